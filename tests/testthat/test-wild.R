test_that("row multipliers replay for every vcov and distribution", {
  distributions <- c(iid = "rademacher", HC0 = "webb", HC1 = "mammen", HC2 = "normal", HC3 = "rademacher")
  for (vcov in names(distributions)) {
    for (impose in c(TRUE, FALSE)) {
      result <- run(y1 + y3 ~ treat + x + age | school + year, trial, c("treat", "x"),
        vcov = vcov, weights = w, nulls = c(0.1, 0, -0.2, 0.3),
        resampling = resample_wild(distributions[[vcov]], impose)
      )
      expect_wild_replays(result, trial, "age + factor(school) + factor(year)", vcov, impose, "w")
    }
  }
})

test_that("cluster multipliers replay, with effects nested in the clusters or not", {
  for (d in list(trial, make_trial(2500))) {
    check <- function(formula, controls, impose = TRUE, ...) {
      scheme <- resample_wild("webb", impose)
      result <- run(formula, d, c("treat", "x"), school, weights = w, nulls = 0.1, resampling = scheme, reps = 70)
      expect_wild_replays(result, d, controls, "cluster", impose, "w", cluster = "school", ...)
    }
    check(y1 + y3 ~ treat + x + age, "age")
    check(y3 ~ treat + x + age, "age", FALSE)
    check(y3 ~ treat + x | class + year, "factor(class) + factor(year)", counted = "treat + x + factor(year)")
    check(y3 ~ treat + x | wide, "factor(wide)")
    check(y3 ~ treat + x | school + wide, "factor(school) + factor(wide)", counted = "treat + x + factor(wide)")
  }
  result <- run(y1 ~ treat + age, trial, cluster = school, vcov = ~class, resampling = "wild")
  expect_wild_replays(result, trial, "age", "cluster", cluster = "class")
  result <- suppressWarnings(run(y1 ~ treat + age, trial, cluster = class, vcov = ~school, resampling = "wild"))
  expect_wild_replays(result, trial, "age", "cluster", cluster = "school")
})

test_that("a linear restriction is imposed as its reparametrization would be", {
  restricted <- run(y1 ~ treat + x, trial, cluster = school, hypotheses = "treat - x + 1 = 1.2", resampling = "wild")
  direct <- run(y1 ~ treat + I(x + treat), trial, "treat", cluster = school, nulls = 0.2, resampling = "wild")
  expect_equal(statistic_matrix(restricted), statistic_matrix(direct))
  expect_equal(restricted$conf.low, direct$conf.low + 1)
})

test_that("intervals come from the unrestricted replicates of the same multipliers", {
  wild <- function(impose) {
    run(y1 + y3 ~ treat, trial, cluster = school, resampling = resample_wild(impose_null = impose))
  }
  expect_equal(confint(wild(TRUE)), confint(wild(FALSE)))
  expect_false(isTRUE(all.equal(statistic_matrix(wild(TRUE)), statistic_matrix(wild(FALSE)))))
})

test_that("few clusters are enumerated, counting the ties at all-plus and all-minus", {
  d <- transform(trial[trial$school > 32, ], strong = y1 + 50 * treat)
  wild <- function(seed) rwolf(strong + y2 ~ treat, d, cluster = school, resampling = "wild", seed = seed)
  expect_message(result <- wild(1), "all 256")
  expect_same_result(suppressMessages(wild(2)), result)
  expect_equal(result$p.resample[[1]], 2 / 256)
  expect_equal(result$p.rwolf, naive_stepdown(abs(result$statistic), abs(statistic_matrix(result)), plus_one = FALSE))
  signs <- vapply(
    1:256, function(i) paste(tapply(rwolf_draws(result, i)$.multiplier, d$school, unique), collapse = ""), ""
  )
  expect_length(unique(signs), 256)
  expect_caution(run(y1 ~ treat, trial[trial$school > 36, ], cluster = school, resampling = "wild"), "too few")
})

test_that("skewed outcomes get a warning when the arms are unequal", {
  d <- transform(trial, few = as.numeric(1:400 %% 5 == 0), even = 1:400 %% 2, rare = as.numeric(z > 1.8))
  expect_caution(run(y1 + rare ~ few, d, resampling = "wild"), "of `rare` are too skewed")
  expect_no_warning(run(y1 + rare ~ even, d, resampling = "wild"))
})

test_that("what wild draws cannot serve is pointed to the other schemes", {
  expect_refusal(run(y1 ~ treat, trial, method = lm, resampling = "wild"), "built-in.*permutation.*pairs")
  expect_refusal(run(y1 ~ treat + x, trial, hypotheses = "treat / x", resampling = "wild"), "linear")
  expect_refusal(resample_wild("web"), "webb")
})
