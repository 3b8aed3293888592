# Simultaneous intervals: which kind a run gets, and their ends.

# By default the test is inverted for this many hypotheses at most, and under wild draws for arms thinner than this.
most_inverted <- 500
fewest_for_direct <- 10

# "direct", "inverted" or "none".
choose_intervals <- function(run) {
  asked <- run$settings$intervals
  obstacle <- inversion_obstacle(run$design, run$scheme)
  if (identical(asked, "inverted") && !is.null(obstacle)) {
    stop_rwolf(
      "Intervals cannot be inverted here: {obstacle}.",
      i = "They are for OLS, under permutation or a wild bootstrap that imposes the null. Leave {.arg intervals} out."
    )
  }
  rows <- sum(has_own_cell(run$design))
  wanted <- if (is.null(asked)) is.null(obstacle) && inverts_by_default(run, rows) else asked == "inverted"
  if (wanted && rows > 0) "inverted" else if (run$scheme$intervals) "direct" else "none"
}

inverts_by_default <- function(run, rows) {
  settings <- run$settings
  settings$purpose == "result" && rows <= most_inverted &&
    2 * rows * needed_tail(run$scheme$reps, settings$conf_level) <= limits$kept &&
    (!run$scheme$intervals || is_thin(run$arm, run$design, fewest_for_direct))
}

# Why the test cannot be inverted; NULL if it can.
inversion_obstacle <- function(design, scheme) {
  model <- Find(function(model) model$method != "ols", design$models)
  if (!scheme$imposes_null) {
    "these draws do not impose the null, so they are the same for every value that is tested"
  } else if (!is.null(model)) {
    fitted <- if (is_refitted(model)) "is refitted in R" else paste("is fitted by", method_titles[[model$method]])
    sprintf("`%s` %s, which would need a new run for every value that is tested", names(model$y)[[1]], fitted)
  }
}

simultaneous_intervals <- function(table, details, level) {
  if (details$intervals == "inverted") {
    return(inverted_intervals(table, details, level))
  }
  q <- unlist(Map(critical_value, details$tails, details$covering, level))[details$tests$family]
  interval_around(table, q, details$tests$alternative)
}
