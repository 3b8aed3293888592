both <- c("armB", "armC")

# car's F statistic for these restrictions, under the named errors.
wald <- function(data, formula, vcov, restrictions = both, method = "ols", ...) {
  skip_if_not_installed("car")
  fitted <- reference_fit(formula, data, method)
  covariance <- reference_covariance(fitted, vcov, "school")
  car::linearHypothesis(fitted$fit, restrictions, vcov. = covariance, test = "F", ...)$F[[2]]
}

joint_replicate <- function(result, i, test = "joint") statistic_matrix(result)[i, result$test == test]

test_that("joint and equal tests are the model's own, and leave the ordinary rows as they were", {
  result <- run(y1 + y3 ~ arm + x, trial, cluster = school, tests = c("joint", "equal"))
  expect_equal(result$test, rep(c("coefficient", "joint", "equal"), c(4, 2, 2)))
  expect_equal(result$restrictions, rep(c(1, 2, 1), c(4, 2, 2)))
  expect_equal(result$family, result$test)
  f <- c(wald(trial, y1 ~ arm + x, "cluster"), wald(trial, y3 ~ arm + x, "cluster"))
  expect_equal(result$statistic[5:6], f)
  expect_equal(result$p.value[5:6], pf(f, 2, 39, lower.tail = FALSE))
  expect_true(all(is.na(result[5:6, c("estimate", "std.error", "conf.low", "conf.high")])))
  expect_equal(result$estimate[7:8], result$estimate[3:4] - result$estimate[1:2])
  expect_equal(result$statistic[[7]]^2, wald(trial, y1 ~ arm + x, "cluster", "armB = armC"))
  expect_same_numbers(result[1:4, ], run(y1 + y3 ~ arm + x, trial, cluster = school))
  expect_output(print(result), "joint +y1 +arm")
})

test_that("replicates of a joint test replay under pairs draws and permutation", {
  for (vcov in c("iid", "HC1", "HC3", "cluster", "CR2", "CR3")) {
    result <- run(y1 ~ arm + x, trial, cluster = school, vcov = vcov, tests = "joint")
    drawn <- replicate_data(result, trial, 17, "school")
    expect_equal(joint_replicate(result, 17), wald(drawn, y1 ~ arm + x, vcov, rhs = result$estimate[1:2]))
    d <- transform(trial, arm = factor(LETTERS[school %% 3 + 1]))
    result <- run(y1 ~ arm + x, d, cluster = school, vcov = vcov, tests = "joint", resampling = "permutation")
    expect_equal(joint_replicate(result, 17), wald(replicate_data(result, d, 17), y1 ~ arm + x, vcov))
  }
  for (method in c("logit", "poisson")) {
    result <- run(b1 ~ arm + x, trial, method = method, vcov = "HC1", tests = "joint")
    drawn <- replicate_data(result, trial, 3)
    own <- wald(drawn, b1 ~ arm + x, "HC1", method = method, rhs = result$estimate[1:2])
    expect_equal(joint_replicate(result, 3), own, tolerance = 1e-6)
    expect_equal(result$p.value[[3]], pchisq(2 * result$statistic[[3]], 2, lower.tail = FALSE))
  }
})

test_that("wild replicates of a joint test come from the fit that imposes all its restrictions", {
  for (vcov in c("HC1", "cluster", "CR2")) {
    tests <- list(own = c("armB = 0.2", "armC + x = 0"))
    result <- run(y1 ~ arm + x, trial, cluster = school, vcov = vcov, tests = tests, resampling = "wild")
    null <- lm(y1 ~ I((arm == "C") - x) + offset(0.2 * (arm == "B")), trial)
    star <- transform(trial, y1 = fitted(null) + rwolf_draws(result, 3)$.multiplier * resid(null))
    expect_equal(joint_replicate(result, 3, "own"), wald(star, y1 ~ arm + x, vcov, tests$own))
  }
  result <- run(y1 ~ arm + x, trial, tests = "joint", resampling = resample_wild(impose_null = FALSE))
  full <- lm(y1 ~ arm + x, trial)
  star <- transform(trial, y1 = fitted(full) + rwolf_draws(result, 3)$.multiplier * resid(full))
  expect_equal(joint_replicate(result, 3), wald(star, y1 ~ arm + x, "HC1", rhs = coef(full)[both]))
})

test_that("IV, fitted models and functions get joint tests too", {
  result <- run(y1 ~ x | takeup + hours ~ z + z2, trial, c("takeup", "hours"), vcov = "HC1", tests = "joint")
  formula <- y1 ~ x + takeup + hours | x + z + z2
  expect_equal(result$statistic[[3]], wald(trial, formula, "HC1", c("takeup", "hours"), "iv"))
  compiled <- run(y1 ~ arm + x, trial, tests = "joint")
  expect_same_numbers(run(y1 ~ arm + x, trial, tests = "joint", method = lm), compiled)
  expect_same_numbers(run(list(lm(y1 ~ arm + x, trial)), trial, tests = "joint"), compiled)
  skip_if_not_installed("estimatr")
  fit <- estimatr::lm_robust(y1 ~ arm + x, trial, clusters = school, se_type = "CR0")
  scaled <- run(list(fit), trial, tests = "joint")
  expect_equal(scaled$statistic[[3]], drop(coef(fit)[both] %*% solve(vcov(fit)[both, both], coef(fit)[both])) / 2)
  expect_equal(scaled$p.rwolf, run(y1 ~ arm + x, trial, cluster = school, tests = "joint")$p.rwolf)
})

