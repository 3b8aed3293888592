least_squares <- function(formula, data) lm(formula, data)

test_that("a mixed family shares its draws", {
  models <- list(
    rwolf_model(y1 + y3 ~ treat + age, name = "main"),
    women = rwolf_model(b1 ~ x + treat, "x", "logit", "iid", subset = sex == "f"),
    rwolf_model(y2 ~ treat, weights = w),
    y3 ~ x | year
  )
  result <- run(models, trial, vcov = "HC1")
  expect_equal(result$model, c("main", "main", "women", "3", "4"))
  estimator <- function(data, outcome, term) {
    own <- switch(paste(outcome, term),
      "b1 x" = reference("x + treat", method = "logit"),
      "y2 treat" = reference("treat", "HC1", weights = "w"),
      "y3 x" = reference("x + factor(year)", "HC1"),
      reference("treat + age", "HC1")
    )
    own(if (outcome == "b1") data[data$sex == "f", ] else data, outcome, term)
  }
  expect_replays(result, trial, estimator, tolerance = 1e-6)
  expect_caution(run(list(rwolf_model(y1 ~ treat, vcov = "HC0")), trial, vcov = "HC1"), "`vcov` is not used")
  expect_refusal(run(list(y1 ~ treat, "y2"), trial), "Element 2")
})

test_that("a function that calls lm() equals the compiled path", {
  for (scheme in c("pairs", "permutation")) {
    compiled <- run(y1 + y3 ~ arm * x, trial, by = sex, vcov = "iid", resampling = scheme, reps = 70)
    # Only a built-in model's test can be inverted.
    if (scheme == "permutation") compiled$conf.low <- compiled$conf.high <- NA_real_
    expect_same_numbers(
      run(y1 + y3 ~ arm * x, trial, by = sex, method = least_squares, resampling = scheme, reps = 70), compiled
    )
  }
  weighted <- function(formula, data, weights) lm(formula, data, weights = weights)
  expect_same_numbers(run(y1 ~ treat, trial, method = weighted, weights = w), run(y1 ~ treat, trial, weights = w))
  counted <- function(method) run(y1 ~ treat, trial, method = method, weights = f, weight_type = "frequency")
  expect_same_numbers(counted(least_squares), counted("ols"))
  restricted <- function(method) run(y1 ~ arm, trial, method = method, hypotheses = c("armB = armC", "armB * armC"))
  expect_same_numbers(restricted(least_squares), restricted("ols"))
  mixed <- run(list(rwolf_model(y1 ~ treat, method = least_squares), y3 ~ treat), trial)
  expect_same_numbers(mixed, run(y1 + y3 ~ treat, trial))
})

test_that("terms that depend on other rows or on the environment survive resampling", {
  outside <- trial$z
  formula <- y1 ~ c(0, head(x, -1)) + scale(age) + outside
  tested <- c("c(0, head(x, -1))", "scale(age)", "outside")
  expect_same_numbers(run(formula, trial, tested, method = least_squares), run(formula, trial, tested))
})

test_that("copies of a cluster reach a function relabelled", {
  skip_if_not_installed("sandwich")
  clustered <- function(formula, data, cluster) {
    fit <- lm(formula, data)
    std_error <- sqrt(diag(sandwich::vcovCL(fit, cluster, type = "HC1")))
    data.frame(term = names(std_error), estimate = coef(fit), std.error = std_error)
  }
  from_column <- function(formula, data) clustered(formula, data, data$school)
  expected <- statistic_matrix(run(y1 + y3 ~ treat, trial, cluster = school))
  expect_equal(statistic_matrix(run(y1 + y3 ~ treat, trial, cluster = school, method = clustered)), expected)
  expect_equal(statistic_matrix(run(y1 + y3 ~ treat, trial, cluster = school, method = from_column)), expected)
  expect_refusal(run(y1 ~ arm, trial, method = from_column, hypotheses = "armB = armC"), "vcov")
})

test_that("quantile, ordered and Cox regressions replay", {
  for (package in c("quantreg", "MASS", "survival")) skip_if_not_installed(package)
  d <- transform(trial, grade = cut(y1, 3, ordered_result = TRUE), time = w)
  median_fit <- function(formula, data) {
    table <- suppressWarnings(coef(summary(quantreg::rq(formula, data = data), se = "ker")))
    data.frame(term = rownames(table), estimate = table[, 1], std.error = table[, 2])
  }
  ordered_fit <- function(formula, data) MASS::polr(formula, data, Hess = TRUE)
  cox_fit <- function(formula, data) survival::coxph(formula, data)
  cases <- list(y1 = median_fit, grade = ordered_fit, "survival::Surv(time, b2)" = cox_fit)
  for (outcome in names(cases)) {
    formula <- as.formula(paste(outcome, "~ arm + x"))
    result <- run(formula, d, method = cases[[outcome]])
    expect_equal(result$term, c("armB", "armC"))
    expect_equal(result$p.value, 2 * pnorm(-abs(result$statistic)))
    expect_replays(result, d, replicates = 3, function(data, outcome, term) {
      fit <- cases[[outcome]](formula, data)
      if (is.data.frame(fit)) unlist(fit[term, 2:3]) else c(coef(fit)[[term]], sqrt(vcov(fit)[term, term]))
    })
  }
})

