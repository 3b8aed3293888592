# What simulated studies do to a design: how they assign the treatment, and what effects they plant.

# - shuffle, moving: as in a permutation scheme;
# - value: each unit's rank among the treatments; `sorted` lists the units by stratum and that rank;
# - by_row: whether `assign` gives a treatment that varies inside the clusters.
new_assignment <- function(shuffle, moving, value, sorted, by_row) fields()

plan_assignment <- function(design, resamplings, assign, settings) {
  if (any(design$tests$null != design$tests$constant) || length(design$restrictions) > 0) {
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
  variables <- withCallingHandlers(shuffled_variables(resampling$variables, design, design$spec), rwolf_error = refuse)
  frame <- design$frame
  varies <- function(x) is.null(dim(x)) && !anyNA(x[frame$rows]) && !is_nested(frame$unit, x[frame$rows])
  by_row <- !is.null(frame$unit) && any(vapply(design$spec$data[variables], varies, TRUE))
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
  other_dimensions <- vapply(other_dimension_remedies(design), `[[`, "", "code")
  stop_rwolf(
    "The tested variable cannot be assigned afresh by {.var {crossing_label(design$spec$cluster)}}:
     {.or {.var {variables}}} varies inside a cluster.",
    i = if (length(other_dimensions) > 0) {
      "Name the dimension of the errors by which it was assigned: {.code {other_dimensions}}."
    },
    i = "Say how it was assigned, with {.arg assign}. {.code ?rwolf_power} shows a shuffle within clusters, and a
         difference in differences."
  )
}

# The frame whose units `assign` must keep whole.
assigned_frame <- function(frame, assignment) list(rows = frame$rows, unit = if (!assignment$by_row) frame$unit)

# - sizes: the effects, and for each of them, which hypotheses are then `false`;
# - planting: per model, the `treated` columns, the value `above` which they treat, and each outcome's `scales`.
new_effects <- function(sizes, false, planting, affected) fields()

plan_effects <- function(design, effect, affected, chosen) {
  if (!is.numeric(effect) || length(effect) == 0 || !all(is.finite(effect))) {
    stop_rwolf("{.arg effect} must be numbers of standard deviations, not {describe_value(effect)}.")
  }
  affected <- check_affected(affected, unique(design$tests$outcome))
  obstacle <- unlist(lapply(design$models, planting_obstacle, affected))[1]
  if (!is.null(obstacle) && any(effect != 0)) {
    if (chosen) {
      stop_rwolf("An {.arg effect} cannot be planted: {obstacle}.", i = "{.code effect = 0} gives the error rates.")
    }
    inform_rwolf("Simulating only an effect of 0, since {obstacle}.")
    effect <- 0
  }
  effect <- sort(unique(as.double(effect)))
  planting <- lapply(design$models, plan_planting, if (any(effect != 0)) affected, design$frame)
  direction <- planted_direction(design, planting)
  false <- lapply(effect, function(size) orient(size * direction, design$tests$alternative) > 0)
  new_effects(effect, false, planting, affected)
}

check_affected <- function(affected, outcomes) {
  if (!is.null(affected) && !is_names(affected)) {
    stop_rwolf("{.arg affected} must be names of outcomes, not {describe_value(affected)}.")
  }
  for (name in setdiff(affected, outcomes)) {
    stop_rwolf("{.arg affected} names {.val {name}}, which is not an outcome.", suggest_nearest(name, outcomes))
  }
  unique(affected %||% outcomes)
}

tested_columns <- function(model) match(involved_coefficients(model$targets), model$coefficients)

# Why the model's affected outcomes cannot take an effect; NULL if they can.
planting_obstacle <- function(model, affected) {
  if (!any(names(model$y) %in% affected)) {
    return(NULL)
  }
  if (model$method != "ols") {
    return(sprintf("that needs OLS, and `%s` has another model", intersect(names(model$y), affected)[[1]]))
  }
  unlist(lapply(tested_columns(model), column_obstacle, model))[1]
}

column_obstacle <- function(j, model) {
  values <- unique(model$x[model$rows, j])
  name <- model$coefficients[[j]]
  plain <- length(term_variables(model, model$columns$term[[j]])) == 1
  if (length(values) == 1) {
    sprintf("`%s` has one value, and needs a placeholder for each arm, in any of the rows", name)
  } else if (length(values) != 2 || !plain && !setequal(values, 0:1)) {
    sprintf("`%s` is not a binary variable or a level of a factor, so no rows are the treated ones", name)
  }
}

plan_planting <- function(model, affected, frame) {
  treated <- if (any(names(model$y) %in% affected)) tested_columns(model) else integer()
  ends <- vapply(treated, function(j) range(model$x[model$rows, j]), c(1, 1))
  rows <- if (is.null(frame$frequency)) model$rows else expand_rows(model$rows, frame$frequency[model$rows])
  scale <- function(y, name) if (name %in% affected) stats::sd(y[rows], na.rm = TRUE) else 0
  list(
    treated = treated, above = colMeans(ends), slopes = 1 / (ends[2, ] - ends[1, ]),
    scales = unname(unlist(Map(scale, model$y, names(model$y))))
  )
}

# Per hypothesis, the sign that a positive effect gives it. A difference between two treated arms stays zero.
planted_direction <- function(design, planting) {
  tests <- design$tests
  vapply(seq_len(nrow(tests)), FUN.VALUE = 1, function(h) {
    bundle <- design$bundles[[tests$bundle[[h]]]]
    targets <- design$models[[bundle$model]]$targets
    own <- planting[[bundle$model]]
    terms <- targets$contrasts[own$treated, targets$contrast[[tests$target[[h]]]]] * own$slopes
    sign(own$scales[[bundle$outcomes[[tests$within[[h]]]]]] * sum(terms) * (abs(sum(terms)) > 1e-10 * sum(abs(terms))))
  })
}
