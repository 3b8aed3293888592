result_columns <- c(
  "outcome", "term", "estimate", "std.error", "statistic", "p.value", "p.resample", "p.rwolf", "conf.low",
  "conf.high", "nobs"
)

finish_result <- function(design, scheme, observed, tally, diagnosis, settings) {
  details <- c(describe_run(design, scheme), list(
    reps = scheme$reps, enumerated = isTRUE(scheme$draws$enumerated), caveats = diagnosis$caveats,
    by = names(design$frame$subgroups), draws = saved_draws(design, scheme, tally$notes$assignments),
    notes = unique(diagnosis$notes), diagnosis = diagnosis$families, families = design$families,
    context = describe_context(design), specification = describe_specification(design)
  ))
  result <- assemble_result(design$tests, observed, tally, label_columns(design), details, settings)
  if (settings$verbose) print_verbose(design, result)
  result
}

# The columns that a result has only when they are in play.
label_columns <- function(design) {
  tests <- design$tests
  c(
    if (!anyNA(tests$model)) list(model = tests$model),
    if (!is.null(design$frame$subgroups)) vctrs::vec_slice(design$frame$subgroups, tests$subgroup),
    if (!is.null(design$family_names)) list(family = design$family_names[tests$family]),
    if (!is.null(design$spec$hypotheses) || any(tests$null != 0)) list(null = tests$null)
  )
}

# Shared by `rwolf()` and `rwolf_stepdown()`.
assemble_result <- function(tests, observed, tally, extra, details, settings) {
  details <- c(details, list(
    tests = vctrs::data_frame(
      tests[c("family", "alternative", "null", "label")], centre = observed$centre, df = observed$df
    ),
    used = tally$used, failures = tally$failures, covering = tally$covering, tails = tally$tails,
    replicates = if (!is.null(tally$estimate)) kept_replicates(tally, observed),
    plus_one = settings$plus_one && !details$enumerated, conf_level = settings$conf_level
  ))
  table <- list(
    outcome = tests$outcome, term = tests$term, estimate = observed$estimate, std.error = observed$std_error,
    statistic = observed$statistic,
    p.value = model_p_value((observed$estimate - tests$null) / observed$std_error, observed$df, tests$alternative)
  )
  table$p.resample <- own_p(tally, details)
  table$p.rwolf <- stepdown_p(tally, orient(table$statistic, tests$alternative), details)
  table <- c(table, simultaneous_intervals(table, details, details$conf_level), list(nobs = observed$nobs), extra)
  result <- new_result(vctrs::new_data_frame(lapply(table, unname)), details, "rwolf")
  if (is.null(settings$adjust)) result else add_adjustments(result, settings$adjust, "resample", 2)
}

# `sat_out` are the positions in the two matrices at which a hypothesis sat out, its outcome being constant.
kept_replicates <- function(tally, observed) {
  kept <- tally[c("estimate", "std_error")]
  by_test <- function(values) rep(values, each = nrow(kept$estimate))
  if (any(observed$constant != 0)) kept$estimate <- kept$estimate + by_test(observed$constant)
  if (any(observed$scale != 1)) kept$std_error <- kept$std_error * by_test(observed$scale)
  sat_out <- if (any(tally$failures[, failure_code("constant")] > 0)) which(kept$std_error == 0) else integer()
  if (length(sat_out) > 0) kept$std_error[sat_out] <- NaN
  c(kept, list(sat_out = sat_out))
}

# The statistic turned so that large values speak against the null.
orient <- function(statistic, alternative) {
  two_sided <- alternative == "two.sided"
  statistic <- statistic * (1 - 2 * (alternative == "less"))
  statistic[two_sided] <- abs(statistic[two_sided])
  statistic
}

model_p_value <- function(statistic, df, alternative, log = FALSE) {
  sides <- 1 + (alternative == "two.sided")
  one_tail <- stats::pt(orient(statistic, alternative), df, lower.tail = FALSE, log.p = log)
  if (log) one_tail + log(sides) else one_tail * sides
}

count_to_p <- function(counts, replicates, details) {
  # The data are one of an enumeration's draws, though a linearized draw may miss their statistic by a little.
  if (details$enumerated) counts <- pmax(counts, 1)
  (counts + details$plus_one) / (replicates + details$plus_one)
}

own_p <- function(tally, details) {
  varying <- tally$used[details$tests$family] - tally$failures[, failure_code("constant")]
  pmin(count_to_p(tally$own, varying, details), 1, na.rm = TRUE)
}

# The running maximum down each family's ranks. Only a hypothesis that sat out can fall below its own p-value.
stepdown_p <- function(tally, oriented, details, floored = TRUE) {
  ranked <- order(-oriented)
  p <- count_to_p(tally$stepdown, tally$used[details$tests$family], details)
  if (floored) p <- pmax(p, own_p(tally, details))
  p[ranked] <- stats::ave(p[ranked], details$tests$family[ranked], FUN = cummax)
  p
}

# From the `tail` of the largest statistics of the replicates `used`, in falling order.
critical_value <- function(tail, used, level) {
  # The product must not be rounded up past a whole number.
  from_top <- used + 1 - ceiling((used + 1) * level - 1e-9)
  if (length(tail) > 0 && from_top > length(tail)) stop_replicates_not_kept("An interval at a lower {.arg level}")
  if (length(tail) == 0) NA_real_ else if (from_top < 1) Inf else tail[[from_top]]
}

simultaneous_intervals <- function(table, details, level) {
  q <- unlist(Map(critical_value, details$tails, details$covering, level))[details$tests$family]
  interval_around(table, q, details$tests$alternative)
}

interval_around <- function(table, critical, alternative) {
  margin <- critical * table$std.error
  open <- function(side) !is.na(margin) & alternative == side
  list(
    conf.low = replace(table$estimate - margin, open("less"), -Inf),
    conf.high = replace(table$estimate + margin, open("greater"), Inf)
  )
}

# A name for each row, from whichever columns tell the rows apart.
hypothesis_names <- function(table, by = NULL, outcome = table$outcome) {
  varies <- function(x) length(unique(x)) > 1
  names <- outcome
  if (varies(table$term)) names <- paste0(names, ": ", table$term)
  if (varies(table[["model"]])) names <- paste0(names, " [", table[["model"]], "]")
  if (length(by) > 0) names <- paste0(names, " (", subgroup_labels(unclass(table)[by]), ")")
  names
}
