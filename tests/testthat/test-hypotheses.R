test_that("linear restrictions equal their reparametrization", {
  result <- run(y1 + y3 ~ arm + x, trial, hypotheses = c("armC - armB = 0", "armC = armB", "(2 * armB + 3) / 2 = 1"))
  relevelled <- run(y1 + y3 ~ arm + x, transform(trial, arm = relevel(arm, "B")), "armC")
  expect_equal(result$term, rep(c("armC - armB", "armC - armB", "(2 * armB + 3) / 2"), each = 2))
  expect_equal(result$null, c(0, 0, 0, 0, 1, 1))
  expect_equal(statistic_matrix(result)[, 1:4], statistic_matrix(relevelled)[, c(1, 2, 1, 2)])
  shifted <- run(y1 + y3 ~ arm + x, trial, "armB", nulls = -0.5)
  expect_equal(result$statistic[5:6], shifted$statistic)
  expect_equal(result$p.resample[5:6], shifted$p.resample)
  expect_equal(result$estimate[5:6], shifted$estimate + 1.5)
})

test_that("nonlinear restrictions follow the delta method in every replicate", {
  restrictions <- c("treat / age", "exp(treat) * sqrt(`(Intercept)`^2) - log(1 + x^2)", "-2^treat")
  delta <- function(method, vcov) {
    function(data, outcome, term) {
      fitted <- reference_fit(reformulate(c("treat", "age", "x"), outcome), data, method)
      b <- coef(fitted$fit)
      names(b)[1] <- "b0"
      value <- eval(deriv(str2lang(sub("`(Intercept)`", "b0", term, fixed = TRUE)), names(b)), as.list(b))
      slope <- attr(value, "gradient")
      c(value, sqrt(slope %*% reference_covariance(fitted, vcov, "school") %*% t(slope)))
    }
  }
  result <- run(y1 + y3 ~ treat + age + x, trial, cluster = school, hypotheses = paste(restrictions, "= 1"))
  expect_replays(result, trial, delta("ols", "cluster"), "school")
  expect_equal(result$p.value, 2 * pt(-abs((result$estimate - 1) / result$std.error), 39))
  result <- run(b1 ~ treat + age + x, trial, method = "logit", hypotheses = restrictions)
  expect_replays(result, trial, delta("logit", "iid"), tolerance = 1e-6)
})

test_that("nothing but arithmetic on coefficients is accepted", {
  marker <- withr::local_tempfile()
  test <- function(hypothesis, ...) run(y1 ~ arm + x, trial, hypotheses = hypothesis, ...)
  expect_refusal(test(sprintf("x + file.create('%s')", marker)), "not allowed")
  expect_refusal(test(sprintf("x = file.create('%s')", marker)), "not allowed")
  expect_false(file.exists(marker))
  expect_refusal(test("armA = armB"), "armA.*not a coefficient")
  expect_refusal(test("x > 0"), "not allowed")
  expect_refusal(test("x +"), "Could not read")
  expect_refusal(test("x - x"), "no finite restriction")
  expect_refusal(test("x", indepvar = "x"), "not both")
  expect_refusal(test("x", nulls = 1), "not both")
})

test_that("subgroups are sorted, fitted apart and drawn together", {
  result <- run(y1 + y3 ~ treat + age, trial[order(trial$sex, decreasing = TRUE), ], by = sex)
  expect_equal(result$sex, c("f", "f", "m", "m"))
  result <- run(y1 + y3 ~ treat + age, trial, by = c(sex, offer))
  kept <- rwolf_replicates(result)
  drawn <- replicate_data(result, trial, 1)
  for (h in seq_len(8)) {
    own <- function(d) d[d$sex == result$sex[h] & d$offer == result$offer[h], ]
    expect_matches(result[h, ], own(trial), reference("treat + age"), 1e-8)
    expect_matches(kept[h, ], own(drawn), reference("treat + age"), 1e-8)
  }
  expect_refusal(run(y1 ~ offer, trial, by = offer), "y1.*in subgroup offer = 0.*not identified")
  expect_refusal(run(y1 + y3 ~ treat, transform(trial, seen = !is.na(y3)), by = seen), "y3.*seen = FALSE")
  skip_if_not_installed("dplyr")
  expect_same_result(run(y1 + y3 ~ treat + age, dplyr::group_by(trial, sex, offer)), result)
})

test_that("each family is corrected on its own", {
  choices <- list("term", "outcome", "subgroup", list(main = c("y1", "y3"), other = "y2"))
  for (families in choices) {
    result <- run(y1 + y2 + y3 ~ treat + x, trial, c("treat", "x"), by = sex, families = families, reps = 199)
    expected <- if (is.list(families)) result$outcome == "y2" else result[[sub("subgroup", "sex", families)]]
    expect_equal(match(result$family, result$family), match(expected, expected))
    t <- abs(statistic_matrix(result))
    for (h in split(1:12, result$family)) {
      expect_equal(result$p.rwolf[h], naive_stepdown(abs(result$statistic[h]), t[, h]))
    }
  }
  expect_refusal(run(y1 + y2 ~ treat, trial, families = list(a = "y1")), "leaves out \"y2\"")
  expect_refusal(run(y1 + y2 ~ treat, trial, families = list(a = "y1", b = c("y1", "y2"))), "more than once")
  expect_refusal(run(y1 ~ treat, trial, families = "subgroup"), "needs `by`")
})
