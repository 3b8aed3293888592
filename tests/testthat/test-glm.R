models <- list(
  logit = list(formula = b1 + b2 ~ treat + x + arm, right = "treat + x + arm"),
  probit = list(formula = b1 + b2 ~ treat + x + offset(z / 4), right = "treat + x + offset(z / 4)"),
  poisson = list(formula = count + b2 ~ treat + x + offset(log(w)), right = "treat + x + offset(log(w))")
)

test_that("GLMs replay through glm() and sandwich", {
  for (method in names(models)) {
    model <- models[[method]]
    for (vcov in c("iid", "HC0", "HC1", "cluster")) {
      result <- run(model$formula, trial, c("treat", "x"), school, method = method, vcov = vcov, weights = w)
      estimator <- reference(model$right, vcov, method, "w", "school")
      expect_replays(result, trial, estimator, "school", replicates = c(1, 40), tolerance = 1e-6)
    }
    result <- run(model$formula, trial, strata = block, method = method, weights = f, weight_type = "frequency")
    expanded <- trial[rep(seq_len(400), trial$f), ]
    expect_replays(result, trial, reference(model$right, "iid", method), original = expanded, tolerance = 1e-6)
    expect_equal(result$p.value, 2 * pnorm(-abs(result$statistic)))
  }
})

test_that("absorbed effects give what dummies give, and levels that are separated do no harm", {
  result <- despite(
    "incidental_effects", run(b1 ~ treat + x | school + year, trial, method = "logit", vcov = "HC1", cluster = school)
  )
  expect_true(any(tapply(trial$b1, trial$school, var) == 0, na.rm = TRUE))
  estimator <- reference("treat + x + factor(school) + factor(year)", "HC1", "logit")
  expect_replays(result, trial, estimator, "school", tolerance = 1e-6)
  for (method in c("probit", "poisson")) {
    result <- despite("incidental_effects", run(b2 ~ treat | school, trial, method = method))
    expect_equal(glance(result)$reps.used, 40)
    expect_replays(result, trial, reference("treat + factor(school)", "iid", method), tolerance = 1e-6)
  }
})

test_that("separation of a tested coefficient fails exactly the replicates that have it", {
  d <- data.frame(treat = rep(0:1, each = 30), x = sin(1:60), y = c(rep(0:1, 15), 1, 1, rep(0, 28)))
  for (method in c("logit", "probit", "poisson")) {
    expect_caution(result <- run(y ~ treat + x, d, method = method, reps = 200), "separation")
    no_event <- vapply(1:200, function(i) !any(rwolf_draws(result, i)$.row %in% 31:32), TRUE)
    expect_equal(is.na(statistic_matrix(result)[, 1]), no_event)
    expect_refusal(run(y ~ treat + x, d[-(31:32), ], method = method), "separation")
  }
  expect_refusal(run(I(x > 0) ~ x, d, method = "logit"), "separation")
  expect_refusal(run(I(x > 0) ~ treat + x, d, method = "probit"), "separation")
})

test_that("extreme but finite fits converge", {
  d <- trial
  d$x[1] <- 1e4
  d$b1[1] <- 1
  for (method in c("logit", "probit")) {
    expect_replays(run(b1 ~ x, d, method = method), d, reference("x", "iid", method), tolerance = 1e-6)
  }
  d$big <- round(exp(8 + 3 * d$z))
  expect_replays(run(big ~ z, d, method = "poisson"), d, reference("z", "iid", "poisson"), tolerance = 1e-6)
})

test_that("probit's likelihood agrees with pnorm() far out in the tail", {
  d <- transform(trial, shift = c(-9, -20, -45, numeric(397)))
  d$b1[1:3] <- 1
  score <- function(intercept) {
    signed <- (2 * d$b1 - 1) * (intercept + d$shift)
    sum((2 * d$b1 - 1) * exp(dnorm(signed, log = TRUE) - pnorm(signed, log.p = TRUE)))
  }
  result <- run(b1 ~ offset(shift), d, method = "probit")
  expect_equal(result$estimate, uniroot(score, c(-3, 3), tol = 1e-14)$root, tolerance = 1e-11)
})

test_that("binary outcomes may be logical or two-level factors, and nothing else", {
  d <- transform(trial, yes = b1 == 1, answer = factor(b1, labels = c("no", "yes")))
  result <- run(b1 + yes + answer ~ treat, d, method = "logit")
  expect_equal(result$estimate, rep(result$estimate[[1]], 3))
  expect_refusal(run(b1 + count ~ treat, d, method = "logit"), "count.*0 or 1")
  expect_refusal(run(arm ~ treat, d, method = "probit"), "arm.*two levels")
  expect_refusal(run(sex ~ treat, d, method = "logit"), "sex.*numeric")
  expect_refusal(run(y1 ~ treat, d, method = "poisson"), "y1.*negative")
})
