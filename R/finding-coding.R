# Tested variables that are probably not coded as the user means them.

in_any_model <- function(run, find) unique(do.call(c, lapply(run$design$models, find, run$design)))

find_labelled_slopes <- function(run, limits) {
  names <- in_any_model(run, labelled_slopes)
  labels <- vapply(names, function(name) quoted(names(attr(run$design$spec$data[[name]], "labels")), "\""), "")
  new_findings(
    sprintf("The estimate may mean little: `%s` is fitted as one slope, but has the value labels %s.", names, labels),
    sprintf("To test each against the first, write `factor(%1$s)`. If a slope is meant, write `I(%1$s)`.", names)
  )
}

find_lone_levels <- function(run, limits) {
  new_findings(in_any_model(run, lone_levels), "Correct a typing slip, or leave the row out.")
}

# Dummies that are never 1 together are arms of one factor. Shuffling only some of them puts rows in two arms.
find_split_arms <- function(run, limits) {
  data <- run$design$spec$data
  shuffled <- names(run$scheme$shuffle$values)
  regressors <- in_any_model(run, function(model, design) all.vars(model$parts$regressors))
  staying <- setdiff(intersect(regressors, names(data)), shuffled)
  dummies <- function(names) Filter(length, lapply(data[names], unit_dummy, run$design$frame))
  moving <- if (length(staying) > 0 && is.null(run$scheme$shuffle$assign)) dummies(shuffled)
  staying <- if (length(moving) > 0) dummies(staying)
  is_arm <- function(other) any(vapply(moving, never_together, TRUE, other, run$scheme$draws$stratum, length(staying)))
  arms <- names(Filter(is_arm, staying))
  if (length(arms) > 0) {
    new_findings(
      sprintf(
        "The adjusted p-values may be wrong: %s are never 1 together, like arms of one treatment, but the shuffle leaves
         out %s, and so puts rows in two arms.", quoted(c(names(moving), arms)), quoted(arms)
      ),
      sprintf("Shuffle them together: `resample_permutation(variables = %s)`.", deparse1(c(shuffled, arms)))
    )
  }
}

labelled_slopes <- function(model, design) {
  is_slope <- function(name) {
    labels <- attr(design$spec$data[[name]], "labels", exact = TRUE)
    values <- if (length(labels) > 2 && is.numeric(model$variables[[name]])) unique(model$variables[[name]][model$rows])
    length(values) > 2 && all(values %in% labels)
  }
  Filter(is_slope, tested_names(model))
}

lone_levels <- function(model, design) {
  factors <- Filter(is.factor, tested_variables(model))
  repeated <- model$rows[design$frame$frequency[model$rows] > 1]
  lone <- lapply(factors, function(f) levels(f)[tabulate(unclass(f)[c(model$rows, repeated)], nlevels(f)) == 1])
  lone <- vapply(Filter(length, lone), quoted, "", "\"")
  sprintf("Some standard errors cannot be trusted: `%s` has a single row at %s.", names(lone), lone)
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
