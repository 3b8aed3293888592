# Draws that are too few, or that do not follow the design.

find_few_replicates <- function(run, limits) {
  if (run$scheme$reps < limits[["reps"]] && !isTRUE(run$scheme$draws$enumerated)) {
    text <- sprintf("No p-value can reach 5%%: %d replicates are too few to reject.", run$scheme$reps)
    new_findings(text, "Set `reps` to 999 or more.")
  }
}

find_few_draws <- function(run, limits) {
  scheme <- run$scheme
  # Flipping every sign leaves a two-sided statistic as it was.
  ties <- 1 + (inherits(scheme, "wild") && all(run$design$tests$alternative == "two.sided"))
  if (isTRUE(scheme$draws$enumerated) && ties / scheme$reps > 0.05) {
    text <- "No p-value can reach 5%%: there are only %d ways to resample these data, too few to reject."
    new_findings(sprintf(text, scheme$reps), remedies = "webb")
  }
}

find_unused_strata <- function(run, limits) {
  scheme <- run$scheme
  if (is.null(run$design$spec$strata)) {
    return(NULL)
  }
  reason <- if (identical(scheme$private$strata, "dropped")) {
    sprintf("most hold under %d units, and a bootstrap within strata that small rejects too often", fewest_in_stratum)
  } else if (inherits(scheme, "wild")) {
    "they play no part in the wild bootstrap"
  } else if (!is.null(scheme$shuffle$assign)) {
    "it follows the study's own assignment"
  }
  keeping <- "`resample_pairs(small_strata = \"keep\")` resamples within them anyway, as Stata does."
  new_findings(
    sprintf("The resampling is done without the strata of `%s`: %s.", crossing_label(run$design$spec$strata), reason),
    if (inherits(scheme, "pairs")) keeping else ""
  )
}

find_unused_vcov <- function(run, limits) {
  unused <- function(model) {
    isTRUE(model$vcov$asked) && is.null(model$reading) &&
      (model$vcov$type != "cluster" || !identical(model$clusters, run$design$frame$unit))
  }
  if (any_model(run$design, unused)) {
    new_findings(
      "`vcov` is not used: the one-step bootstrap has its own sandwich standard errors, by the units it resamples.",
      "Leave `vcov` out.", remedies = "pairs"
    )
  }
}

# Drawing n of n units understates a stratum's variance by (n - 1) / n.
find_small_strata <- function(run, limits) {
  sizes <- if (identical(run$scheme$private$strata, "kept")) stratum_sizes(run$scheme$draws)
  if (!is.null(sizes) && has_small_strata(sizes, limits[["note"]])) {
    cause <- sprintf(
      "the median stratum of `%s` has %s units, and a bootstrap within small strata understates the variance",
      crossing_label(run$design$spec$strata), stats::median(sizes)
    )
    grave <- has_small_strata(sizes, limits[["warning"]])
    new_findings(
      if (grave) too_often("%s", cause) else sprintf("The adjusted p-values are slightly too small: %s.", cause),
      remedies = c("no_strata", "permutation"), level = if (grave) "warning" else "note"
    )
  }
}

spanning_columns <- function(design) {
  Find(function(model) clusters_span_units(model, design$frame), design$models)$vcov$columns
}

find_spanning_clusters <- function(run, limits) {
  columns <- spanning_columns(run$design)
  if (!is.null(columns)) {
    cause <- "the standard errors are clustered by `%s`, but the resampling splits those clusters, so the error rate
              is not controlled"
    new_findings(too_often(cause, crossing_label(columns)), remedies = "whole_clusters")
  }
}
