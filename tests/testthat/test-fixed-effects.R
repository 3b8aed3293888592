dummies <- function(...) paste(c("treat + age", sprintf("factor(%s)", c(...))), collapse = " + ")

test_that("absorbed effects give what dummies give, under row draws", {
  for (vcov in c("iid", "HC0", "HC1", "HC2", "HC3")) {
    result <- run(y1 + y3 ~ treat + age | school, trial, c("treat", "age"), vcov = vcov, weights = w)
    expect_replays(result, trial, reference(dummies("school"), vcov, weights = "w"))
    result <- run(y1 + y3 ~ treat + age | school + year, trial, vcov = vcov, weights = f, weight_type = "frequency")
    expanded <- trial[rep(seq_len(400), trial$f), ]
    expect_replays(result, trial, reference(dummies("school", "year"), vcov), original = expanded)
    result <- run(y3 ~ treat + age | class + wide + year + block, trial, vcov = vcov, weights = w)
    expect_replays(result, trial, reference(dummies("class", "wide", "year"), vcov, weights = "w"))
  }
})

test_that("effects nested in drawn clusters are copied with them", {
  for (vcov in c("iid", "HC1", "HC3")) {
    result <- run(y1 + y3 ~ treat + age | class + year, trial, cluster = school, vcov = vcov)
    expect_replays(result, trial, reference(dummies("class", "year"), vcov), "class")
  }
  d <- transform(trial, school_sex = paste(school, sex))
  result <- run(y1 ~ treat + age | class + school^sex + wide, d, cluster = school, vcov = "HC1")
  expect_replays(result, d, reference(dummies("class", "school_sex", "wide"), "HC1"), c("class", "school_sex"))
  expect_refusal(run(y1 ~ treat | class + school^sex, d, cluster = school, vcov = "HC2"), "HC2 and HC3 cannot")
})

test_that("clustered errors replace nested effects with one intercept", {
  for (d in list(trial, make_trial(2500))) {
    check <- function(formula, effects, counted, relabel, ...) {
      result <- run(formula, d, cluster = school, weights = w, ...)
      estimator <- reference(dummies(effects), "cluster", weights = "w", cluster = "school", counted = counted)
      expect_replays(result, d, estimator, c("school", relabel), replicates = c(1, 40))
    }
    check(y1 + y3 ~ treat + age | school, "school", dummies(), NULL)
    check(y1 + y3 ~ treat + age | class + year, c("class", "year"), dummies("year"), "class")
    check(y1 + y3 ~ treat + age | school + wide, c("school", "wide"), dummies("wide"), NULL)
    check(y1 + y3 ~ treat + age | school + block, "school", dummies("block"), NULL)
    check(y1 + y3 ~ treat + age + offer | school, "school", "treat + age + offer", NULL)
    check(y1 + y3 ~ treat + age | block, "block", NULL, NULL)
    check(y1 + y3 ~ treat + age | wide, "wide", NULL, NULL)
  }
})

test_that("large clusters with a large effect that spans them replay", {
  d <- make_trial(6000, schools = 120)
  d$pair <- (d$school + 1) %/% 2
  expect_warning(result <- run(y1 + y3 ~ offer + age | pair, d, cluster = school), "splits the small blocks")
  estimator <- reference("offer + age + factor(pair)", "cluster", cluster = "school")
  expect_replays(result, d, estimator, "school", replicates = 1:2)
})

test_that("disconnected and redundant effects count toward k by their rank", {
  d <- transform(trial, left = paste(block, wide %% 15), cohort = wide - class %% 7, period = class %% 7)
  result <- run(y1 ~ treat + age | school + left, d)
  expect_replays(result, d, reference(dummies("school", "left")))
  result <- run(y1 ~ treat + age | wide + period + cohort, d)
  expect_replays(result, d, reference(dummies("wide", "period", "cohort")))
})

test_that("100,000 levels need no dummy matrix", {
  withr::local_seed(1)
  d <- data.frame(id = rep(1:1e5, each = 3), x = rnorm(3e5))
  d$y <- 0.1 * d$x + rnorm(1e5)[d$id] + rnorm(3e5)
  within <- lm(I(y - ave(y, id)) ~ 0 + I(x - ave(x, id)), d)
  result <- run(y ~ x | id, d, reps = 20)
  expect_equal(result$estimate, coef(within)[[1]])
  expect_equal(result$std.error, sqrt(vcov(within)[[1]] * (3e5 - 1) / (2e5 - 1)))
})

test_that("a tested term that the effects span is refused", {
  expect_refusal(run(y1 ~ offer | school, trial), "offer.*not identified")
  expect_refusal(run(y1 ~ treat | school[age], trial), "Varying slopes")
  expect_refusal(run(y1 ~ takeup | z, trial), "looks continuous")
})

test_that("the published health-beliefs table is reproduced", {
  wellness <- shared_data("wellness_biometrics.dta")
  measures <- c("height", "weight", "bmi", "cholesterol", "bp", "glucose")
  outcomes <- paste0("self_", measures, "_", rep(2017:2018, each = 6))
  result <- run(all_of(outcomes) ~ treat | Strata_biometrics, wellness, vcov = "HC1", reps = 9999)
  effects <- c(-0.22, 0.03, -0.87, -3.01, -2.41, -2.68, -0.33, -0.61, -0.10, -1.74, -2.93, -1.00)
  expect_equal(round(result$estimate, 2), effects)
  adjusted <- c(0.96, 0.995, 0.96, 0.23, 0.41, 0.22, 0.95, 0.96, 0.995, 0.81, 0.23, 0.95)
  expect_lt(max(abs(result$p.rwolf - adjusted)), 0.04)
})
