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
