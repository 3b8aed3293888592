# Designs with few units, or few on one side of a tested dummy. `vignette("methods")` has the simulations.

# The fewest units at one value of a tested dummy, under its name; NULL if no tested column is one.
thinnest_arm <- function(design) {
  unit <- row_units(design$frame)
  arms <- map_tested_columns(design, function(model, bundle, j) {
    x <- model$x[bundle$rows, j]
    first <- x == x[[1]]
    others <- x[!first]
    if (length(others) > 0 && all(others == others[[1]])) {
      units_with <- function(rows) sum(tabulate(unit[bundle$rows[rows]]) > 0)
      stats::setNames(min(units_with(first), units_with(!first)), model$coefficients[[j]])
    }
  })
  arms[which.min(arms)]
}

# Whether an `arm` is clearly the smaller one, with under `fewest` units.
is_thin <- function(arm, design, fewest) isTRUE(arm < fewest && arm < 0.4 * design$frame$units)

# A sentence on the design, or NULL if it is not thin.
describe_thin_design <- function(design) {
  arm <- thinnest_arm(design)
  units <- design$frame$units
  kind <- unit_noun(design$frame)
  if (is_thin(arm, design, 15)) {
    sprintf("The design has only %d of its %s %s on one side of `%s`.", arm, big_number(units), kind, names(arm))
  } else if (units < 30) {
    sprintf("The design has only %d %s.", units, kind)
  }
}

# The pairs bootstrap found under 80% of the effects that other schemes did, below these numbers of clusters.
inform_few_clusters <- function(design, scheme, advise) {
  frame <- design$frame
  if (is.null(frame$unit)) {
    return(invisible())
  }
  delayedAssign("advice", advise(scheme_remedies(design, c("wild", "permutation"))))
  if (frame$units < 30) {
    doubt_rwolf("With only {frame$units} clusters the pairs bootstrap is unreliable.", advice)
  } else if (is.null(scheme$errors) && isTRUE((arm <- thinnest_arm(design)) <= 12)) {
    doubt_rwolf(
      "With only {arm} clusters on one side of {.var {names(arm)}} the pairs bootstrap has little power.", advice
    )
  }
}

# Designs like those on which a scheme's error rate passed 6.5%. Each of these returns the caveat.

warn_liberal <- function(draws, design_text, advice) {
  warn_rwolf("{draws} can reject too often with only {design_text}: 7 or 8% of the time, in place of 5%.", advice)
  sprintf("The error rate may be over its level, with only %s.", without_backticks(design_text))
}

describe_arm <- function(arm, design) sprintf("%d %s on one side of `%s`", arm, unit_noun(design$frame), names(arm))

warn_thin_one_step <- function(design, arm, advise) {
  if (is_thin(arm, design, 10)) {
    warn_liberal("One-step draws", describe_arm(arm, design), advise(scheme_remedies(design, c("permutation", "wild"))))
  }
}

warn_thin_wild <- function(design, arm, advise) {
  frame <- design$frame
  any_model <- function(f) any(vapply(design$models, f, TRUE))
  delayedAssign("advice", advise(c(error_remedies(design, "CR3"), scheme_remedies(design, "permutation"))))
  two_way <- any_model(function(model) !is.null(model$vcov$second))
  fewest <- if (two_way) 30 else if (any_model(function(model) model$vcov$type != "CR3")) 16 else 0
  sizes <- if (frame$units < fewest) rowsum(frame$frequency %||% rep(1, length(frame$unit)), frame$unit)
  if (length(sizes) > 1 && stats::sd(sizes) > 0.5 * mean(sizes)) {
    return(warn_liberal("Wild draws", sprintf("%d clusters of unequal size", frame$units), advice))
  }
  if (two_way && is_thin(arm, design, 13)) {
    warn_liberal("Wild draws with two-way errors", describe_arm(arm, design), advice)
  } else if (isTRUE(arm < 10) && any_model(function(model) model$method == "poisson")) {
    warn_liberal("Wild draws of a Poisson model", describe_arm(arm, design), advice)
  }
}

# The intervals cannot impose the null, which is what keeps the tests sound there.
inform_narrow_intervals <- function(design, arm) {
  if (is_thin(arm, design, 10)) {
    inform_rwolf(
      "With only {describe_arm(arm, design)}, the wild bootstrap's intervals are too narrow: at 95% they
       cover about 90% of the time. Judge by {.var p.rwolf}."
    )
  }
}
