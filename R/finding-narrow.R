# Replicates that are too narrow: the draws may miss something that the model knows of.

find_narrow_replicates <- function(run, limits) {
  dropped_dependence(run, limits) %||% narrow_spread(run, limits) %||% surprising_rejections(run, limits)
}

missing_something <- function(evidence, ...) {
  new_findings(
    too_often("%s, so the resampling may miss something that the model allows for", sprintf(evidence, ...)),
    "Check that `cluster` names the units that are independent, and that no estimate is infinite or undefined."
  )
}

# One-step draws put sandwich errors in place of a fit's own.
dropped_dependence <- function(run, limits) {
  design <- run$design
  if (run$scheme$refits) {
    return(NULL)
  }
  theirs <- unlist(lapply(design$bundles, fit_std_errors, design))[design$tests$cell]
  larger <- unique(design$tests$outcome[which(theirs > limits[["errors"]] * run$observed$std_error)])
  if (length(larger) > 0) {
    missing_something("the fit's own standard errors for %s far exceed the one-step bootstrap's", quoted(larger))
  }
}

# For each of a bundle's cells, the standard error of the user's own fit; NA if there is none.
fit_std_errors <- function(bundle, design) {
  model <- design$models[[bundle$model]]
  contrasts <- model$targets$contrasts
  if (is_refitted(model)) {
    return(estimator_cells(bundle$original, contrasts)$std_error)
  }
  alone <- apply(contrasts, 2, function(x) if (sum(x != 0) == 1 && sum(x) == 1) names(which(x != 0)) else "")
  of_outcome <- function(s) unname(c(model$reading$match$outcomes[[s]]$std_error, NA_real_)[alone])
  as.vector(do.call(rbind, lapply(bundle$outcomes, of_outcome)))
}

# Errors that allow for some dependence are too large for draws that break it, and then every `t*` is too small.
narrow_spread <- function(run, limits) {
  design <- run$design
  tally <- run$tally
  if (is.null(tally$estimate) || class(run$scheme)[[1]] != "pairs") {
    return(NULL)
  }
  opaque <- vapply(design$bundles, function(bundle) anyNA(bundle$original$facts$clustered), TRUE)
  is_narrow <- function(h) {
    t <- (tally$estimate[, h] - run$observed$centre[[h]] + run$observed$constant[[h]]) / tally$std_error[, h]
    t <- t[is.finite(t)]
    length(t) >= 50 && sqrt(mean(t^2)) < min(limits[["spread"]], 1 - 4 / sqrt(2 * length(t)))
  }
  watched <- which(opaque[design$tests$bundle] & design$tests$restrictions == 1)
  narrow <- unique(design$tests$outcome[Filter(is_narrow, watched)])
  if (length(narrow) > 0) {
    missing_something("the replicates of %s vary much less than their standard errors say", quoted(narrow))
  }
}

surprising_rejections <- function(run, limits) {
  p <- run$p_values
  surprising <- which(p$p.rwolf <= 0.05 & p$p.value > 0.05 & p$p.rwolf < limits[["share"]] * p$p.value)
  if (length(surprising) == 0) {
    return(NULL)
  }
  outcomes <- quoted(unique(run$design$tests$outcome[surprising]))
  reason <- conservative_model(run, surprising[[1]])
  if (is.null(reason)) {
    return(missing_something("for %s they reject where the unadjusted ones are far from it", outcomes))
  }
  text <- "The unadjusted p-values of %s are too large, and the adjusted ones rightly lie below them: %s."
  new_findings(sprintf(text, outcomes, reason), level = "note")
}

# A harmless reason for the model's p-value of hypothesis `h` to be too large, if one is known.
conservative_model <- function(run, h) {
  stratum <- run$scheme$draws$stratum
  if (!is.null(run$scheme$shuffle$assign)) {
    "the resampling follows the study's own assignment, which the standard errors know nothing of"
  } else if (any(stratum != 1)) {
    strata <- crossing_label(run$design$spec$strata)
    sprintf("the resampling keeps the strata of `%s`, which the standard errors ignore", strata)
  } else if (uses_vcov(run, c("CR2", "CR3", "HC3"))) {
    "these standard errors are cautious in a small sample"
  } else if (!inherits(run$scheme, "permutation") && isTRUE(robust_ratio(run, h) < 0.85)) {
    "the standard errors assume independent rows of equal variance, and are too large here"
  }
}
