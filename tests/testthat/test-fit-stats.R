test_that("fitted lm, glm and ivreg models run on the compiled estimators", {
  skip_if_not_installed("AER")
  expect_compiled(
    list(
      lm(y3 ~ treat + arm, trial, subset = sex == "f", weights = w), glm(b1 ~ treat, binomial("probit"), trial),
      glm(count ~ treat, poisson, trial, offset = log(w)), AER::ivreg(y1 ~ takeup + age | z + age, data = trial)
    ),
    list(
      rwolf_model(y3 ~ treat + arm, subset = sex == "f", weights = w), rwolf_model(b1 ~ treat, method = "probit"),
      rwolf_model(count ~ treat + offset(log(w)), method = "poisson"), y1 ~ age | takeup ~ z
    )
  )
  expect_compiled(list(lm(cbind(y1, y2) ~ treat, trial), lm(y1 - y2 ~ x, trial)), list(y1 + y2 ~ treat, I(y1 - y2) ~ x))
  expect_refusal(run(list(lm(y1 ~ x, trial)), trial, "treat"), "model 1 does not have")
  expect_refusal(run(list(lm(y1 ~ treat, make_trial(seed = 2))), trial), "data that it was fitted on")
  expect_refusal(run(list(lm(y1 ~ treat, trial)), trial, vcov = "HC1"), "fitted models")
})

test_that("other fits are refitted through update()", {
  fit <- glm(b2 ~ treat, quasibinomial("cloglog"), trial, weights = w, subset = age > 30)
  expect_message(result <- rwolf(list(fit), trial, reps = 40, seed = 1), "slow path")
  expect_replays(result, trial, function(data, outcome, term) coef(summary(update(fit, data = data)))[term, 1:2])
  grouped <- glm(cbind(count, f) ~ treat, binomial, trial)
  expect_replays(run(list(grouped), trial), trial, function(data, outcome, term) {
    coef(summary(update(grouped, data = data)))[term, 1:2]
  })
  expect_refusal(run(list(glm(count ~ treat, quasipoisson, trial, offset = log(trial$w))), trial), "order of the rows")
  skip_if_not_installed("quantreg")
  median_fit <- quantreg::rq(y1 ~ x, data = trial)
  expect_equal(run(list(median_fit), trial)$std.error, coef(summary(median_fit, se = "nid"))[["x", 2]])
})

test_that("a fit's own numbers are reported, on the rows that it used", {
  probit <- glm(b2 ~ treat + x, binomial("probit"), trial, control = list(epsilon = 1e-5))
  expect_own(run_fit(probit), probit)
  quasi <- glm(count ~ treat, quasipoisson, trial[1:30, ])
  expect_own(run_fit(quasi, data = trial[1:30, ], slow = "quasipoisson family.*refit = FALSE"), quasi)
  several <- lm(cbind(y1, y3) ~ treat, trial)
  result <- run_fit(several)
  expect_equal(result$std.error, unname(sqrt(diag(vcov(several)))[c(2, 4)]))
  expect_equal(result$nobs, c(360, 360))
})

test_that("a fit's contrasts and weights carry into its replicates", {
  summed <- function(data) lm(y1 ~ arm + x, data, contrasts = list(arm = "contr.sum"))
  for (scheme in c("pairs", "permutation")) expect_refits(run_fit(summed(trial), "arm", resampling = scheme), summed)
  # The weights keep the mean that they have in the original sample.
  weighted <- function(data) glm(count ~ treat, poisson, data, weights = f * mean(trial$f) / mean(f), epsilon = 1e-14)
  fit <- glm(count ~ treat, poisson, trial, weights = f, epsilon = 1e-14)
  expect_caution(result <- run(list(fit), trial, reps = 20), "frequency")
  expect_refits(result, weighted)
})

test_that("fits made by lapply() and nonlinear ones are refitted", {
  fit <- lapply(list(count ~ treat), glm, family = quasipoisson, data = trial)[[1]]
  expect_refits(run_fit(fit, slow = ""), function(data) glm(count ~ treat, quasipoisson, data))
  d <- transform(trial, growth = y1 + 3 * exp(x / 2))
  curve <- function(data) nls(growth ~ a + b * exp(k * x), data, list(a = 0, b = 3, k = 0.5))
  result <- run_fit(curve(d), "k", data = d, slow = "not a compiled one")
  expect_own(result, curve(d))
  expect_refits(result, curve, d)
})

test_that("subgroups and unknown terms are not taken for the fit", {
  expect_same_numbers(run_fit(lm(y1 ~ treat, trial), by = sex), run(y1 ~ treat, trial, by = sex, reps = 20))
  expect_refusal(run(list(lm(y1 ~ treat, trial)), trial, "traet"), "^`indepvar` names `traet`")
  expect_caution(run(list(lm(y1 ~ offer, trial)), trial, cluster = school), "not clustered by `school`.*p.value")
})

test_that("text is read as the fit read it, blanks included", {
  d <- transform(trial, group = c("b", "A", "a")[arm], note = ifelse(x > 1, "", sex))
  fit <- lm(y1 ~ group + note, d)
  expect_own(run_fit(fit, data = d), fit)
})

test_that("fits on rows filtered in their calls share the whole data", {
  fits <- list(lm(y1 ~ treat, subset(trial, sex == "f")), lm(y1 ~ treat, trial[trial$sex == "m", ]))
  expect_same_numbers(run(fits, trial), run(y1 ~ treat, trial, by = sex))
  older <- lm(y1 ~ treat, subset(trial, age > mean(age)))
  expect_own(run_fit(older, data = subset(trial, age > mean(age))), older)
})

test_that("a family that a wrapper passed on is taken from the fit", {
  wrapper <- function(formula, data, chosen) glm(formula, chosen, data)
  fit <- wrapper(count ~ treat, trial, quasipoisson)
  expect_own(run_fit(fit, slow = ""), fit)
})

test_that("frequency weights expand a fit's rows, as they do a formula's", {
  fitted <- run(list(lm(y1 ~ treat, trial, weights = f)), trial, weight_type = "frequency")
  expect_own(fitted, lm(y1 ~ treat, trial[rep(1:400, trial$f), ]))
})

test_that("an error in the call's own fits or data is not taken for ours", {
  expect_refusal(run(list(lm(y1 ~ nowhere, trial)), trial), "Could not evaluate the first argument")
  expect_refusal(run(y1 ~ treat, nowhere), "Could not evaluate the second argument")
})
