# Simulated studies that only R can build or fit. They are the very studies that the core would draw.

studies_in_r <- function(task, first, last, report) {
  design <- task$studies$design
  if (task$studies$settings$backend == "future") {
    check_worker_fits(design, refitted_bundles(design, list(refits = TRUE)))
  }
  totals <- 0
  with_preserved_generator(for (study in first:last) {
    totals <- totals + one_study(task$studies, task$size, study)
    report(study - first + 1)
  })
  totals
}

one_study <- function(studies, size, study) {
  count <- function(p_values, false) study_totals(p_values, false, studies$design$tests$family, studies$settings$alpha)
  false <- rep(studies$effects$false, each = length(studies$resamplings))
  unlist(Map(count, run_study(studies, size, study), false), use.names = FALSE)
}

# For each effect and scheme, schemes varying fastest: the stepdown's p-values and Holm's, or the error that refused it.
run_study <- function(studies, size, study, effects = studies$effects$sizes, resamplings = studies$resamplings) {
  settings <- studies$settings
  seed <- as.double(replicate_seed(settings$seed, study))
  spec <- study_spec(studies, size, study, seed)
  attempt <- function(code) quietly(tryCatch(code, rwolf_error = identity))
  designs <- lapply(resamplings, function(x) attempt(redesign(studies$design, respecify(spec, copies_units(x)), seed)))
  running <- inner_settings("study", settings$reps, seed, settings$threads, settings$plus_one)
  p_values <- function(design, resampling, effect) {
    p <- run_design(planted(design, studies, effect, study), resampling, running)$p_values
    list(p$p.rwolf, adjust_by_family(p$p.value, design$tests$family, "holm"))
  }
  one <- function(design, ...) if (rlang::is_error(design)) design else attempt(p_values(design, ...))
  Map(one, designs, resamplings, rep(effects, each = length(designs)))
}

# The specification with one study's units and assignment.
study_spec <- function(studies, size, study, seed) {
  frame <- studies$design$frame
  shuffle <- studies$assignment$shuffle
  draw <- rs_study(study_draws(studies, size), as.double(study))
  spec <- studies$design$spec
  rows <- frame$rows
  unit <- row_units(frame)
  if (!is.null(size) || anyDuplicated(rows)) {
    copies <- if (is.null(size)) as.list(seq_along(unit)) else split(seq_along(unit), unit)[draw$units]
    if (!is.null(size)) unit <- rep(seq_along(copies), lengths(copies))
    strata <- if (draws_whole_strata(studies, size)) {
      list(original = shuffle$stratum[row_units(frame)], copy = draw$stratum[unit])
    }
    spec <- resampled_spec(spec, frame, unlist(copies, use.names = FALSE), unit, strata)
    rows <- seq_along(unit)
  }
  values <- if (is.null(shuffle$assign)) {
    lapply(shuffle$values, `[`, unit_rows(frame)[draw$donors][unit])
  } else {
    seed_generator(seed)
    drawn <- assigned_frame(list(rows = rows, unit = if (!is.null(frame$unit)) unit), studies$assignment)
    assigned_values(replace(shuffle, "data", list(spec$data)), drawn, study)
  }
  for (name in names(values)) spec$data[[name]][rows] <- values[[name]]
  spec
}

# The specification on some `positions` of the frame, in which each copy of a cluster is a new `unit`.
# If `strata` were drawn whole, it gives the `original` one of each row of the frame, and each position's `copy`.
resampled_spec <- function(spec, frame, positions, unit, strata = NULL) {
  rows <- frame$rows[positions]
  take <- function(x) vctrs::vec_slice(x, rows)
  regroup <- function(x) regrouped(x, rows, frame, unit, strata)
  each_column <- function(columns, f) if (!is.null(columns)) replace(columns, TRUE, lapply(columns, f))
  data <- with_outside_columns(spec)
  effects <- lapply(spec$models, function(model) c(all.vars(model$parts$effects), grouping_names(model$written)))
  drawn <- c(attr(spec$cluster, "columns"), if (!is.null(strata)) attr(spec$strata, "columns"))
  groupings <- intersect(c(unlist(effects), drawn), names(data))
  spec$data <- replace(take(data), groupings, lapply(data[groupings], regroup))
  expanded <- spec$weight_type == "frequency" && is.null(frame$frequency)
  spec$models <- lapply(spec$models, function(model) {
    model$outcomes$values <- lapply(model$outcomes$values, take)
    same <- identical(model$vcov$columns, spec$cluster) && !is.null(spec$cluster)
    model$vcov$columns <- if (same) list(cluster = unit) else each_column(model$vcov$columns, regroup)
    model$vcov$second <- each_column(model$vcov$second, regroup)
    if (!is.null(model$subset)) model$subset$keep <- take(model$subset$keep)
    if (!is.null(model$weights)) model$weights$values <- take(model$weights$values)
    if (expanded && !is.null(model$weights)) model$weights$values[] <- 1
    model
  })
  sliced <- c("strata", "by", "moderators")
  spec[sliced] <- lapply(spec[sliced], each_column, take)
  if (!is.null(strata)) spec$strata <- each_column(spec$strata, function(x) strata$copy)
  if (!is.null(spec$cluster)) spec$cluster <- structure(list(cluster = unit), columns = attr(spec$cluster, "columns"))
  spec
}

# Each copy of a cluster or a stratum has the groups nested in it to itself.
regrouped <- function(x, rows, frame, unit, strata) {
  within <- function(outer) !is.null(outer) && isTRUE(is_nested(x[frame$rows], outer))
  copy <- if (within(frame$unit)) unit else if (within(strata$original)) strata$copy
  if (is.null(copy)) vctrs::vec_slice(x, rows) else relabel_copies(x[rows], copy)
}

# The columns after the bars of random effects, such as `(1 | school)`.
grouping_names <- function(expr) {
  if (rlang::is_call(expr, c("|", "||"))) {
    return(all.vars(expr[[3]]))
  }
  if (is.call(expr)) unlist(lapply(as.list(expr)[-1], grouping_names))
}

# Vectors that a formula takes from its environment must be drawn with the rows.
with_outside_columns <- function(spec) {
  data <- spec$data
  for (model in spec$models) {
    names <- c(all.vars(model$parts$outcomes), right_side_variables(model$parts))
    data <- with_environment_columns(data, names, model$parts$env)
  }
  data
}

study_totals <- function(p_values, false, family, alpha) {
  count <- function(p) {
    found <- sum(p <= alpha & false)
    c(found, found^2, found > 0, tabulate(family[p <= alpha & !false], max(family)) > 0)
  }
  refused <- rlang::is_error(p_values)
  c(refused, unlist(lapply(if (refused) list(Inf, Inf) else p_values, count)))
}
