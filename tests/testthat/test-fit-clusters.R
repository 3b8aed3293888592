units_of <- function(fit, ...) glance(suppressWarnings(run(list(fit), trial, ..., reps = 19)))$n.units

test_that("errors that were changed after the fit are not taken for a small-sample factor", {
  inflated <- lm(y1 ~ 0 + offer, trial)
  inflated$residuals <- 1.3 * inflated$residuals
  expect_refusal(run(list(inflated), trial), "does not give the same result")
})

test_that("clusters given to summary() as a vector are the units", {
  skip_if_not_installed("fixest")
  skip_if_not_installed("sandwich")
  fit <- fixest::feols(y3 ~ offer | year, trial, cluster = trial$class, notes = FALSE)
  expect_equal(units_of(summary(fit, cluster = trial$school)), 40)
  expect_refusal(units_of(summary(fit, cluster = trial$school %/% 2)), "not a column")
  own <- summary(fixest::feols(y1 ~ treat, trial), vcov = function(x) sandwich::vcovCL(x, cluster = trial$school))
  expect_refusal(units_of(own, resampling = resample_pairs(refit = FALSE)), "order of the rows")
  expect_equal(units_of(own, cluster = school, resampling = resample_pairs(refit = FALSE)), 40)
})

test_that("robcov() is applied again in each replicate, to its clusters", {
  skip_if_not_installed("rms")
  skip_if_not_installed("sandwich")
  result <- run(list(rms::robcov(rms::ols(y1 ~ offer, trial, x = TRUE, y = TRUE), trial$school)), trial, reps = 20)
  clustered <- function(data, cluster) {
    sqrt(sandwich::vcovCL(lm(y1 ~ offer, data), cluster, type = "HC0", cadjust = FALSE)[2, 2])
  }
  draw <- rwolf_draws(result, 3)
  expect_equal(result$std.error, clustered(trial, trial$school))
  expect_equal(rwolf_replicates(result)$std.error[[3]], clustered(trial[draw$.row, ], draw$.unit))

  d <- transform(trial, time = exp(y1 / 3), grade = cut(rank(y1), 4, labels = FALSE))
  fits <- list(
    rms::ols(y1 ~ offer, d, x = TRUE, y = TRUE), rms::lrm(b1 ~ offer, d, x = TRUE, y = TRUE),
    rms::orm(grade ~ offer, d, x = TRUE, y = TRUE), rms::Glm(b1 ~ offer, binomial, d, x = TRUE, y = TRUE),
    rms::cph(survival::Surv(time, b1) ~ offer, d, x = TRUE, y = TRUE)
  )
  robust <- lapply(fits, function(fit) rms::robcov(fit, d$school))
  expected <- vapply(robust, function(fit) sqrt(40 / 39 * utils::tail(diag(fit$var), 1)), 1)
  for (models in list(fits, robust)) {
    expect_equal(run(models, d, cluster = school, resampling = resample_pairs(refit = FALSE))$std.error, expected)
  }
})

test_that("WeightIt's weights are estimated again in each replicate, which draws its clusters", {
  skip_if_not_installed("WeightIt")
  weights <- WeightIt::weightit(treat ~ x, trial)
  result <- run(list(WeightIt::lm_weightit(y1 ~ treat, trial, weightit = weights, cluster = ~school)), trial, reps = 20)
  drawn <- trial[rwolf_draws(result, 3)$.row, ]
  score <- fitted(glm(treat ~ x, binomial, drawn))
  fit <- lm(y1 ~ treat, drawn, weights = 1 / ifelse(treat == 1, score, 1 - score))
  expect_equal(c(glance(result)$n.units, rwolf_replicates(result)$estimate[[3]]), c(40, coef(fit)[["treat"]]))
})

test_that("plm's nested groups are the units", {
  skip_if_not_installed("plm")
  d <- transform(trial, class = rep(1:100, each = 4), wave = 1:4, school = rep(1:20, each = 20))
  d <- transform(d, offer = school %% 2, y1 = y1 + 2 * sin(class) + 2 * cos(school))
  fit <- plm::plm(y1 ~ offer + x, d,
    index = c("class", "wave", "school"), model = "random", effect = "nested", random.method = "walhus"
  )
  expect_equal(glance(suppressWarnings(run(list(fit), d, reps = 3)))$n.units, 20)
})

test_that("a cluster that is a number in a function's formula is relabelled if the function takes it for a label", {
  own <- function(formula, data) lm(y1 ~ treat + factor(school), data)
  result <- suppressWarnings(run(y1 ~ treat + school, trial, method = own, cluster = school, reps = 20))
  expect_refits(result, function(data) own(NULL, data), relabel = "school")
  sloped <- suppressWarnings(run(y1 ~ treat + school, trial, method = lm, cluster = school, reps = 20))
  expect_refits(sloped, function(data) lm(y1 ~ treat + school, data))
})

test_that("a fit that counts its weights says so, and frequency weights then draw its observations", {
  d <- as.data.frame(Titanic)
  for (link in c("logit", "log")) {
    fit <- glm(Survived ~ Sex, binomial(link), d, weights = Freq, start = c(-1, 0.5))
    expect_true("counts_as_weights" %in% rwolf_findings(suppressWarnings(run(list(fit), d)))$id)
    result <- run(list(fit), d, weight_type = "frequency")
    expect_equal(c(result$std.error, result$p.rwolf), c(sqrt(vcov(fit)[2, 2]), 1 / 41), tolerance = 1e-3)
  }
  expect_equal(nrow(rwolf_findings(run(list(lm(y1 ~ treat, trial, weights = f)), trial))), 0)
})
