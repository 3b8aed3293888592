as_table <- function(fit, covariance = vcov(fit)) {
  data.frame(term = names(coef(fit)), estimate = coef(fit), std.error = sqrt(diag(covariance)))
}

test_that("a function that does not follow its rows is refused", {
  refused <- function(method, pattern, ...) expect_refusal(run(y1 ~ treat, trial, method = method, ...), pattern)
  for (scheme in c("pairs", "permutation")) {
    refused(function(formula, data) lm(formula, trial), "same in every replicate", resampling = scheme)
  }
  refused(function(formula, data) lm(trial$y1 ~ treat, data), "order of the rows")
  refused(function(formula, data) lm(y1 ~ x + treat, data, weights = trial$w), "order of the rows")
  stale <- function(formula, data) lm(formula, transform(data, treat = trial$treat))
  refused(stale, "same in every replicate", resampling = "permutation")
})

test_that("every grouping nested in the clusters is relabelled, and nothing else", {
  skip_if_not_installed("sandwich")
  d <- transform(trial, size = 100 * school + 7 * (school %% 3), name = paste0("s", school), id = 1:400)
  seen <- NULL
  by_class <- function(formula, data) {
    seen <<- data
    fit <- lm(y1 ~ treat + size, data)
    as_table(fit, sandwich::vcovCL(fit, data$class, type = "HC1"))
  }
  result <- run(y1 ~ treat, d, cluster = school, method = by_class)
  expect_equal(statistic_matrix(result), statistic_matrix(run(y1 ~ treat + size, d, cluster = school, vcov = ~class)))
  spy <- function(formula, data) {
    if (anyDuplicated(data$id)) seen <<- data
    lm(formula, data)
  }
  suppressWarnings(run(y1 ~ treat, d, cluster = school, method = spy))
  expect_equal(length(unique(seen$name)), 40)
  expect_equal(seen[c("x", "year")], d[seen$id, c("x", "year")], ignore_attr = TRUE)
})

test_that("errors that ignore the drawn clusters get a warning", {
  skip_if_not_installed("sandwich")
  clustered <- function(method) rwolf(y1 ~ offer, trial, cluster = school, method = method, reps = 20, seed = 1)
  expect_caution(result <- clustered(lm), "not clustered by `school`.*p.value")
  expect_output(print(result), "are\\s+not\\s+clustered")
  expect_caution(clustered(function(formula, data, cluster) as_table(lm(formula, data))), "not clustered")
  expect_silent(clustered(function(formula, data, cluster) {
    fit <- lm(formula, data)
    as_table(fit, sandwich::vcovCL(fit, cluster))
  }))
  expect_silent(clustered(function(formula, data) lm(formula, aggregate(cbind(y1, offer) ~ school, data, mean))))
})

test_that("errors that allow for dependence which the draws break get a warning", {
  skip_if_not_installed("sandwich")
  with_errors <- function(covariance) {
    function(formula, data) {
      fit <- lm(formula, data)
      as_table(fit, covariance(fit, data))
    }
  }
  expect_caution(run(y1 ~ treat, trial, method = with_errors(function(fit, data) sandwich::NeweyWest(fit))), "Newey")
  by_school <- with_errors(function(fit, data) sandwich::vcovCL(fit, data$school))
  expect_caution(run(I(y1 + 3 * sin(school)) ~ offer, trial, method = by_school, reps = 99), "vary much less")
  expect_silent(run(y1 ~ treat, trial, method = with_errors(function(fit, data) sandwich::vcovHC(fit)), reps = 99))
})

test_that("shuffling some arms' dummies gets a warning, whose advice works", {
  d <- transform(trial, cash = +(arm == "A"), kind = arm == "B", rare = +(seq_along(arm) == match("C", arm)))
  shuffled <- function(formula, ...) run(formula, d, "cash", resampling = resample_permutation(...))
  expect_caution(shuffled(y1 ~ cash + kind), "leaves out `kind`.*c\\(\"cash\", \"kind\"\\)")
  expect_silent(result <- shuffled(y1 ~ cash + kind, c("cash", "kind")))
  expect_false(any(with(rwolf_draws(result, 1), cash & kind)))
  expect_silent(shuffled(y1 ~ cash + treat + rare))
})
