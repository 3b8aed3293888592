# What fitted models and functions turn out to do.

find_stacked_imputations <- function(run, limits) {
  marker <- run$rehearsal$stacked
  # A function may pool them itself.
  if (!is.null(marker) && any_model(run$design, function(model) !is.null(model$reading) || !is_refitted(model))) {
    cause <- "the data hold stacked imputations (`%s`), and the standard errors leave out the uncertainty of imputing"
    new_findings(too_often(cause, marker), cli::ansi_strip(cli::format_inline(impute_in_a_function)))
  }
}

# A fit does not say what kind its weights are. Many count a row as that many observations, where the draws take one.
find_counts_as_weights <- function(run, limits) {
  design <- run$design
  first_found(first_of_each_model(design$bundles), function(bundle) {
    model <- design$models[[bundle$model]]
    weights <- if (!is.null(model$reading) && is.null(design$frame$unit)) model$weights$values[bundle$rows]
    whole <- length(weights) > 0 && all(weights == round(weights)) && mean(weights) > limits[["mean"]]
    if (whole && counts_its_weights(model, bundle)) {
      cause <- "the fit%s counts each row as `%s` observations, but the resampling takes it for one"
      new_findings(
        too_seldom(cause, in_model(model), model$weights$name),
        "If the weights are counts, give `weight_type = \"frequency\"`. If not, the fit's own `p.value` is too small."
      )
    }
  })
}

is_share <- function(y) is.numeric(y) && is.null(dim(y)) && all(y >= 0 & y <= 1, na.rm = TRUE) && !is_zero_one(y)

counts_its_weights <- function(model, bundle) {
  y <- model$y[[bundle$outcomes[[1]]]]
  # A share of successes has its trials as weights, and stays one row.
  if (is_share(y)) {
    return(FALSE)
  }
  if (!is_refitted(model)) {
    return(model$method %in% c("logit", "probit", "poisson") && model$vcov$type == "iid")
  }
  doubled <- replace(model$refit, "weights", list(2 * model$refit$weights))
  isTRUE(probe_estimator(doubled, bundle)$std_error > 0.2)
}

find_broken_dependence <- function(run, limits) {
  design <- run$design
  first_found(Filter(function(model) !is.null(model$reading) || is_refitted(model), design$models), function(model) {
    groupings <- own_groupings(model, design)
    spanning <- names(Filter(function(codes) !is_nested(codes, row_units(design$frame)[model$rows]), groupings))
    # A shuffle may split a fit's groups if the treatment, too, differs within them.
    if (!is.null(run$scheme$shuffle) && !is.null(model$reading)) {
      shuffled <- lapply(run$scheme$shuffle$values, take_rows, model$rows)
      spanning <- Filter(function(name) any(vapply(shuffled, is_constant_within, TRUE, groupings[[name]])), spanning)
    }
    if (length(spanning) > 0) {
      cause <- "the fit%s groups its rows by `%s`, but the resampling splits those groups, so the error rate is not
                controlled"
      advice <- sprintf("Resample the same groups: `cluster = ~%s`.", spanning[[1]])
      if (!is.null(run$scheme$shuffle) && length(run$scheme$shuffle$values) > 1) {
        advice <- "Treatments that were assigned to different units each need a call of their own."
      } else if (varies(groupings)) {
        advice <- ""
      }
      new_findings(too_often(cause, in_model(model), spanning[[1]]), advice)
    } else if (!is.null(model$facts$dependence) && design$spec$copies_units) {
      cause <- "the %s standard errors%s allow for dependence between clusters of `%s`, but the bootstrap assumes that
                those clusters are independent"
      new_findings(too_often(cause, model$facts$dependence, in_model(model), crossing_label(design$spec$cluster)))
    }
  })
}

find_row_order <- function(run, limits) {
  ordered <- run$rehearsal$ordered
  if (length(ordered) > 0) {
    new_findings(
      too_often("the fit%s changes with the order of the rows, which the bootstrap does not keep", ordered[[1]]),
      "If it allows for serial dependence, as Newey-West errors do, give independent periods or units as `cluster`."
    )
  }
}

# A survey's finite population or calibration shrinks its errors, and the draws know of neither.
find_simplified_survey <- function(run, limits) {
  tests <- run$design$tests
  surveys <- unlist(lapply(run$design$models, function(model) if (isTRUE(model$reading$simplified)) model$position))
  shrunk <- unique(tests$outcome[tests$model_position %in% surveys & run$observed$scale < limits[["scale"]]])
  if (length(shrunk) > 0) {
    new_findings(
      too_seldom("the resampling leaves out the survey's finite population or calibration, for %s", quoted(shrunk)),
      "To use those, pass estimates from replicate weights to `rwolf_stepdown()`."
    )
  }
}

find_unclustered_errors <- function(run, limits) {
  design <- run$design
  bundles <- if (run$scheme$refits && !is.null(design$frame$unit)) first_of_each_model(design$bundles)
  bundle <- Find(function(bundle) ignores_clusters(bundle, design), bundles)
  if (!is.null(bundle)) {
    model <- design$models[[bundle$model]]
    new_findings(
      sprintf(
        "The standard errors%s are not clustered by `%s`, so they and the unadjusted p-values may be far too small.",
        in_model(model), crossing_label(design$spec$cluster)
      ),
      paste("`p.rwolf` does use the clusters. For `p.value` to use them too,", if (is.null(model$reading)) {
        "take them as an argument: `function(formula, data, cluster)`."
      } else {
        "fit the model with clustered errors, or pass its formula."
      })
    )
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
  codes <- lapply(groups, function(columns) by_appearance(quiet_codes(columns)[rows]))
  stats::setNames(codes, vapply(groups, crossing_label, ""))
}

ignores_clusters <- function(bundle, design) {
  model <- design$models[[bundle$model]]
  frame <- design$frame
  if (!anyDuplicated(frame$unit[bundle$rows]) || length(c(model$reading$units, model$facts$dependence)) > 0) {
    return(FALSE)
  }
  if (!is_refitted(model)) {
    return(!is.null(model$reading))
  }
  # A fit with no more rows than clusters is a fit to their means.
  if (!is.na(model$facts$clustered)) {
    return(!model$facts$clustered && (model$facts$nobs %||% Inf) > length(unique(frame$unit[bundle$rows])))
  }
  # Errors that use the clusters change when the labels are dealt to other rows.
  refit <- model$refit
  dealt <- replace(seq_along(frame$rows), bundle$rows, bundle$rows[scrambled(length(bundle$rows))])
  columns <- union(model$labels$columns, attr(design$spec$cluster, "columns"))
  refit$data[columns] <- lapply(refit$data[columns], `[`, dealt)
  refit["clusters"] <- list(refit$clusters[dealt])
  gives_same_fit(refit, bundle, 1e-10)
}
