shapes <- list(
  list(formula = y1 + y3 ~ treat + x, controls = NULL),
  list(formula = y3 ~ treat + x | year, controls = "factor(year)"),
  list(formula = y3 ~ treat + x | school, controls = "factor(school)"),
  list(formula = y1 ~ treat + x | wide + block, controls = c("factor(wide)", "factor(block)")),
  list(formula = y1 ~ treat + x | class + year, controls = c("factor(class)", "factor(year)"))
)
right_of <- function(shape) paste(c("treat + x", shape$controls), collapse = " + ")

test_that("CR2 and CR3 replay under every scheme, with effects and weights", {
  for (vcov in c("CR2", "CR3")) {
    for (shape in shapes) {
      for (weights in list(NULL, "w")) {
        fit <- function(...) {
          suppressWarnings(run(shape$formula, trial, c("treat", "x"), school, vcov = vcov, weights = weights, ...))
        }
        estimator <- reference(right_of(shape), vcov, weights = weights, cluster = "school")
        expect_replays(fit(), trial, estimator, c("school", "class"), replicates = 40)
        wild <- fit(resampling = resample_wild("webb"), nulls = 0.1)
        expect_wild_replays(wild, trial, shape$controls, vcov, weights = weights, cluster = "school", replicates = 40)
      }
    }
    result <- run(y1 + y3 ~ offer + x | block, trial,
      cluster = school, vcov = vcov, weights = w, resampling = "permutation"
    )
    expect_replays(result, trial, reference("offer + x + factor(block)", vcov, weights = "w", cluster = "school"))
  }
})

test_that("compressed clusters, frequency weights and several nested effects replay", {
  big <- make_trial(2500)
  d <- transform(trial, school_sex = paste(school, sex))
  for (vcov in c("CR2", "CR3")) {
    result <- run(y1 ~ offer + x, big, cluster = school, vcov = vcov)
    expect_replays(result, big, reference("offer + x", vcov, cluster = "school"), "school", replicates = 1)
    result <- run(y1 ~ treat + x, trial, cluster = school, vcov = vcov, weights = f, weight_type = "frequency")
    expanded <- trial[rep(seq_len(400), trial$f), ]
    expect_replays(result, trial, reference("treat + x", vcov, cluster = "school"), "school", expanded, 1)
    result <- run(y1 ~ treat + x | class + school^sex, d, cluster = school, vcov = vcov)
    estimator <- reference("treat + x + factor(class) + factor(school_sex)", vcov, cluster = "school")
    expect_replays(result, d, estimator, c("school", "class", "school_sex"), replicates = 1)
  }
  expect_refusal(run(y1 ~ treat | class + school^sex, d, cluster = school, vcov = "CR2", weights = w), "wild bootstrap")
  result <- run(y1 ~ treat | class + school^sex, d, cluster = school, vcov = "CR2", weights = w, resampling = "wild")
  expect_wild_replays(result, d, "factor(class) + factor(school_sex)", "CR2", weights = "w", cluster = "school")
})

test_that("CR2 has Satterthwaite degrees of freedom, and CR3 one less than the clusters", {
  for (shape in shapes[-1]) {
    for (weights in list(NULL, "w")) {
      result <- run(shape$formula, trial, c("treat", "x"), school, vcov = "CR2", weights = weights, resampling = "wild")
      fitted <- reference_fit(as.formula(paste(result$outcome[[1]], "~", right_of(shape))), trial, weights = weights)
      df <- by_estimatr(fitted$fit, fitted$data$school)$df[result$term]
      expect_equal(result$p.value, unname(2 * pt(-abs(result$statistic), df)))
    }
  }
  result <- run(y1 ~ offer + x, trial, cluster = school, vcov = "CR3")
  expect_equal(result$p.value, 2 * pt(-abs(result$statistic), 39))
  expect_output(print(result), "clustered by school \\(CR3\\)")
  skip_if_not_installed("clubSandwich")
  result <- run(y1 ~ offer + x, trial, c("offer", "x"), school, vcov = "CR2", weights = w)
  peer <- clubSandwich::coef_test(lm(y1 ~ offer + x, trial, weights = w), "CR2", cluster = trial$school)
  expect_equal(c(result$std.error, result$p.value), c(peer$SE[-1], peer$p_Satt[-1]))
})

