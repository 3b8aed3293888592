# Replicates that are too wide: a family's 5% critical value should not pass Bonferroni's by much. Either the correction
# is losing power, or it is making up for standard errors that are too small.

fewest_diagnosed_replicates <- 199

find_heavy_tails <- function(run, limits) run$widening$heavy_tails

find_small_errors <- function(run, limits) run$widening$small_errors

# One of those two findings, by name; or NULL.
widening_cause <- function(run) {
  ratio <- run$critical$ratio
  if (!any(ratio > most_critical_ratio * run$settings$margin, na.rm = TRUE)) {
    return(NULL)
  }
  members <- which(run$design$tests$family == which.max(ratio))
  counts <- run$tally$alarming[members]
  understated_errors(run, members[[which.max(counts)]]) %||% ill_suited_draws(run) %||%
    heavy_tail_cause(run, run$design$tests$outcome[members], counts)
}

small_errors <- function(cause, remedies = NULL) {
  text <- "The unadjusted p-values are too small, which the adjusted ones allow for: %s."
  list(small_errors = new_findings(sprintf(text, cause), remedies = remedies))
}

heavy_tails <- function(cause, remedies = NULL) {
  list(heavy_tails = new_findings(too_seldom("%s", cause), remedies = c(remedies, "wild", "permutation", "pairs")))
}

# How much larger the standard error of hypothesis `h` is without assuming equal variances or independent rows; NA if
# it assumes neither.
robust_ratio <- function(run, h) {
  design <- run$design
  test <- design$tests[h, ]
  bundle <- design$bundles[[test$bundle]]
  model <- design$models[[bundle$model]]
  unit <- design$frame$unit
  assumes <- !is_refitted(model) && is.null(model$clusters) && (model$vcov$type == "iid" || !is.null(unit))
  if (!assumes || !test$cell %in% bundle$cells || !is.null(run$scheme$errors)) {
    return(NA)
  }
  fit <- plain_fit(bundle, design, vcov = if (is.null(unit)) "HC1" else "cluster", clusters = unit)
  fit$cells$std_error[[match(test$cell, bundle$cells)]] / run$observed$std_error[[h]]
}

understated_errors <- function(run, h) {
  ratio <- robust_ratio(run, h)
  by_row <- is.null(run$design$frame$unit)
  if (isTRUE(ratio > 1.15)) {
    small_errors(remedies = if (by_row) "HC1" else "clustered", sprintf(
      "the standard errors assume %s, and without that those of `%s` would be %.1f times as large",
      if (by_row) "equal variances" else "independent rows", run$design$tests$outcome[[h]], ratio
    ))
  }
}

ill_suited_draws <- function(run) {
  spec <- run$design$spec
  if (!is.null(two_way_errors(run$design))) {
    cause <- "with the wild bootstrap's multipliers on `%s`, the two-way standard errors often come near zero"
    heavy_tails(sprintf(cause, crossing_label(spec$cluster)), "other_dimension")
  } else if (spec$copies_units && run$spent >= 0.2) {
    heavy_tails(describe_split_blocks(run), "by_block")
  }
}

# The outcomes that supply most of the extreme replicates, or the design if they all do.
heavy_tail_cause <- function(run, outcomes, counts) {
  counts <- sort(rowsum(counts, outcomes, reorder = FALSE)[, 1], decreasing = TRUE)
  leading <- names(counts)[seq_len(which.max(cumsum(counts) >= 0.8 * sum(counts)))]
  frame <- run$design$frame
  thin <- if (is_thin(run$arm, run$design, 15)) {
    describe_arm(run)
  } else if (frame$units < 30) {
    sprintf("there are only %d %s", frame$units, unit_noun(frame))
  }
  # Pairs draws exaggerate the tails. Draws that impose the null show them as they are, and so does one step on a thin
  # design.
  truthful <- run$scheme$imposes_null || !is.null(thin) && !run$scheme$refits
  if (length(leading) <= if (truthful || !is.null(thin)) length(counts) / 4 else max(1, length(counts) / 2)) {
    cause <- "outliers or rare values in %s give extreme replicates, which raise the bar for every outcome"
    return(heavy_tails(sprintf(cause, quoted(leading))))
  }
  cause <- thin %||% "the sample is small for data this skewed or uneven"
  # Errors that are known to be too small have findings of their own.
  known <- c("unclustered_errors", "small_block_errors") %in% run$findings$id
  if (truthful || any(known)) small_errors(cause) else heavy_tails(paste0(cause, ", so many replicates are extreme"))
}

critical_values <- function(design, observed, tally) {
  critical <- unlist(Map(critical_value, tally$extremes, tally$used, 0.95))
  bonferroni <- bonferroni_values(design$tests, observed$df)
  vctrs::data_frame(
    family = design$family_names %||% "all", critical = critical, bonferroni = bonferroni,
    ratio = ifelse(tally$used >= fewest_diagnosed_replicates, critical / bonferroni, NA_real_)
  )
}
