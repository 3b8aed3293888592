test_that("lmer draws its outermost groups, and copies share no group", {
  skip_if_not_installed("lme4")
  nested <- function(data) suppressMessages(lme4::lmer(y2 ~ offer + (1 | school) + (1 | class), data))
  result <- run_fit(nested(trial), slow = "")
  expect_equal(glance(result)$n.units, 40)
  expect_own(result, nested(trial), coef(summary(nested(trial)))[, 1:2])
  expect_refits(result, nested, relabel = c("school", "class"), tolerance = 1e-3)
  crossed <- suppressMessages(lme4::lmer(y1 ~ treat + (1 | school) + (1 | year), trial))
  expect_refusal(run(list(crossed), trial), "cross each other.*`cluster`")
})

test_that("glmer and lmerTest report their own p-values", {
  skip_if_not_installed("lmerTest")
  fit <- suppressMessages(lme4::glmer(count ~ offer + (1 | school), trial, poisson, nAGQ = 0))
  expect_own(run_fit(fit, slow = ""), fit)
  fit <- lmerTest::lmer(y1 ~ offer + (1 | school), trial)
  expect_own(run_fit(fit, slow = "", resampling = "permutation"), fit, coef(summary(fit))[, c(1, 2, 5)])
})

test_that("lme and gls keep their variance and correlation models", {
  skip_if_not_installed("nlme")
  fit <- nlme::lme(y1 ~ offer, trial, ~ 1 | school, weights = nlme::varIdent(form = ~ 1 | sex))
  expect_own(run_fit(fit, slow = ""), fit, coef(summary(fit))[, c(1, 2, 5)])
  exchangeable <- function(data) nlme::gls(y1 ~ offer, data, nlme::corCompSymm(form = ~ 1 | school))
  expect_refits(run_fit(exchangeable(trial), slow = ""), exchangeable, relabel = "school", tolerance = 1e-4)
  series <- trial[1:50, ]
  expect_refusal(run(list(nlme::gls(y1 ~ treat, series, nlme::corAR1())), series), "corAR1.*single rows")
})

test_that("a GEE draws its clusters", {
  skip_if_not_installed("geepack")
  d <- trial[order(trial$school), ]
  gee <- function(data) geepack::geeglm(y1 ~ offer, data = data, id = factor(school), corstr = "exchangeable")
  result <- run_fit(gee(d), data = d, slow = "")
  expect_own(result, gee(d))
  expect_refits(result, gee, d, "school")
  expect_refusal(run(list(gee(d)), d, resampling = resample_pairs(refit = FALSE)), "influence")
})

test_that("glmmTMB reports its conditional model", {
  skip_if_not_installed("glmmTMB")
  fit <- suppressWarnings(glmmTMB::glmmTMB(count ~ offer + (1 | school), trial, poisson))
  result <- suppressWarnings(run(list(fit), trial, reps = 2))
  expect_own(result, fit, coef(summary(fit))$cond[, c(1, 2, 4)])
  expect_equal(glance(result)$n.units, 40)
})

test_that("groups made by crossing are relabelled, and a random effect is never the default term", {
  skip_if_not_installed("lme4")
  d <- transform(trial, unit = (school - 1) %/% 4)
  crossing <- function(data) suppressMessages(lme4::lmer(y2 ~ (1 | block:unit) + offer, data))
  expect_refits(run_fit(crossing(d), data = d, slow = ""), crossing, d, "unit", tolerance = 1e-3)
})

test_that("lme by maximum likelihood has the errors of its summary", {
  skip_if_not_installed("nlme")
  fit <- nlme::lme(y1 ~ treat + arm, trial, ~ 1 | school, method = "ML")
  expect_own(run_fit(fit, slow = ""), fit, coef(summary(fit))[, c(1, 2, 5)])
})

test_that("a fit may take its groups from a grouped data frame", {
  skip_if_not_installed("nlme")
  fit <- nlme::lme(distance ~ age, nlme::Orthodont, random = ~1)
  result <- suppressWarnings(run(list(fit), nlme::Orthodont, reps = 5))
  expect_own(result, fit, coef(summary(fit))[, c(1, 2, 5)])
  expect_equal(glance(result)$n.units, 27)
})

test_that("a shuffle moves a split-plot design's whole plots within their blocks", {
  skip_if_not_installed("nlme")
  skip_if_not_installed("lme4")
  oats <- as.data.frame(nlme::Oats)
  fits <- list(
    nlme::lme(yield ~ Variety + nitro, oats, ~ 1 | Block / Variety),
    lme4::lmer(yield ~ Variety + nitro + (1 | Block / Variety), oats)
  )
  for (fit in fits) {
    result <- run(list(fit), oats, resampling = "permutation", reps = 19)
    expect_equal(glance(result)$n.units, 18)
    drawn <- rwolf_draws(result, 1)$Variety
    expect_true(all(table(oats$Block, drawn) == 4))
    expect_length(unique(paste(oats$Block, oats$Variety, drawn)), 18)
  }
  expect_caution(
    run(fits[1], oats, c("Variety", "nitro"), resampling = "permutation", reps = 19),
    "resampling splits those groups.*own"
  )
  expect_refusal(run(list(aov(yield ~ Variety + Error(Block), oats)), oats), "Error.*mixed model")
})
