skip_if_not_installed("sandwich")

one_step <- function(...) run(..., resampling = resample_pairs(refit = FALSE))

# The definition, for a fit to the `rows` of the data with each row's `influence` and tested `residual`.
expect_one_step <- function(result, h, estimate, influence, residual, rows, unit = seq_len(400), tolerance = 1e-6) {
  psi <- rowsum(influence, unit[rows])
  share <- rowsum(residual^2, unit[rows]) / sum(residual^2)
  a <- sqrt(length(psi) / (length(psi) - 1))
  expect_equal(c(result$estimate[h], result$std.error[h]), c(estimate, a * sqrt(sum(psi^2))), tolerance = tolerance)
  kept <- rwolf_replicates(result)
  for (i in c(1, 40)) {
    draw <- rwolf_draws(result, i)
    counts <- as.vector(table(factor(unit[draw$.row[!duplicated(draw$.unit)]], rownames(psi))))
    step <- sum(counts * psi) / sum(counts * share)
    error <- a * sqrt(sum(counts * (psi - step * share)^2)) / sum(counts * share)
    ours <- kept[kept$replicate == i & kept$hypothesis == h, ]
    expected <- c(estimate + step, error, step / error)
    expect_equal(c(ours$estimate, ours$std.error, ours$statistic), expected, tolerance = tolerance)
  }
}

by_sandwich <- function(fit, term) {
  scores <- sandwich::estfun(fit)
  (scores %*% sandwich::bread(fit))[, match(term, colnames(scores))] / nrow(scores)
}

left_of <- function(formula, data, w = rep(1, nrow(data))) {
  sqrt(w) * lm.wfit(model.matrix(formula, data), model.response(model.frame(formula, data)), w)$residuals
}

test_that("compiled models follow the definition, by row and by cluster", {
  skip_if_not_installed("AER")
  for (cluster in list(NULL, "school")) {
    unit <- if (is.null(cluster)) 1:400 else trial$school
    models <- list(
      y3 ~ treat + x | year, y1 ~ x | takeup ~ z + z2, rwolf_model(b2 ~ treat + x | year, method = "probit"),
      rwolf_model(count ~ treat + x, method = "poisson")
    )
    result <- one_step(models, trial, cluster = cluster, weights = w)
    peers <- list(
      list(y3 ~ treat + x + factor(year), "ols", treat ~ x + factor(year)),
      list(y1 ~ takeup + x | z + z2 + x, "iv", takeup ~ x),
      list(b2 ~ treat + x + factor(year), "probit", treat ~ x + factor(year)),
      list(count ~ treat + x, "poisson", treat ~ x)
    )
    for (h in 1:4) {
      fitted <- reference_fit(peers[[h]][[1]], trial, peers[[h]][[2]], "w")
      rows <- as.integer(rownames(fitted$data))
      term <- result$term[[h]]
      residual <- left_of(peers[[h]][[3]], fitted$data, fitted$data$w)
      expect_one_step(result, h, coef(fitted$fit)[[term]], by_sandwich(fitted$fit, term), residual, rows, unit)
    }
    expect_equal(result$p.value, 2 * pnorm(-abs(result$statistic)))
  }
  expect_output(print(result), "Std. errors: +clustered by school \\(sandwich.*one\\s+step")
})

test_that("for OLS on one column it is the pairs bootstrap, on the same draws", {
  big <- make_trial(2500)
  for (formula in c(y1 + y3 ~ 1, y1 + y3 ~ 0 + x)) {
    stepped <- run_in_blocks(formula, big, resampling = resample_pairs(refit = FALSE))
    expect_equal(rwolf_replicates(stepped), rwolf_replicates(run_in_blocks(formula, big)))
  }
  counted <- one_step(y1 ~ treat + x, trial, weights = f, weight_type = "frequency")
  expect_same_numbers(counted, one_step(y1 ~ treat + x, trial[rep(1:400, trial$f), ]))
})

test_that("Cox, tobit, ordered and negative binomial fits share a family with OLS", {
  for (package in c("survival", "AER", "MASS")) skip_if_not_installed(package)
  d <- transform(trial, grade = cut(y1, 3, ordered_result = TRUE))
  fits <- list(
    survival::coxph(survival::Surv(w, b1) ~ treat + x, d), survival::survreg(survival::Surv(w, b1) ~ treat + x, d),
    MASS::polr(grade ~ treat + x, d, Hess = TRUE), AER::tobit(pmax(y1, 0) ~ treat + x, data = d),
    MASS::glm.nb(count ~ treat + x, d), lm(y2 ~ treat + x, d)
  )
  expect_no_message(rwolf(fits, d, "treat", school, resampling = resample_pairs(refit = FALSE), reps = 20))
  result <- one_step(fits, d, "treat", school)
  for (h in seq_along(fits)) {
    influence <- by_sandwich(fits[[h]], "treat")
    expect_one_step(result, h, coef(fits[[h]])[["treat"]], influence, left_of(treat ~ x, d), 1:400, d$school, 1e-5)
  }
})

