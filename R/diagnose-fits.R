# Warnings about fitted models and functions. Returns the caveats that a printed result repeats.
diagnose_fits <- function(design, scheme, observed, tally) {
  caveats <- warn_stacked_imputations(design)
  models <- Filter(function(model) !is.null(model$reading) || is_refitted(model), design$models)
  if (length(models) == 0) {
    return(caveats)
  }
  firsts <- design$bundles[!duplicated(vapply(design$bundles, `[[`, 1, "model"))]
  warn_weak_refitted_instruments(design)
  caveats <- c(caveats, warn_first(models, warn_broken_dependence, design, scheme))
  if (scheme$refits) {
    warn_ignored_design(design, observed)
    caveats <- c(caveats, warn_unclustered(firsts, design))
    if (length(caveats) == 0) caveats <- warn_narrow_replicates(design, observed, tally)
  }
  caveats
}

# One warning will do for models that are alike.
warn_first <- function(models, warn, ...) {
  for (model in models) {
    caveat <- warn(model, ...)
    if (!is.null(caveat)) {
      return(caveat)
    }
  }
}

warn_stacked_imputations <- function(design) {
  marker <- stacking_column(design)
  pools <- function(model) is.null(model$reading) && is_refitted(model)
  if (!is.null(marker) && !all(vapply(design$models, pools, TRUE))) {
    warn_rwolf(
      "{.arg data} holds stacked imputations ({.var {marker}}), and the errors leave out the uncertainty of imputing.",
      i = impute_in_a_function
    )
    "The errors leave out the uncertainty of the stacked imputations."
  }
}

warn_broken_dependence <- function(model, design, scheme) {
  unit <- row_units(design$frame)[model$rows]
  groupings <- own_groupings(model, design)
  spanning <- Filter(function(codes) !is_nested(codes, unit), groupings)
  # A shuffle needs only the units that were randomized, whatever effects the model has.
  harmless <- !is.null(scheme$shuffle) && !is.null(model$reading) && length(model$reading$units) == 0
  if (length(spanning) > 0 && !harmless) {
    label <- names(spanning)[[1]]
    warn_rwolf(
      "The fit{in_model(model)} groups its rows by {.var {label}}, but those groups span several resampled units, so the
       error rate is not controlled.",
      i = if (length(unique(groupings)) == 1) "Resample the same groups: {.code cluster = ~{label}}."
    )
    return(sprintf("The error rate is not controlled: groups of %s span several resampled units.", label))
  }
  kind <- model$facts$dependence
  if (!is.null(kind) && design$spec$copies_units) {
    units <- crossing_label(design$spec$cluster)
    warn_rwolf(
      "The {kind} errors{in_model(model)} allow for dependence between clusters of {.var {units}}, which the draws
       break.",
      i = "The error rate is controlled only if those clusters are independent."
    )
    sprintf("The error rate is controlled only if clusters of %s are independent.", units)
  }
}

# The codes, on the model's rows, of its fit's groupings. The clusters of its `vcov` have a warning of their own.
own_groupings <- function(model, design) {
  if (!is.null(model$clusters)) {
    return(list())
  }
  data <- design$spec$data
  exprs <- c(model$facts$groups, random_groups(model$parts$regressors))
  named <- Filter(function(expr) is.language(expr) && all(all.vars(expr) %in% names(data)), exprs)
  groups <- model$reading$groups %||% lapply(named, function(expr) data[all.vars(expr)])
  rows <- design$frame$rows[model$rows]
  codes <- lapply(groups, function(columns) by_appearance(suppressWarnings(group_codes(columns))[rows]))
  stats::setNames(codes, vapply(groups, crossing_label, ""))
}

# A survey's finite population or calibration shrinks its errors, and the draws know of neither.
warn_ignored_design <- function(design, observed) {
  surveys <- which(vapply(design$models, function(model) isTRUE(model$reading$simplified), TRUE))
  shrunk <- unique(design$tests$outcome[design$tests$model_position %in% surveys & observed$scale < 0.85])
  if (length(shrunk) > 0) {
    warn_rwolf(
      "The survey design makes the errors of {.var {shrunk}} much smaller than the draws can, so {.var p.resample} and
       {.var p.rwolf} are conservative.",
      i = "To use a finite population or calibration, pass estimates from replicate weights to {.fn rwolf_stepdown}."
    )
  }
}

warn_weak_refitted_instruments <- function(design) {
  bundles <- Filter(function(bundle) !is.null(bundle$original$facts$instrumented$instruments), design$bundles)
  warn_first(bundles[!duplicated(lapply(bundles, `[`, c("model", "rows")))], function(bundle) {
    compiled <- or_null(first_stage_design(bundle, design))
    warned <- NULL
    if (!is.null(compiled)) withCallingHandlers(warn_weak_instruments(compiled), warning = function(w) warned <<- TRUE)
    warned
  })
}

# The compiled model with the same first stage, but for any varying slopes, and with robust errors.
first_stage_design <- function(bundle, design) {
  model <- design$models[[bundle$model]]
  rows <- bundle$original$rows
  data <- vctrs::vec_slice(model$refit$data, rows)
  data$.rwolf_outcome <- sin(seq_along(rows))
  parts <- replace(bundle$original$facts$instrumented, "env", list(model$parts$env))
  without_slopes <- function(effect) if (rlang::is_call(effect, c("[", "[["))) effect[[2]] else effect
  if (!is.null(parts$effects)) parts$effects <- sum_of(unique(lapply(split_call(parts$effects, "+"), without_slopes)))
  weights <- rlang::quo(!!model$refit$weights[rows])
  compiled <- new_model(outcome_formula(parts, quote(.rwolf_outcome)), list(weights = weights))
  build_design(specify(list(compiled), data, list(), rlang::quo(!!design$frame$unit[rows]), copies_units = FALSE))
}