test_that("coefficients are matched by name when they come and go", {
  selecting <- function(formula, data) {
    p <- coef(summary(lm(formula, data)))[c("z", "z2", "x"), 4]
    lm(reformulate(c(names(which(p < 0.3)), "treat"), all.vars(formula)[1]), data)
  }
  formula <- y1 ~ z + z2 + x + treat
  result <- run(formula, trial, "treat", method = selecting)
  fits <- lapply(1:40, function(i) selecting(formula, replicate_data(result, trial, i)))
  expect_gt(length(unique(lengths(lapply(fits, coef)))), 1)
  expect_equal(rwolf_replicates(result)$estimate, vapply(fits, function(fit) coef(fit)[["treat"]], 1))
})

test_that("a function's coefficients fail when their reference level is gone", {
  d <- transform(trial[1:60, ], group = factor(c("a", "a", rep(c("b", "c"), 29))))
  for (formula in c(y1 ~ group, y1 ~ x * group)) {
    d$group[3] <- if (identical(formula[[3]], quote(group))) "b" else "a"
    own <- suppressWarnings(run(formula, d, method = least_squares, reps = 100))
    lacking <- vapply(1:100, function(i) !"a" %in% replicate_data(own, d, i)$group, TRUE)
    expect_true(any(lacking) && all(is.na(statistic_matrix(own)[lacking, ])))
  }
  expect_refusal(
    run(y1 ~ arm, trial, "armC", by = sex, subset = arm != "A" | sex == "f", method = lm), "not identified"
  )
})

test_that("a function's errors fail replicates, and its random numbers reproduce", {
  fragile <- function(formula, data) if (mean(data$x) > mean(trial$x) + 0.05) stop("too {high}") else lm(formula, data)
  expect_caution(result <- run(y1 ~ treat, trial, method = fragile), "too \\{high\\}")
  high <- vapply(1:40, function(i) mean(replicate_data(result, trial, i)$x) > mean(trial$x) + 0.05, TRUE)
  expect_equal(is.na(rwolf_replicates(result)$estimate), high)
  expect_refusal(run(y1 ~ treat, trial, method = function(formula, data) stop("never")), "original data")

  noisy <- function(formula, data) lm(formula, data[sample(nrow(data), 300), ])
  # withr does not put the kind back if there was no seed before.
  withr::defer(RNGkind("default"))
  withr::local_seed(5, .rng_kind = "L'Ecuyer-CMRG")
  before <- .Random.seed
  result <- run(y1 ~ treat, trial, method = noisy)
  expect_identical(.Random.seed, before)
  expect_identical(withr::with_seed(6, run(y1 ~ treat, trial, method = noisy), "Mersenne-Twister"), result)
  expect_refusal(run(y1 ~ treat, trial, method = noisy, weights = w), "`weights` cannot reach")
  expect_refusal(run(y1 ~ treat, trial, method = noisy, vcov = "HC1"), "`vcov` cannot be applied")
})

test_that("a term stands for its coefficient in each equation of a two-part model", {
  skip_if_not_installed("pscl")
  fit <- pscl::hurdle(count ~ treat + x | treat, trial)
  result <- run(list(fit), trial, resampling = "permutation", reps = 20)
  expect_equal(result$estimate, unname(coef(fit)[c("count_treat", "zero_treat")]))
  shuffled <- transform(trial, treat = rwolf_draws(result, 1)$treat)
  expect_equal(rwolf_replicates(result)$estimate[[1]], coef(update(fit, data = shuffled))[["count_treat"]])
})

test_that("multinomial and quantile fits have their own numbers", {
  skip_if_not_installed("nnet")
  skip_if_not_installed("quantreg")
  fit <- nnet::multinom(arm ~ treat + x, trial, trace = FALSE)
  result <- run(list(fit), trial, reps = 20)
  expect_equal(result$term, c("B:treat", "C:treat"))
  expect_equal(result$std.error, unname(summary(fit)$standard.errors[, "treat"]))
  lacking <- subset(trial, arm != "B" | treat == 0)
  expect_refusal(run(list(nnet::multinom(arm ~ treat, lacking, trace = FALSE)), lacking), "separation")

  fits <- lapply(c(0.25, 0.5), function(tau) quantreg::rq(y1 ~ x + age, tau, trial))
  own <- vapply(fits, function(fit) coef(summary(fit, se = "nid"))["x", c(1, 2, 4)], numeric(3))
  result <- suppressWarnings(run(fits, trial, reps = 20))
  expect_equal(rbind(result$estimate, result$std.error, result$p.value), unname(own))
  expect_refusal(run(list(summary(lm(y1 ~ x, trial))), trial), "Pass the model itself")
})
