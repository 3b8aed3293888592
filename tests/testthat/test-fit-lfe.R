skip_if_not_installed("lfe")

test_that("felm is compiled, with its effects, instruments and clusters", {
  fit <- lfe::felm(y3 ~ treat + x | school + year | 0 | school, trial, weights = trial$w)
  expect_own(run_fit(fit, resampling = "wild"), fit)
  fit <- lfe::felm(y1 ~ x | year | (takeup | hours ~ z + z2) | school, trial, cmethod = "reghdfe")
  expect_own(run_fit(fit, c("takeup", "hours(fit)")), fit, terms = c("`takeup(fit)`", "`hours(fit)`"))
  fit <- lfe::felm(y1 ~ treat | year | 0 | school + wide, trial)
  expect_own(run_fit(fit, resampling = "wild"), fit)
  expect_refusal(run(list(fit), trial), "cross each other")
  several <- lfe::felm(y1 | y3 ~ treat | year, trial)
  expect_same_numbers(run(list(several), trial), run(y1 + y3 ~ treat | year, trial, subset = !is.na(y3)))
})
