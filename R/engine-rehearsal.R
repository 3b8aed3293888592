# The last checks that can refuse a call. What a function does with a draw shows only when it is tried on some.
# Returns the column that marks `stacked` imputations, and the models that are `ordered`, as `in_model()` names them:
# those whose fits change with the order of their rows.
rehearse <- function(design, scheme, settings) {
  stacked <- stacking_column(design)
  if (!is.null(stacked)) check_stacks_drawn_whole(stacked, design)
  for (model in design$models) check_dependence(model, design)
  if (!scheme$refits) for (bundle in first_of_each_model(design$bundles)) check_errors_follow_rows(bundle, design)
  bundles <- design$bundles[refitted_bundles(design, scheme)]
  if (length(bundles) == 0) {
    return(list(stacked = stacked))
  }
  sampler <- rs_scheme(scheme$draws)
  ordered <- NULL
  replay <- function(replicate, bundle) {
    seed_generator(replicate_seed(scheme$draws$seed, replicate))
    replicate_estimator(bundle, design, draw_in_r(scheme, design, sampler, replicate))$cells
  }
  seconds <- with_preserved_generator(vapply(bundles, check_varies, 1, design, scheme, replay))
  for (bundle in first_of_each_model(bundles)) {
    if (design$spec$copies_units) ordered <- c(ordered, check_follows_rows(bundle, design))
    if (length(scheme$shuffle$values) == 1) {
      with_preserved_generator(check_no_instrument(bundle, design, scheme, replay))
    }
  }
  if (settings$purpose == "result") announce_refits(design, sum(seconds) * scheme$reps, settings)
  list(stacked = stacked, ordered = ordered)
}

check_dependence <- function(model, design) {
  kind <- model$facts$dependence
  if (!is.null(kind) && design$spec$copies_units && is.null(design$frame$unit)) {
    stop_rwolf(
      "The {kind} errors{in_model(model)} allow for dependence between rows, which drawing single rows would break.",
      i = "Draw regions or periods that are independent of each other, with {.arg cluster}.",
      i = "In an experiment, use {.code resampling = \"permutation\"}."
    )
  }
}

# Returns the seconds that one replicate takes. Discrete data can repeat an estimate many times by chance.
check_varies <- function(bundle, design, scheme, replay) {
  model <- design$models[[bundle$model]]
  original <- estimator_cells(bundle$original, model$targets$contrasts)
  still <- rep(TRUE, length(original$estimate))
  for (replicate in seq_len(min(scheme$reps, 200))) {
    started <- Sys.time()
    moved <- abs(replay(replicate, bundle)$estimate - original$estimate) / original$std_error
    still <- still & !is.na(moved) & moved < 1e-8
    if (!any(still)) break
  }
  if (any(still) && scheme$reps >= 10) {
    stop_rwolf(
      "The estimate for {.var {names(model$y)[[bundle$outcomes]]}}{in_model(model)} is the same in every replicate, so
       there is nothing to compare it with.",
      i = "The model must take its columns from the {.arg data} that it is given, and not from a data frame, a vector or
           a survey design that was made outside it.",
      i = "If it does, the outcome has too few distinct values for this estimator."
    )
  }
  seconds_since(started)
}

# A call may take a vector from outside its data, which resampling would leave in its old order.
check_follows_rows <- function(bundle, design) {
  model <- design$models[[bundle$model]]
  rows <- bundle$original$rows
  gaps <- probe_estimator(model$refit, bundle, reordered_rows(bundle, design))
  if (is.null(gaps) || gaps$random || max(gaps$estimate, gaps$std_error) < 0.002) {
    return(invisible())
  }
  # A function may use the order on purpose, but an outside vector also fixes the number of rows.
  if (!is.null(model$reading) || is.null(probe_estimator(model$refit, bundle, c(rows, rows[[length(rows)]])))) {
    stop_rwolf(
      "The fit{in_model(model)} changes with the order of the rows, so it cannot be resampled.",
      i = "In its call, name columns of {.arg data} rather than outside vectors such as {.code data$x}."
    )
  }
  if (gaps$estimate < 1e-6 || gaps$estimate > 0.5) in_model(model)
}

# One step never refits, so it would drop in silence the clusters that a fit's errors take from outside its data.
check_errors_follow_rows <- function(bundle, design) {
  model <- design$models[[bundle$model]]
  if (!is_refitted(model) || !is.null(design$frame$unit) || !is.na(model$facts$clustered)) {
    return(invisible())
  }
  gaps <- probe_estimator(model$refit, bundle, reordered_rows(bundle, design))
  if (isFALSE(gaps$random) && gaps$estimate < 0.002 && gaps$std_error > 0.002) {
    stop_rwolf(
      "The standard errors{in_model(model)} change with the order of the rows, so they allow for some dependence that
       drawing single rows would break.",
      i = "Name the units that are independent of each other, with {.arg cluster}."
    )
  }
}

reordered_rows <- function(bundle, design) {
  rows <- bundle$original$rows
  rows[order(scrambled(design$frame$units)[row_units(design$frame)[rows]])]
}

# Shuffled away from its instrument, a regressor has no first stage, and its standard errors grow large and wild.
check_no_instrument <- function(bundle, design, scheme, replay) {
  model <- design$models[[bundle$model]]
  original <- estimator_cells(bundle$original, model$targets$contrasts)$std_error[[1]]
  ratios <- function(count) {
    vapply(seq_len(min(count, scheme$reps)), function(i) replay(i, bundle)$std_error[[1]], 1) / original
  }
  large <- function(ratio) isTRUE(stats::median(ratio, na.rm = TRUE) > 2)
  is_wild <- function(ratio) large(ratio) && max(ratio, na.rm = TRUE) > 10 * min(ratio, na.rm = TRUE)
  if (is.null(model$reading) && large(ratios(5)) && is_wild(ratios(40))) {
    shuffled <- names(scheme$shuffle$values)
    stop_rwolf(
      "Shuffling {.var {shuffled}} alone leaves its coefficient barely identified, as when its instrument stays
       behind.",
      i = "Shuffle them together: {.code resample_permutation(variables = c(\"{shuffled}\", \"instrument\"))}."
    )
  }
}

announce_refits <- function(design, seconds, settings) {
  models <- Filter(function(model) !is.null(model$reading$obstacle), design$models)
  if (length(models) == 0) {
    return(invisible())
  }
  reasons <- vapply(models, function(model) sprintf("(<%s>): %s.", model$reading$class, model$reading$obstacle), "")
  names <- split(vapply(models, `[[`, "", "name"), in_order(reasons))
  lines <- paste(ifelse(lengths(names) > 1, "Models", "Model"), vapply(names, toString, "", width = 60), names(names))
  if (settings$backend == "future") seconds <- seconds / future::nbrOfWorkers()
  inform_rwolf(
    "Each replicate refits {length(models)} model{?s} in R. This is the slow path, and will take about
     {describe_duration(seconds)}.",
    stats::setNames(escape_braces(lines), rep("*", length(lines))),
    i = if (takes_one_step(design)) "{.code resampling = resample_pairs(refit = FALSE)} needs no refitting."
  )
}

takes_one_step <- function(design) {
  has_influence <- function(bundle) is.null(bundle$original) || !is.null(or_null(bundle_influence(bundle, design)))
  design$spec$copies_units && all(vapply(design$bundles, has_influence, TRUE))
}