test_that("one-step joint tests take each restriction's own step", {
  result <- run(y1 ~ arm + x, trial, cluster = school, tests = "joint", resampling = resample_pairs(refit = FALSE))
  x <- model.matrix(~ arm + x, trial)
  influence <- (x %*% solve(crossprod(x)))[, both]
  psi <- rowsum(influence * resid(lm(y1 ~ arm + x, trial)), trial$school)
  h <- proportions(rowsum(influence^2, trial$school), 2)
  statistic <- function(d, scores, counts) drop(d %*% solve(40 / 39 * crossprod(scores * sqrt(counts)), d)) / 2
  expect_equal(result$statistic[[3]], statistic(result$estimate[1:2], psi, 1))
  counts <- tabulate(trial$school[rwolf_draws(result, 5)$.row], 40) / tabulate(trial$school)
  d <- colSums(counts * psi) / colSums(counts * h)
  expect_equal(joint_replicate(result, 5), statistic(d, t((t(psi) - d * t(h)) / colSums(counts * h)), counts))
})

test_that("tests of different sizes share a stepdown on one scale", {
  models <- list(y1 ~ arm, y2 ~ factor(year), y3 ~ treat)
  result <- run(models, trial, tests = "joint", reps = 199, adjust = c("wyoung", "kfwer"))
  joint <- result$test == "joint"
  q <- result$restrictions[joint]
  expect_equal(q, c(2, 4, 1))
  s <- function(x) ifelse(q > 1, sqrt(q * abs(x)) - sqrt(q) + 1, abs(x))
  replicates <- t(apply(statistic_matrix(result)[, joint], 1, s))
  expect_equal(result$p.rwolf[joint], naive_stepdown(s(result$statistic[joint]), replicates))
  expect_equal(result$p.kfwer[joint], naive_stepdown(s(result$statistic[joint]), replicates, k = 2))
  df <- result$nobs[joint] - q - 1
  minus_p <- function(x) -pf(ifelse(q > 1, x, x^2), q, df, lower.tail = FALSE)
  replicates <- t(apply(statistic_matrix(result)[, joint], 1, minus_p))
  expect_equal(result$p.wyoung[joint], naive_stepdown(-result$p.value[joint], replicates))
  value <- summary(result)$diagnosis$bonferroni[[2]]
  expect_equal(sum(pf((value + sqrt(q) - 1)^2 / q, q, df, lower.tail = FALSE)), 0.05, tolerance = 1e-3)
})

test_that("pairwise hypotheses give the joint test of their factor", {
  pairwise <- run(y1 ~ arm, trial, hypotheses = "pairwise", tests = "joint")
  expect_equal(pairwise$statistic[[4]], anova(lm(y1 ~ arm, trial))$F[[1]])
})

test_that("tests that cannot be made are refused", {
  expect_refusal(run(y1 ~ arm, trial, tests = "armB = 0"), "name them in a list")
  expect_refusal(run(y1 ~ treat, trial, tests = "equal"), "two or more")
  expect_refusal(run(y1 ~ treat, trial, tests = "pretrend"), "before the reference period")
  expect_refusal(run(y1 ~ arm, trial, tests = list(a = c("armB", "2 * armB"))), "repeat or contradict")
  expect_refusal(run(y1 ~ arm, trial, tests = list(a = c("armB", "armB / armC"))), "linear")
  expect_refusal(run(y1 ~ arm, trial, tests = list(coefficient = "armB")), "taken")
  expect_refusal(run(y1 ~ factor(year), trial, cluster = block, tests = "joint"), "singular.*too few clusters")
  shuffled <- function(...) run(y1 ~ arm, trial, resampling = "permutation", ...)
  expect_refusal(shuffled(tests = list(a = c("armB = 1", "armC"))), "false when every coefficient is zero")
})

test_that("the omnibus test counts sums of squared statistics, by family and term", {
  result <- run(y1 + y2 + y3 ~ arm, trial, alternative = c(y1 = "greater", y2 = "two.sided", y3 = "less"), reps = 199)
  squares <- function(t) sum(pmax(c(t[[1]], abs(t[[2]]), -t[[3]]), 0)^2)
  omnibus <- rwolf_omnibus(result)
  expect_equal(omnibus$term, both)
  expect_equal(omnibus$hypotheses, c(3, 3))
  for (k in 1:2) {
    own <- result$term == both[[k]]
    expect_equal(omnibus$statistic[[k]], squares(result$statistic[own]))
    reaching <- sum(apply(statistic_matrix(result)[, own], 1, squares) >= omnibus$statistic[[k]])
    expect_equal(omnibus$p.resample[[k]], (reaching + 1) / 200)
  }
  expect_equal(rwolf_omnibus(result[4, ]), omnibus[2, ])
  expect_refusal(rwolf_omnibus(run(y1 ~ arm, trial, keep_replicates = FALSE)), "not kept")

  rare <- suppressWarnings(run(y1 + I(seq_along(x) <= 2) ~ x, trial, reps = 199))
  t <- statistic_matrix(rare)
  expect_true(anyNA(t[, 2]))
  t[is.na(t[, 2]), 2] <- rare$statistic[[2]]
  expect_equal(rwolf_omnibus(rare)$p.resample, (sum(rowSums(t^2) >= sum(rare$statistic^2)) + 1) / 200)
})
