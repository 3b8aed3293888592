result_columns <- c(
  "outcome", "term", "estimate", "std.error", "statistic", "p.value", "p.resample", "p.rwolf", "conf.low",
  "conf.high", "nobs"
)

finish_result <- function(design, scheme, observed, tally, diagnosis, settings) {
  details <- c(describe_run(design, scheme), list(
    reps = scheme$reps, enumerated = isTRUE(scheme$draws$enumerated), caveats = diagnosis$caveats,
    by = names(design$frame$subgroups), draws = saved_draws(design, scheme, tally$notes$assignments),
    families = design$families, context = describe_context(design), specification = describe_specification(design)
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
  replicates <- if (!is.null(tally$estimate)) tally[c("estimate", "std_error")]
  if (!is.null(replicates) && any(observed$constant != 0)) {
    replicates$estimate <- replicates$estimate + rep(observed$constant, each = details$reps)
  }
  if (!is.null(replicates) && any(observed$scale != 1)) {
    replicates$std_error <- replicates$std_error * rep(observed$scale, each = details$reps)
  }
  details <- c(details, list(
    tests = vctrs::data_frame(
      tests[c("family", "alternative", "null", "label")], centre = observed$centre, df = observed$df
    ),
    used = tally$used, failures = tally$failures, covering = tally$covering, tails = tally$tails,
    replicates = replicates, plus_one = settings$plus_one && !details$enumerated, conf_level = settings$conf_level
  ))
  table <- list(
    outcome = tests$outcome, term = tests$term, estimate = observed$estimate, std.error = observed$std_error,
    statistic = observed$statistic,
    p.value = model_p_value((observed$estimate - tests$null) / observed$std_error, observed$df, tests$alternative)
  )
  table$p.resample <- count_to_p(tally$own, details)
  table$p.rwolf <- stepdown_p(tally$stepdown, orient(table$statistic, tests$alternative), details)
  table <- c(table, simultaneous_intervals(table, details, details$conf_level), list(nobs = observed$nobs), extra)
  result <- new_result(vctrs::new_data_frame(lapply(table, unname)), details, "rwolf")
  if (is.null(settings$adjust)) result else add_adjustments(result, settings$adjust, "resample", 2)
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

count_to_p <- function(counts, details) {
  # The data are one of an enumeration's draws, though a linearized draw may miss their statistic by a little.
  if (details$enumerated) counts <- pmax(counts, 1)
  (counts + details$plus_one) / (details$used[details$tests$family] + details$plus_one)
}

# The running maximum down each family's ranks.
stepdown_p <- function(counts, oriented, details) {
  ranked <- order(-oriented)
  p <- count_to_p(counts, details)
  p[ranked] <- stats::ave(p[ranked], details$tests$family[ranked], FUN = cummax)
  p
}

simultaneous_intervals <- function(table, details, level) {
  critical <- function(tail, used) {
    # The product must not be rounded up past a whole number.
    from_top <- used + 1 - ceiling((used + 1) * level - 1e-9)
    if (length(tail) > 0 && from_top > length(tail)) stop_replicates_not_kept("An interval at a lower {.arg level}")
    if (length(tail) == 0) NA_real_ else if (from_top < 1) Inf else tail[[from_top]]
  }
  q <- unlist(Map(critical, details$tails, details$covering))[details$tests$family]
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
