# `run` is from `run_design()`, with all its findings.
finish_result <- function(run, call) {
  design <- run$design
  details <- c(describe_run(design, run$scheme), list(
    by = names(design$frame$subgroups), draws = saved_draws(design, run$scheme, run$tally$notes$assignments),
    diagnosis = run$critical, families = design$families, context = describe_context(design),
    specification = describe_specification(design), call = call
  ))
  result <- assemble_result(run, details)
  if (run$settings$verbose) print_verbose(design, result)
  result
}

# Shared by `rwolf()` and `rwolf_stepdown()`.
assemble_result <- function(run, details) {
  tests <- run$design$tests
  observed <- run$observed
  tally <- run$tally
  settings <- run$settings
  enumerated <- isTRUE(run$scheme$draws$enumerated)
  inverted <- run$intervals == "inverted"
  if (inverted) details$header[["Intervals"]] <- "by inverting the test"
  details <- c(details, list(
    reps = run$scheme$reps, enumerated = enumerated, findings = plain_findings(run$findings),
    tests = vctrs::data_frame(
      tests[names(plain_tests(1))], centre = observed$centre, df = observed$df
    ),
    used = tally$used, failures = tally$failures, covering = tally$covering, tails = tally$tails,
    intervals = run$intervals, returns = if (inverted) Map(kept_returns, tally$returns, tally$tails),
    replicates = if (!is.null(tally$estimate)) kept_replicates(tally, observed),
    plus_one = settings$plus_one && !enumerated, conf_level = settings$conf_level
  ))
  table <- c(
    tests[c("outcome", "term")],
    list(estimate = observed$estimate, std.error = observed$std_error, statistic = observed$statistic), run$p_values
  )
  intervals <- simultaneous_intervals(table, details, details$conf_level)
  table <- c(table, intervals, list(nobs = observed$nobs), label_columns(run$design))
  result <- new_result(vctrs::new_data_frame(lapply(table, unname)), details, "rwolf")
  if (is.null(settings$adjust)) result else add_adjustments(result, settings$adjust, "resample", 2)
}

# `sat_out` are the positions in the two matrices at which a hypothesis sat out, its standard error being zero.
kept_replicates <- function(tally, observed) {
  kept <- tally[c("estimate", "std_error")]
  by_test <- function(values) rep(values, each = nrow(kept$estimate))
  if (any(observed$constant != 0)) kept$estimate <- kept$estimate + by_test(observed$constant)
  if (any(observed$scale != 1)) kept$std_error <- kept$std_error * by_test(observed$scale)
  sat_out <- if (any(tally$failures > 0)) which(kept$std_error == 0) else integer()
  if (length(sat_out) > 0) kept$std_error[sat_out] <- NaN
  c(kept, list(sat_out = sat_out))
}
