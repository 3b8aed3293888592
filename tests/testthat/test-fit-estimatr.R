skip_if_not_installed("estimatr")

test_that("lm_robust models bring their errors and clusters", {
  expect_compiled(list(estimatr::lm_robust(y1 ~ treat, trial)), rwolf_model(y1 ~ treat, vcov = "HC2"))
  stata <- estimatr::lm_robust(y1 ~ treat, trial, clusters = school, se_type = "stata")
  expect_compiled(list(stata), rwolf_model(y1 ~ treat, vcov = ~school))
  expect_refusal(run(list(stata, lm(y2 ~ treat, trial)), trial), "disagree")

  absorbing <- estimatr::lm_robust(y1 ~ treat, trial, fixed_effects = ~year, se_type = "stata")
  expect_compiled(list(absorbing), rwolf_model(y1 ~ treat | year, vcov = "HC1"))

  by_class <- function(data) estimatr::lm_robust(y1 ~ treat, data, clusters = class)
  result <- run(list(by_class(trial)), trial, cluster = school)
  expect_replays(result, trial, function(data, outcome, term) coef(summary(by_class(data)))[term, 1:2], "class")

  adjusted <- estimatr::lm_robust(y1 ~ treat, trial, clusters = school)
  result <- run_fit(adjusted, reps = 40)
  expect_replays(result, trial, relabel = "school", function(data, outcome, term) {
    coef(summary(estimatr::lm_robust(y1 ~ treat, data, clusters = school)))[term, 1:2]
  })
})

test_that("every kind of error is compiled, with its own degrees of freedom", {
  for (type in c("classical", "HC0", "HC3", "stata")) {
    fit <- estimatr::lm_robust(y3 ~ treat + x, trial, w, age > 30, fixed_effects = ~year, se_type = type)
    expect_own(run_fit(fit), fit)
  }
  for (type in c("CR0", "CR2", "stata")) {
    fit <- estimatr::lm_robust(y3 ~ offer + x, trial, w, clusters = school, se_type = type)
    expect_own(run_fit(fit, c("offer", "x"), resampling = "wild"), fit)
  }
  expect_refusal(run(list(estimatr::lm_robust(y1 ~ treat, trial, se_type = "none")), trial), "no standard errors")
})

test_that("several outcomes share the rows that have them all", {
  fit <- estimatr::lm_robust(cbind(y1, y3) ~ treat, trial, clusters = school)
  result <- run_fit(fit)
  expect_equal(result$p.value, unname(fit$p.value["treat", ]))
  expect_equal(result$nobs, c(360, 360))
})

test_that("lm_lin keeps the centres of the original sample", {
  fit <- estimatr::lm_lin(y3 ~ arm, ~ log(age) + sex, trial, w)
  expect_own(run_fit(fit), fit)
  shuffled <- function(data) estimatr::lm_lin(y1 ~ treat, ~ age + arm, data)
  expect_refits(run_fit(shuffled(trial), resampling = "permutation"), shuffled)
  expect_refusal(run(list(shuffled(trial)), trial, by = sex), "centres its covariates.*`subset`")
  numbered <- estimatr::lm_lin(y1 ~ f, ~x, trial)
  expect_own(run_fit(numbered), numbered, terms = c("f2", "f3"))
})

test_that("iv_robust is compiled, and its instruments are shuffled too", {
  robust <- function(data) estimatr::iv_robust(y1 ~ takeup + x | z + x, data, se_type = "HC1")
  result <- run_fit(robust(trial), resampling = "permutation")
  expect_named(rwolf_draws(result, 1), c(".row", "takeup", "z"))
  expect_refits(result, robust)
  fit <- estimatr::iv_robust(y1 ~ takeup | z, trial, clusters = school, fixed_effects = ~year)
  result <- run_fit(fit, resampling = "wild")
  expect_own(result, fit)
  expect_output(print(result), "CR2, clustered by school")
  expect_caution(run(list(estimatr::iv_robust(y1 ~ takeup | x, trial)), trial), "first stage")
})

test_that("a function's fit gives its own degrees of freedom", {
  clustered <- function(formula, data, cluster) estimatr::lm_robust(formula, data, clusters = cluster)
  result <- run(y1 ~ offer + x, trial, c("offer", "x"), school, method = clustered, reps = 20)
  expect_own(result, estimatr::lm_robust(y1 ~ offer + x, trial, clusters = school))
})
