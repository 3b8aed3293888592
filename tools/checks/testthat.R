results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  filter = c(commandArgs(TRUE), ".")[[1]], package = "rwolf", load_package = "installed", reporter = "summary",
  stop_on_failure = FALSE
))
# A warning that no test expected counts as a failure.
failed <- sum(results$failed, results$error, results$warning)
cat(sprintf("%d passed, %d failed, %d skipped\n", sum(results$passed), failed, sum(results$skipped)))
quit(status = as.integer(failed > 0 || sum(results$passed) == 0))
