shuffle <- function(..., variables = NULL, assign = NULL) run(..., resampling = resample_permutation(variables, assign))

test_that("row shuffles replay for every vcov, with arms, weights and effects", {
  for (vcov in c("iid", "HC0", "HC1", "HC2", "HC3")) {
    result <- shuffle(y1 + y2 + y3 ~ treat + age, trial, vcov = vcov)
    expect_replays(result, trial, reference("treat + age", vcov))
    result <- shuffle(y1 + y3 ~ arm + age | school + year, trial, strata = block, vcov = vcov, weights = w)
    expect_replays(result, trial, reference("arm + age + factor(school) + factor(year)", vcov, weights = "w"))
  }
  expect_equal(table(rwolf_draws(result, 1)$arm, trial$block), table(trial$arm, trial$block))
})

test_that("cluster shuffles replay, with interactions rebuilt", {
  for (d in list(trial, make_trial(2500))) {
    result <- shuffle(y1 + y3 ~ offer * x + age | block, d, c("offer", "offer:x"), school, block, variables = "offer")
    expect_replays(result, d, reference("offer * x + age + factor(block)", "cluster", cluster = "school"))
    result <- shuffle(y1 ~ offer:x + x | school, d, "offer:x", school, weights = w, variables = "offer")
    estimator <- reference("x + x:offer + factor(school)", "cluster", "ols", "w", "school", counted = "x + x:offer")
    expect_replays(result, d, function(data, outcome, term) estimator(data, outcome, "x:offer"))
  }
  result <- shuffle(y1 ~ offer, trial, cluster = school, vcov = "HC3", weights = f, weight_type = "frequency")
  expect_replays(result, trial, reference("offer", "HC3"), original = trial[rep(seq_len(400), trial$f), ])
})

test_that("every kind of term is rebuilt from the shuffled variable", {
  rights <- c(
    "arm * sex + x", "arm + arm:x", "treat + I(treat * x) + x", "treat * poly(age, 2)", "factor(treat) + x",
    "treat + ave(treat, school)", "I(treat == 1) * x", "treat + c(0, head(treat, -1))"
  )
  for (right in rights) {
    expect_replays(shuffle(as.formula(paste("y1 ~", right)), trial), trial, reference(right, "HC1"))
  }
})

test_that("IV and GLMs are refitted on each shuffle", {
  skip_if_not_installed("AER")
  result <- shuffle(y1 + y3 ~ age | takeup ~ z, trial)
  expect_equal(nrow(merge(rwolf_draws(result, 1)[c("takeup", "z")], trial)), 400)
  expect_replays(result, trial, reference("takeup + age | z + age", "HC1", "iv"))
  result <- shuffle(b1 + b2 ~ treat * x, trial, method = "logit")
  expect_replays(result, trial, reference("treat * x", "HC1", "logit"), tolerance = 1e-6)
})

test_that("a study's own assignment is used, reproduces and replays", {
  coin <- function(frame) rbinom(nrow(frame), 1, plogis(frame$x))
  result <- shuffle(y1 + y3 ~ treat * age, trial, assign = coin)
  expect_replays(result, trial, reference("treat * age", "HC1"))
  expect_gt(cor(rwolf_draws(result, 5)$treat, trial$x), 0.2)
  expect_identical(shuffle(y1 + y3 ~ treat * age, trial, assign = coin), result)
  arms <- shuffle(y1 ~ arm, trial, assign = function(frame) data.frame(arm = sample(as.character(frame$arm))))
  expect_replays(arms, trial, reference("arm", "HC1"))
  expect_refusal(shuffle(y1 ~ treat, trial, assign = function(frame) 1:3), "each of the 400 rows")
  expect_refusal(shuffle(y1 ~ treat, trial, assign = function(frame) withr::with_seed(1, coin(frame))), "same values")
  expect_refusal(shuffle(y1 ~ arm, trial, assign = function(frame) frame$sex), "not a value of")
  expect_refusal(shuffle(y1 ~ offer, trial, cluster = school, assign = coin), "varies inside a cluster")
})

test_that("a non-zero null is a constant effect", {
  result <- shuffle(y1 + y3 ~ treat + age, trial, nulls = c(y1 = 0.5, y3 = -1))
  expect_matches(result, trial, reference("treat + age", "HC1"), 1e-8)
  d <- replicate_data(result, trial, 2)
  d$y1 <- d$y1 + 0.5 * (d$treat - trial$treat)
  d$y3 <- d$y3 - (d$treat - trial$treat)
  kept <- rwolf_replicates(result)[3:4, ]
  expect_matches(kept, d, reference("treat + age", "HC1"), 1e-8)
  expect_equal(kept$statistic, (kept$estimate - c(0.5, -1)) / kept$std.error)
  expect_refusal(shuffle(y1 ~ arm, trial, nulls = 1), "one tested column")
  expect_refusal(shuffle(b1 ~ treat, trial, method = "logit", nulls = 1), "needs OLS")
})

