# Drawing n of n units understates a stratum's variance by (n - 1) / n. Returns any caveat.
diagnose_strata <- function(scheme, design, advise) {
  label <- crossing_label(design$spec$strata)
  if (scheme$private$strata == "dropped") {
    inform_rwolf(
      "Drawing without the strata of {.var {label}}: most units lie in strata of under {fewest_in_stratum}, and draws
       within those reject too often.",
      i = "{.code resample_pairs(small_strata = \"keep\")} draws within them anyway, as Stata does."
    )
    return(NULL)
  }
  sizes <- stratum_sizes(scheme$draws)
  if (scheme$private$strata == "surveyed" || !has_small_strata(sizes, 30)) {
    return(NULL)
  }
  size <- stats::median(sizes)
  small <- has_small_strata(sizes)
  # A survey fit's own strata come back when `strata` is NULL.
  unstratified <- if (!has_own_strata(design)) list(new_remedy("strata = NULL", drops_strata = TRUE))
  (if (small) warn_rwolf else doubt_rwolf)(
    "The median stratum of {.var {label}} has {size} unit{?s}, so draws within strata reject too often.",
    advise(c(unstratified, scheme_remedies(design, "permutation")))
  )
  if (small) sprintf("The error rate may be well over its level: the median stratum has %s units.", size)
}
