panel_trial <- transform(trial, wave = ave(x, school, FUN = seq_along))

# The result for one fit, which must be compiled and silent, or else say why it is not.
run_fit <- function(fit, ..., data = trial, slow = NULL, reps = 20) {
  withr::local_options(cli.condition_width = Inf)
  if (is.null(slow)) {
    expect_silent(result <- rwolf(list(fit), data, ..., reps = reps, seed = 1))
  } else {
    suppressMessages(
      expect_message(result <- rwolf(list(fit), data, ..., reps = reps, seed = 1), paste0("slow path.*", slow))
    )
  }
  result
}

# `table` has the fit's own estimates, standard errors and p-values, in a row for each coefficient.
expect_own <- function(result, fit, table = coef(summary(fit))[, c(1, 2, 4), drop = FALSE], terms = result$term) {
  ours <- as.matrix(as.data.frame(result)[c("estimate", "std.error", "p.value")[seq_len(ncol(table))]])
  expect_lt(max(abs(ours / as.matrix(table[terms, , drop = FALSE]) - 1)), 1e-5)
  expect_equal(unique(result$nobs), nobs(fit))
}

# Replicates equal what `refit()` gives for their rows.
expect_refits <- function(result, refit, data = trial, relabel = NULL, tolerance = 1e-6) {
  estimator <- function(data, outcome, term) unlist(suppressMessages(coef(summary(refit(data))))[term, 1:2])
  expect_replays(result, data, estimator, relabel, replicates = c(1, 20), tolerance = tolerance)
}

expect_compiled <- function(fits, models, ...) {
  expect_no_message(result <- rwolf(fits, trial, ..., reps = 40, seed = 1))
  expect_same_numbers(result, run(models, trial, ...))
}
