# Dummies that are never 1 together are arms of one factor. Shuffling only some of them puts rows in two arms.
warn_split_arms <- function(scheme, design) {
  if (!is.null(scheme$shuffle$assign)) {
    return(invisible())
  }
  frame <- design$frame
  shuffled <- names(scheme$shuffle$values)
  regressors <- unique(unlist(lapply(design$models, function(model) all.vars(model$parts$regressors))))
  staying <- setdiff(intersect(regressors, names(design$spec$data)), shuffled)
  dummies <- function(names) Filter(length, lapply(design$spec$data[names], unit_dummy, frame))
  moving <- if (length(staying) > 0) dummies(shuffled)
  if (length(moving) == 0) {
    return(invisible())
  }
  staying <- dummies(staying)
  is_arm <- function(other) any(vapply(moving, never_together, TRUE, other, scheme$draws$stratum, length(staying)))
  arms <- names(Filter(is_arm, staying))
  if (length(arms) > 0) {
    warn_rwolf(
      "{.var {c(names(moving), arms)}} are never 1 together, like arms of one treatment, but {.var {arms}} {?is/are} not
       shuffled, so the replicates put rows in two arms.",
      i = "Shuffle them together: {.code resample_permutation(variables = {deparse1(c(shuffled, arms))})}."
    )
  }
}

# Whether each unit has a 1, or NULL if the column is no dummy of whole units.
unit_dummy <- function(x, frame) {
  if (nlevels(x) == 2) x <- as.integer(x) - 1
  is_dummy <- function(x) length(x) > 0 && all(x %in% c(0, 1, NA))
  x <- if (is.null(dim(x)) && mode(x) %in% c("numeric", "logical")) take_rows(x, frame$rows)
  if (is_dummy(utils::head(x, 50)) && is_dummy(x)) {
    x <- x %in% 1
    if (is_nested(row_units(frame), x)) x[unit_rows(frame)]
  }
}

# A rare dummy, or one among many `candidates`, may miss the treated units by chance.
never_together <- function(arm, other, stratum, candidates) {
  if (any(arm & other)) {
    return(FALSE)
  }
  counts <- rowsum(cbind(arm, other, 1), stratum)
  expected <- sum(counts[, 1] * counts[, 2] / counts[, 3])
  expected >= log(candidates) + if (sum(other) >= sum(arm) / 2) 1 else 5
}