test_that("a fit's weights and robust errors do not distort its influence", {
  for (package in c("survival", "MASS")) skip_if_not_installed(package)
  d <- transform(trial, grade = cut(y1, 3, ordered_result = TRUE), time = exp(y1))
  fits <- function(d) {
    list(
      survival::coxph(survival::Surv(time, b1) ~ treat + x, d, weights = f, cluster = school, ties = "breslow"),
      survival::survreg(survival::Surv(time, b1) ~ treat + x, d, weights = f, cluster = school),
      MASS::polr(grade ~ treat + x, d, weights = f, Hess = TRUE)
    )
  }
  weighted <- one_step(fits(d), d, "treat", school)
  expect_equal(weighted$std.error[[1]], sqrt(vcov(fits(d)[[1]])[[1]] * 40 / 39))
  expanded <- transform(d[rep(1:400, d$f), ], f = 1)
  listed <- one_step(fits(expanded), expanded, "treat", school)
  expect_equal(rwolf_replicates(weighted), rwolf_replicates(listed), tolerance = 1e-4)
})

test_that("a robust regression's influence is the jackknife's, under either kind of weights", {
  skip_if_not_installed("MASS")
  d <- transform(trial[1:150, ], w = 30 * w)
  by_variance <- function(d) MASS::rlm(y1 ~ treat + x, d, weights = w)
  by_case <- function(d) MASS::rlm(y1 ~ treat + x, d, weights = w, wt.method = "case")
  for (fit in list(by_variance, by_case)) {
    left_out <- vapply(1:150, function(i) coef(fit(d[-i, ]))[["treat"]], 1)
    expect_equal(one_step(list(fit(d)), d, "treat")$std.error, sqrt(149 * var(left_out)), tolerance = 0.1)
  }
})

test_that("functions take one step as the compiled models do, for any hypothesis", {
  least_squares <- function(formula, data, weights) lm(formula, data, weights = weights)
  fit <- function(method) {
    one_step(y1 + y3 ~ arm + x, trial, cluster = school, method = method, weights = w, by = sex,
      hypotheses = c("armB - armC", "x", "exp(armB) * x")
    )
  }
  result <- fit("ols")
  expect_equal(rwolf_replicates(fit(least_squares)), rwolf_replicates(result))
  expect_equal(glance(result)$reps.used, 40)
  skip_if_not_installed("fixest")
  d <- transform(trial, count = count * (wide != 1))
  counts <- function(formula, data) fixest::fepois(formula, data, notes = FALSE, glm.tol = 1e-12, fixef.tol = 1e-10)
  stepped <- one_step(count ~ treat + x | wide, d, cluster = school, method = counts)
  expect_equal(stepped$std.error, one_step(count ~ treat + x | wide, d, cluster = school, method = "poisson")$std.error,
    tolerance = 1e-5
  )
})

test_that("fits without influence values, and errors that it cannot use, are named", {
  tabular <- function(formula, data) data.frame(term = "treat", estimate = mean(data$y1), std.error = 1)
  expect_refusal(one_step(y1 ~ treat, trial, method = tabular), "needs influence values.*y1")
  expect_refusal(one_step(y1 ~ treat, trial, method = function(formula, data) lm(formula, data[-1, ])), "399.*400")
  expect_caution(one_step(y1 ~ treat, trial, vcov = "HC3"), "`vcov` is not used")
  expect_no_warning(one_step(y1 ~ treat, trial, vcov = ~school))
  expect_refusal(resample_pairs(refit = "no"), "`refit`")
})

test_that("a function that reorders its rows has its influence matched to them, or is refused", {
  by_school <- function(method) one_step(y1 ~ offer + x, trial, cluster = school, method = method)
  sorted <- function(data) `rownames<-`(data[order(data$age), ], NULL)
  result <- by_school(function(formula, data) lm(formula, sorted(data)))
  expect_equal(rwolf_replicates(result), rwolf_replicates(by_school("ols")))
  expect_refusal(by_school(function(formula, data) lm(formula, transform(sorted(data), y1 = 2 * y1))), "reorders")
})

test_that("a function's own zero weights, and fixest's negative binomial, give the right errors", {
  d <- transform(trial, w = w * (f > 1))
  weighted <- one_step(y1 ~ treat, d, cluster = school, method = function(formula, data) lm(formula, data, weights = w))
  kept <- d[d$w > 0, ]
  fit <- lm(y1 ~ treat, kept, weights = w)
  expect_equal(weighted$std.error^2, sandwich::vcovCL(fit, kept$school, "HC0", cadjust = FALSE)[2, 2] * 40 / 39)
  skip_if_not_installed("fixest")
  fit <- fixest::fenegbin(count ~ treat | year, trial, vcov = ~school, ssc = fixest::ssc(FALSE))
  expect_equal(one_step(list(fit), trial)$std.error, fixest::se(fit)[["treat"]], tolerance = 1e-4)
})
