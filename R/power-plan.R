# How simulated studies assign the treatment.

# - shuffle, moving: as in a permutation scheme;
# - value: each unit's rank among the treatments; `sorted` lists the units by stratum and that rank;
# - by_row: whether `assign` gives a treatment that varies inside the clusters.
new_assignment <- function(shuffle, moving, value, sorted, by_row) fields()

plan_assignment <- function(design, resamplings, assign, settings) {
  joint_nulls <- unlist(lapply(design$restrictions, `[[`, "nulls"))
  if (any(design$tests$null != design$tests$constant) || has_nonlinear(design) || any(joint_nulls != 0)) {
    stop_rwolf(
      "A simulated study has no effect but the one that is planted, so every hypothesis must be linear and true when
       the coefficients are zero.",
      i = "Leave out {.arg nulls}, or restate {.arg hypotheses}."
    )
  }
  resampling <- Find(function(x) inherits(x, "rwolf_permutation"), resamplings) %||%
    resample_permutation(assign = assign)
  # The shuffle is the same whatever the errors.
  plain <- replace(design, "models", list(lapply(design$models, replace, "second_clusters", list(NULL))))
  refuse <- function(error) stop_rwolf("The tested variable cannot be assigned afresh.", parent = error)
  variables <- withCallingHandlers(shuffled_variables(resampling$variables, design), rwolf_error = refuse)
  frame <- design$frame
  varies_inside <- function(x) is.null(dim(x)) && !anyNA(x[frame$rows]) && !is_nested(frame$unit, x[frame$rows])
  by_row <- !is.null(frame$unit) && any(vapply(design$spec$data[variables], varies_inside, TRUE))
  if (by_row) {
    if (is.null(resampling$assign)) stop_varies_in_clusters(variables, design)
    plain$frame[c("unit", "units")] <- list(NULL, length(frame$rows))
  }
  scheme <- withCallingHandlers(suppressMessages(make_scheme(resampling, plain, settings)), rwolf_error = refuse)
  shuffle <- replace(scheme$shuffle, "stratum", list(unit_strata(frame, design$spec)))
  value <- vctrs::vec_rank(vctrs::new_data_frame(lapply(shuffle$values, `[`, unit_rows(frame))), ties = "dense")
  if (by_row) value[] <- 1L
  new_assignment(shuffle, scheme$moving, value, order(shuffle$stratum, value), by_row)
}

stop_varies_in_clusters <- function(variables, design) {
  other <- crossing_label(other_dimension(design))
  stop_rwolf(
    "The tested variable cannot be assigned afresh by {.var {crossing_label(design$spec$cluster)}}:
     {.or {.var {variables}}} varies inside a cluster.",
    i = if (nzchar(other)) "Name the dimension of the errors by which it was assigned: {.code cluster = ~{other}}.",
    i = "Say how it was assigned, with {.arg assign}. {.code ?rwolf_power} shows a shuffle within clusters, and a
         difference in differences."
  )
}

# The frame whose units `assign` must keep whole.
assigned_frame <- function(frame, assignment) list(rows = frame$rows, unit = if (!assignment$by_row) frame$unit)