test_that("enumerated p-values equal multtest's exactly", {
  skip_if_not_installed("multtest")
  withr::local_seed(1)
  d <- data.frame(treat = rep(0:1, c(5, 6)))
  y <- cbind(matrix(rnorm(66) + d$treat, 11), matrix(rpois(33, 2), 11))
  d$y <- y
  for (side in c(two.sided = "abs", greater = "upper", less = "lower")) {
    alternative <- c(abs = "two.sided", upper = "greater", lower = "less")[[side]]
    result <- shuffle(y ~ treat, d, vcov = "iid", alternative = alternative, reps = 999)
    capture.output(peer <- multtest::mt.maxT(t(y), d$treat, test = "t.equalvar", side = side, B = 0))
    expect_equal(glance(result)$reps, choose(11, 5))
    expect_equal(result$p.rwolf[peer$index], peer$adjp)
    expect_equal(result$p.resample[peer$index], peer$rawp)
  }
})

test_that("enumeration covers strata and arms, and ignores the seed", {
  d <- data.frame(block = rep(1:2, c(4, 3)), arm = c("a", "b", "c", "c", "a", "b", "c"), y = c(1, 4, 2, 8, 5, 7, 3.5))
  result <- shuffle(y ~ arm, d, strata = block, reps = 999)
  assignments <- vapply(1:72, function(i) paste(rwolf_draws(result, i)$arm, collapse = ""), "")
  expect_equal(c(glance(result)$reps, length(unique(assignments))), c(72, 72))
  expect_same_result(shuffle(y ~ arm, d, strata = block, reps = 999, seed = 2), result)
})

test_that("equal tables tie under logit, as in Fisher's test", {
  d <- data.frame(treat = rep(0:1, each = 7), y = c(1, 1, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 0, 0))
  result <- suppressWarnings(
    shuffle(y ~ treat, d, method = "logit", vcov = "iid", alternative = "greater", reps = 9999)
  )
  # Tables with no events or no failures in an arm are separated, and left out.
  expect_equal(result$p.rwolf, sum(dhyper(5:6, 7, 7, 7)) / sum(dhyper(1:6, 7, 7, 7)))
})

test_that("unequal variances get a warning with iid errors and unequal arms", {
  d <- transform(trial, few = as.numeric(1:400 %% 5 == 0))
  d$noisy <- d$z * (1 + d$few)
  expect_caution(shuffle(z + noisy ~ few, d, vcov = "iid"), "variance of `noisy` differs")
  expect_silent(rwolf(z + noisy ~ few, d, resampling = "permutation", reps = 40))
  d$noisy <- d$z * (1 + 4 * d$few)
  expect_message(rwolf(noisy ~ few, d[1:100, ], resampling = "permutation", reps = 40), "variance of `noisy`")
})

test_that("what permutation cannot test is refused", {
  expect_refusal(shuffle(y1 ~ treat, trial, cluster = school), "treat.*varies inside a cluster")
  expect_refusal(shuffle(y1 ~ treat * x, trial, "treat:x"), "several columns")
  expect_refusal(shuffle(y1 ~ treat + x, trial, "x", variables = "treat"), "x.*no shuffled variable")
  expect_refusal(shuffle(y1 ~ 1, trial), "no shuffled variable")
  expect_refusal(shuffle(y1 ~ arm, trial, hypotheses = "armB / armC = 1"), "linear")
  expect_refusal(shuffle(y1 ~ arm, trial, hypotheses = "armB - armC = 1"), "false")
  expect_refusal(shuffle(y1 ~ block, trial, strata = block), "nothing to shuffle")
  expect_refusal(shuffle(y1 ~ treat, trial, variables = "traet"), "treat")
  expect_s3_class(shuffle(y1 ~ arm, trial, hypotheses = "armB = armC"), "rwolf")
})

test_that("every scheme shares one draw between models with different missing rows", {
  withr::local_seed(1)
  d <- data.frame(treat = rep(0:1, 500))
  noise <- residuals(lm(rnorm(1000) ~ d$treat))
  y <- noise + d$treat * qt(1 - 0.09 / 2, 998) * coef(summary(lm(noise ~ d$treat)))[2, 2]
  for (s in 1:8) d[[paste0("y", s)]] <- replace(y + rnorm(1000, sd = 0.01), seq_len(s - 1), NA)
  for (scheme in c("pairs", "wild", "permutation")) {
    result <- run(starts_with("y") ~ treat, d, resampling = scheme, reps = 4999)
    # Independent draws would give 1 - 0.91^8 = 0.53.
    expect_lt(abs(min(result$p.rwolf) - min(result$p.value)), 0.04)
  }
})
