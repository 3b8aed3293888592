skip_if_not_installed("AER")

test_that("two-stage least squares replays through ivreg() and sandwich", {
  for (vcov in c("iid", "HC0", "HC1")) {
    result <- run(y1 + y3 ~ age | takeup + hours ~ z + z2 + arm, trial, c("takeup", "age"), vcov = vcov, weights = w)
    expect_replays(result, trial, reference("takeup + hours + age | z + z2 + arm + age", vcov, "iv", "w"))
  }
  result <- run(y1 ~ age | year | takeup ~ z, trial, strata = block, weights = f, weight_type = "frequency")
  estimator <- reference("takeup + age + factor(year) | z + age + factor(year)", method = "iv")
  expect_replays(result, trial, estimator, original = trial[rep(seq_len(400), trial$f), ])
})

test_that("clustered IV replays, with nested effects and large clusters", {
  for (d in list(trial, make_trial(2000))) {
    result <- run_in_blocks(y1 + y3 ~ age | takeup ~ z + z2, d)
    expect_equal(unique(result$term), "takeup")
    expect_replays(result, d, reference("takeup + age | z + z2 + age", "cluster", "iv", cluster = "school"), "school")
    result <- run(y1 ~ 1 | school | takeup ~ z, d, cluster = school)
    right <- "takeup + factor(school) | z + factor(school)"
    expect_replays(result, d, reference(right, "cluster", "iv", cluster = "school", counted = "takeup"), "school")
  }
})

test_that("under-identified models are refused", {
  expect_refusal(run(y1 ~ age | takeup + hours ~ z, trial), "under-identified")
  expect_refusal(run(y1 ~ age | takeup + hours ~ z + I(2 * z), trial, "age"), "under-identified")
  expect_refusal(run(y1 ~ age | takeup ~ age, trial), "two parts")
  expect_refusal(run(y1 ~ takeup, trial, method = "iv"), "needs instruments")
  expect_refusal(run(y1 ~ 1 | takeup ~ z, trial, method = "ols"), "has instruments")
  expect_refusal(run(y1 ~ 1 | takeup ~ z, trial, vcov = "HC2"), "OLS only")
})

test_that("a weak first stage gets a warning with its F statistic", {
  f <- anova(lm(takeup ~ age, trial), lm(takeup ~ age + arm, trial))$F[[2]]
  expect_caution(run(y1 ~ age | takeup ~ arm, trial), paste("weak.*", signif(f, 3)))
  expect_no_warning(run(y1 ~ age | takeup + hours ~ z + z2, trial))
  # Both first stages are strong, but the instruments cannot tell the two regressors apart.
  expect_caution(run(y1 ~ age | takeup + I(takeup + x) ~ z + z2, trial), "weak")
})

test_that("ivreg's spelling is refused, with the formula rewritten", {
  rewritten <- "y1 ~ age \\| takeup ~ offer"
  expect_refusal(run(y1 ~ takeup + age | offer + age, trial), rewritten)
  expect_refusal(run(y1 ~ takeup + age | . - takeup + offer, trial), rewritten)
  expect_refusal(run(y1 ~ takeup | offer, trial, method = "iv"), "y1 ~ 1 \\| takeup ~ offer")
})
