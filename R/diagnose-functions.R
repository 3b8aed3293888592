# Warnings about what a function or a refitted call turns out to do.

unclustered_caveat <- "std.error and p.value are not clustered"

warn_unclustered <- function(bundles, design) {
  unclustered <- Filter(function(bundle) ignores_clusters(bundle, design), bundles[!is.null(design$frame$unit)])
  if (length(unclustered) > 0) {
    model <- design$models[[unclustered[[1]]$model]]
    units <- crossing_label(design$spec$cluster)
    warn_rwolf(
      "The standard errors{if (is.null(model$name)) ' from `method`'}{in_model(model)} are not clustered by
       {.var {units}}, so {.var std.error} and {.var p.value} may be far too small.",
      i = "{.var p.resample} and {.var p.rwolf} allow for the clusters.",
      i = if (is.null(model$reading)) {
        "To cluster the errors too, take the clusters as an argument: {.code function(formula, data, cluster)}."
      } else {
        "To cluster the errors too, fit the model with clustered errors, or pass its formula."
      }
    )
    sprintf("%s by %s.", unclustered_caveat, units)
  }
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
  gaps <- probe_estimator(refit, bundle, involved_coefficients(model$targets))
  !is.null(gaps) && max(gaps$estimate, gaps$std_error) < 1e-10
}

warn_order_matters <- function(model, gaps) {
  if (gaps$estimate < 1e-6 || gaps$estimate > 0.5) {
    warn_rwolf(
      "The fit from {.arg method}{in_model(model)} changes with the order of the rows, which the draws do not keep.",
      i = "If it allows for serial dependence, as Newey-West errors do, the error rate is not controlled: draw
           independent periods or units with {.arg cluster}."
    )
  }
}

# Errors that allow for some dependence are too large for draws that break it, and then every `t*` is too small.
warn_narrow_replicates <- function(design, observed, tally) {
  if (is.null(tally$estimate) || !design$spec$copies_units) {
    return(NULL)
  }
  opaque <- vapply(design$bundles, function(bundle) anyNA(bundle$original$facts$clustered), TRUE)
  is_narrow <- function(h) {
    t <- stats::na.omit((tally$estimate[, h] - observed$centre[[h]] + observed$constant[[h]]) / tally$std_error[, h])
    length(t) >= 50 && sqrt(mean(t^2)) < min(0.75, 1 - 4 / sqrt(2 * length(t)))
  }
  narrow <- unique(design$tests$outcome[Filter(is_narrow, which(opaque[design$tests$bundle]))])
  if (length(narrow) > 0) {
    warn_rwolf(
      "The replicates of {.var {narrow}} vary much less than their standard errors say.",
      i = "If those errors allow for clusters or other dependence, the draws must too, or the error rate is not
           controlled: give {.arg cluster}."
    )
    "The replicates vary much less than their standard errors say."
  }
}
