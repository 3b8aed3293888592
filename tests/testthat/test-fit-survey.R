skip_if_not_installed("survey")

sampled <- function(ids, data = trial, ...) survey::svydesign(ids, weights = ~w, data = data, ...)

test_that("a design without strata is compiled", {
  weighted <- function(data) survey::svyglm(y1 ~ treat, sampled(~1, data))
  result <- run_fit(weighted(trial))
  expect_own(result, weighted(trial))
  expect_refits(result, weighted)
  fit <- survey::svyglm(b2 ~ treat, subset(sampled(~ school + class), age > 30), family = quasibinomial)
  result <- run_fit(fit, resampling = "wild")
  expect_own(result, fit)
  expect_equal(glance(result)$n.units, 40)
})

test_that("units are drawn within the design's strata, however they are numbered", {
  d <- transform(trial, unit = (school - 1) %/% 4)
  stratified <- function(data) survey::svyglm(y1 ~ offer, sampled(~unit, data, strata = ~block, nest = TRUE))
  result <- run_fit(stratified(d), data = d, slow = "stratified")
  expect_own(result, stratified(d))
  expect_refits(result, stratified, d, "unit")
  drawn <- rwolf_draws(result, 1)
  expect_equal(as.vector(table(d$block[drawn$.row[!duplicated(drawn$.unit)]])), rep(10, 4))
})

test_that("one step uses the fit's influence, not its design's covariance", {
  fit <- survey::svyglm(y1 ~ treat, sampled(~school, strata = ~block))
  expect_caution(result <- run(list(fit), trial, resampling = resample_pairs(refit = FALSE)), "median stratum")
  expect_equal(result$std.error, survey::SE(survey::svyglm(y1 ~ treat, sampled(~school)))[["treat"]])
})

test_that("no advice tries to drop a design's own strata", {
  fit <- survey::svyglm(y1 ~ treat, sampled(~school, strata = ~block))
  said <- capture_warnings(rwolf(list(fit), trial, resampling = resample_pairs(refit = FALSE), reps = 40, seed = 1))
  expect_match(said, "median stratum", all = FALSE)
  expect_no_match(said, "strata = NULL")
})

test_that("what the draws cannot follow is said or refused", {
  fit <- survey::svyglm(y1 ~ treat, survey::svydesign(~school, fpc = rep(60, 400), data = trial))
  expect_caution(result <- run(list(fit), trial), "too large.*finite population")
  expect_own(result, fit)
  replicated <- survey::svyglm(y1 ~ treat, survey::as.svrepdesign(sampled(~school)))
  expect_refusal(run(list(replicated), trial), "svydesign.*rwolf_stepdown")
  design <- sampled(~1)
  outside <- function(formula, data) survey::svyglm(formula, design)
  expect_refusal(run(y1 ~ treat, trial, method = outside), "same in every replicate")
})
