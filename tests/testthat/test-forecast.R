# What a forecaster says, and when, if it is told `done` at `times`.
forecasts <- function(total, times, done) {
  now <- 0
  forecast <- time_forecaster(total, function() now)
  said <- lapply(seq_along(times), function(i) {
    now <<- times[[i]]
    capture_messages(forecast(done[[i]]))
  })
  list(text = unlist(said), time = times[lengths(said) > 0])
}

ticks <- seq(0.05, 40, by = 0.05)

test_that("a run of over a minute is announced once and early, and a shorter one is not", {
  said <- forecasts(9999, ticks, 16 * floor(ticks * 9999 / 300 / 16))
  expect_match(said$text, "about 5 minutes")
  expect_lt(said$time, 3)
  expect_length(said$text, 1)
  expect_length(forecasts(9999, ticks, floor(ticks * 9999 / 50))$text, 0)
})

test_that("the forecast allows for workers that start late, and for threads that end batches together", {
  expect_length(forecasts(9999, ticks, floor(pmax(0, ticks - 8) * 9999 / 40))$text, 0)
  said <- forecasts(9600, ticks, 16 * rowSums(outer(ticks, c(23.7, 23.8, 23.9, 24), ">=")))
  expect_match(said$text, "about 60 minutes")
})

test_that("runs announce their time without a bar, compiled or refitted in R", {
  totals <- NULL
  forecaster <- function(total) function(done) totals <<- c(totals, total)
  slow <- function(formula, data) lm(formula, data)
  assign_in_package <- function(value) utils::assignInNamespace("time_forecaster", value, "rwolf")
  original <- time_forecaster
  withr::defer(assign_in_package(original))
  assign_in_package(forecaster)
  withr::local_options(rwolf.advice = FALSE)
  run(y1 ~ treat, trial, method = slow, progress = FALSE, reps = 21)
  expect_equal(unique(totals), 21)
  despite("incidental_effects", run(
    b1 ~ treat + x | wide, trial, method = "probit", progress = FALSE, reps = 19999, threads = 1
  ))
  expect_equal(unique(totals), c(21, 19999))
})