test_that("CR2 and CR3 say what they cannot do", {
  expect_refusal(run(y1 ~ treat, trial, vcov = "CR2"), "CR2.*needs `cluster`")
  expect_refusal(run(b1 ~ treat, trial, cluster = school, vcov = "CR3", method = "logit"), "OLS only.*\"cluster\"")
  expect_refusal(run(y1 ~ I(school == 40), trial, cluster = school, vcov = "CR3"), "cannot do without")
})

test_that("two-way errors replay through sandwich, whichever way gets the multipliers", {
  d <- transform(make_trial(1500), period = wide %% 15)
  ways <- c("school", "period")
  for (impose in c(TRUE, FALSE)) {
    wild <- function(formula, ...) {
      scheme <- resample_wild("webb", impose)
      suppressWarnings(
        run(formula, d, c("treat", "x"), ..., vcov = ~ school + period, weights = w, resampling = scheme)
      )
    }
    check <- function(result, controls, ...) {
      expect_wild_replays(result, d, controls, "cluster", impose, "w", cluster = ways, replicates = 1, ...)
    }
    check(wild(y1 + y3 ~ treat + x + age), "age")
    check(wild(y3 ~ treat + x | year, cluster = school), "factor(year)")
    check(wild(y1 ~ treat + x | school + period), "factor(school) + factor(period)", counted = "treat + x")
  }
  expect_no_warning(result <- run(y1 ~ x, d, vcov = ~ school + period, resampling = "wild"))
  expect_matches(result, d, reference("x", "cluster", cluster = ways), 1e-8)
  expect_equal(c(result$p.value, glance(result)$n.units), c(2 * pt(-abs(result$statistic), 14), 15))
  expect_output(print(result), "clustered by period and by school")
})

test_that("a two-way variance that is not positive fails its replicate, or the call", {
  two_way <- function(d, y) {
    sandwich::vcovCL(lm(y ~ d$treat), d[c("year", "block")], type = "HC1")[2, 2]
  }
  trial[paste0("wave", 1:40)] <- sin(outer(seq_len(400)^2, 1:40))
  negative <- vapply(trial[paste0("wave", 1:40)], two_way, 1, d = trial) < 0
  wild <- function(outcome) {
    run(all_of(outcome) ~ treat, trial, vcov = ~ year + block, resampling = resample_wild("webb"), reps = 99)
  }
  expect_refusal(wild(names(which(negative))[[1]]), "two-way variance is not positive.*vcov = ~block")
  outcome <- names(which(!negative))[[1]]
  result <- suppressWarnings(wild(outcome))
  centred <- trial[[outcome]] - mean(trial[[outcome]])
  variances <- vapply(1:99, function(i) two_way(trial, centred * rwolf_draws(result, i)$.multiplier), 1)
  expect_gt(sum(variances < 0), 0)
  expect_match(rwolf_findings(result)$text, "two-way variance is not positive", all = FALSE)
  expect_equal(is.na(statistic_matrix(result)[, 1]), variances < 0)
})

test_that("two-way errors are refused where they cannot work", {
  for (scheme in list("pairs", "permutation", resample_pairs(refit = FALSE))) {
    expect_refusal(run(y1 ~ treat, trial, vcov = ~ school + wide, resampling = scheme), "need the wild bootstrap")
  }
  expect_refusal(run(b1 ~ treat, trial, vcov = ~ school + wide, method = "logit", resampling = "wild"), "OLS only")
  expect_refusal(run(y1 ~ treat, trial, vcov = ~ school + wide + year, resampling = "wild"), "two at most")
  expect_refusal(
    run(y1 ~ treat + x, trial, vcov = ~ school + wide, hypotheses = "treat / x = 1", resampling = "wild"),
    "needs linear.*vcov = ~school"
  )
  one_way <- function(formula, data, cluster) lm(formula, data)
  expect_refusal(run(y1 ~ treat, trial, vcov = ~ school + wide, method = one_way), "one set of clusters")
  expect_caution(run(y1 ~ treat, trial, cluster = class, vcov = ~ school + wide, resampling = "wild"), "not controlled")
})
