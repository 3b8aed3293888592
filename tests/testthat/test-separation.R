empty_arm <- transform(trial, b1 = b1 * (1 - offer), count = count * (1 - offer), time = exp(z))

robust_table <- function(formula, data) {
  fit <- glm(formula, binomial("probit"), data)
  data.frame(term = names(coef(fit)), estimate = coef(fit), std.error = sqrt(diag(sandwich::vcovHC(fit, "HC0"))))
}

expect_infinite <- function(fit, data = empty_arm) {
  fit <- suppressMessages(suppressWarnings(fit))
  for (scheme in list("pairs", "wild", "permutation", resample_pairs(refit = FALSE))) {
    expect_refusal(suppressWarnings(run(list(fit), data, resampling = scheme)), "separation makes the tested")
  }
}

test_that("a fit whose tested coefficient is infinite is refused under every scheme", {
  skip_if_not_installed("survival")
  skip_if_not_installed("MASS")
  expect_infinite(glm(b1 ~ offer + x, binomial, empty_arm))
  expect_infinite(glm(count ~ offer, quasipoisson, empty_arm))
  expect_infinite(glm(x > 0 ~ I(x^3), binomial("cloglog"), empty_arm))
  expect_infinite(survival::coxph(survival::Surv(time, b1) ~ offer, empty_arm, cluster = school))
  expect_infinite(survival::coxph(survival::Surv(time + 100 * offer) ~ offer, empty_arm))
  expect_infinite(survival::survreg(survival::Surv(time, b1) ~ offer, empty_arm))
  expect_infinite(MASS::polr(factor(pmin(count, 2)) ~ offer, empty_arm, Hess = TRUE))
  skip_if_not_installed("fixest")
  expect_infinite(fixest::fepois(count ~ offer | year, empty_arm, cluster = ~school))
})

test_that("a finite estimate is not refused for an empty arm, or for a control's separation", {
  linear <- function(formula, data) {
    table <- coef(summary(lm(formula, data)))
    data.frame(term = rownames(table), estimate = table[, 1], std.error = table[, 2])
  }
  result <- suppressWarnings(run(b1 + I(100 * count) ~ offer, empty_arm, method = linear, reps = 19))
  expect_equal(result$estimate, unname(coef(lm(cbind(b1, 100 * count) ~ offer, empty_arm))["offer", ]))
  fit <- glm(b1 ~ x + offer, binomial("cloglog"), empty_arm)
  expect_equal(suppressWarnings(run(list(fit), empty_arm, reps = 19))$estimate, coef(fit)[["x"]])
})

test_that("the lone largest value of a continuous outcome is no separation", {
  treated <- subset(Puromycin, state == "treated")
  fit <- nls(rate ~ top * conc / (half + conc), treated, list(top = 200, half = 0.05))
  expect_equal(suppressWarnings(run(list(fit), treated, "top", reps = 19))$estimate, coef(fit)[["top"]])
  expect_length(distances_from_ends(treated$rate), 0)
  expect_length(distances_from_ends(pmax(treated$rate, 100)), 2)
})

test_that("a function's replicates fail for separation just where the formula's do", {
  skip_if_not_installed("sandwich")
  d <- transform(empty_arm, b1 = replace(b1, which(offer == 1)[1:2], 1))
  failed <- function(method) is.na(rwolf_replicates(suppressWarnings(run(b1 ~ offer, d, method = method)))$estimate)
  expect_gt(sum(failed("probit")), 2)
  expect_equal(failed(function(formula, data) glm(formula, binomial, data)), failed("probit"))
  expect_equal(failed(robust_table), failed("probit"))
})
