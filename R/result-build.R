result_columns <- c(
  "outcome", "term", "estimate", "std.error", "statistic", "p.value", "p.resample", "p.rwolf", "conf.low",
  "conf.high", "nobs"
)

finish_result <- function(design, observed, tally, settings) {
  tests <- design$tests
  frame <- design$frame
  if (design$keep && any(tests$constant != 0)) {
    tally$estimate <- tally$estimate + rep(tests$constant, each = design$reps)
  }
  extra <- c(
    if (!anyNA(tests$model)) list(model = tests$model),
    if (!is.null(frame$subgroups)) vctrs::vec_slice(frame$subgroups, tests$subgroup),
    if (!is.null(design$family_names)) list(family = design$family_names[tests$family]),
    if (design$shows_null) list(null = tests$null)
  )
  details <- c(design$description, list(
    reps = design$reps, enumerated = isTRUE(design$draws$enumerated), caveats = design$caveats,
    by = names(frame$subgroups), draws = saved_draws(design, tally$notes$assignments)
  ))
  result <- assemble_result(tests, observed, tally, extra, details, settings)
  if (settings$verbose) print_verbose(design, result)
  result
}

# Shared by `rwolf()` and `rwolf_stepdown()`.
assemble_result <- function(tests, observed, tally, extra, details, settings) {
  details <- c(details, list(
    tests = vctrs::data_frame(
      tests[c("family", "alternative", "null", "label")], centre = observed$centre, df = observed$df
    ),
    used = tally$used, failures = tally$failures, tails = tally$tails,
    replicates = if (!is.null(tally$estimate)) tally[c("estimate", "std_error")],
    plus_one = settings$plus_one && !details$enumerated, conf_level = settings$conf_level
  ))
  table <- list(
    outcome = tests$outcome, term = tests$term, estimate = observed$estimate, std.error = observed$std_error,
    statistic = observed$statistic, p.value = model_p_value(observed$statistic, observed$df, tests$alternative)
  )
  report_failures(c(table, extra), details, tally$notes)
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
  q <- unlist(Map(critical, details$tails, details$used))[details$tests$family]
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

failure_table <- function(table, details) {
  at <- which(details$failures > 0, arr.ind = TRUE)
  at <- at[order(at[, 1]), , drop = FALSE]
  tibble::tibble(
    row = unname(at[, 1]), hypothesis = hypothesis_names(table, details$by)[at[, 1]],
    cause = unname(failure_causes[at[, 2]]), failed = details$failures[at]
  )
}

report_failures <- function(table, details, notes) {
  if (!is.null(notes$warning)) {
    warn_rwolf("{.arg method} gave warnings in the replicates. The first: {notes$warning}")
  }
  share <- (details$reps - details$used) / details$reps
  if (max(share) <= 0.01) {
    if (!is.null(notes$error)) inform_rwolf("{.arg method} stopped in a few replicates. The first error: {notes$error}")
    return(invisible())
  }
  fatal <- max(share) > 0.5
  failures <- failure_table(table, details)
  failures <- failures[share[details$tests$family[failures$row]] > if (fatal) 0.5 else 0.01, ]
  failures <- failures[order(-failures$failed), ]
  lines <- sprintf("%s, in %s: %s.", failures$hypothesis, big_number(failures$failed), failures$cause)
  if (length(lines) > 10) lines <- c(lines[1:10], sprintf("And %d more.", length(lines) - 10))
  (if (fatal) stop_rwolf else warn_rwolf)(
    "{big_number(details$reps - min(details$used))} of {big_number(details$reps)} replicates ({signif(100 * max(share),
     3)}%) failed{if (fatal) ', too many to give a result' else ', and are left out for the whole family'}.",
    stats::setNames(escape_braces(lines), rep("x", length(lines))),
    i = if (!is.null(notes$error)) "The first error from {.arg method}: {notes$error}"
  )
}
