skip_if_not_installed("AER")

# Each hypothesis's first and last replicate equals `replay(data, test, null)`, with NA for a null not imposed.
expect_wild_model <- function(result, data, impose, replay, tolerance = 1e-8) {
  kept <- rwolf_replicates(result)
  for (i in c(1, glance(result)$reps)) {
    for (h in seq_len(nrow(result))) {
      test <- result[h, ]
      d <- replicate_data(result, data, i)
      expected <- replay(d[!is.na(d[[test$outcome]]), ], test, if (impose) c(test[["null"]], 0)[[1]] else NA)
      ours <- kept[kept$replicate == i & kept$hypothesis == h, ]
      expect_lt(max(abs(c(ours$estimate, ours$std.error) - expected)) / expected[[2]], tolerance)
    }
  }
}

# Davidson and MacKinnon's WRE, step by step.
wre <- function(endogenous, exogenous, instruments, vcov, counted = NULL) {
  plus <- function(...) paste(c("1", ...), collapse = " + ")
  function(d, test, null) {
    held <- if (!is.na(null)) test$term
    d$imposed <- if (is.na(null)) 0 else null * d[[held]]
    d$rest <- d[[test$outcome]] - d$imposed
    free <- paste("rest ~", plus(setdiff(c(endogenous, exogenous), held)), "|", plus(exogenous, instruments))
    base <- AER::ivreg(as.formula(free), data = d, weights = w)
    d$u <- d$rest - fitted(base)
    d$star <- d[[test$outcome]] + (d$.multiplier - 1) * d$u
    for (name in endogenous) {
      first <- lm(reformulate(c(exogenous, instruments, "u"), name), d, weights = w)
      change <- (d$.multiplier - 1) * (residuals(first) + coef(first)[["u"]] * d$u)
      d$star <- d$star + change * if (identical(name, held)) null else coef(base)[[name]]
      d[[name]] <- d[[name]] + change
    }
    right <- paste(plus(endogenous, exogenous), "|", plus(exogenous, instruments))
    reference(right, vcov, "iv", "w", "school", counted)(d, "star", test$term)
  }
}

test_that("IV replays as the restricted efficient bootstrap", {
  for (impose in c(TRUE, FALSE)) {
    wild <- function(formula, data, ...) {
      run(formula, data, ..., weights = w, nulls = 0.1, resampling = resample_wild("webb", impose))
    }
    for (vcov in c("iid", "HC1", "cluster")) {
      cluster <- if (vcov == "cluster") "school"
      result <- wild(y1 + y3 ~ age | takeup + hours ~ z + z2 + arm, trial, c("takeup", "age"), cluster, vcov = vcov)
      expect_wild_model(result, trial, impose, wre(c("takeup", "hours"), "age", c("z", "z2", "arm"), vcov))
    }
    big <- make_trial(2000)
    expect_wild_model(wild(y3 ~ x | takeup ~ z, big, cluster = school), big, impose, wre("takeup", "x", "z", "cluster"))
    result <- wild(y1 ~ 1 | school | takeup ~ z + z2, trial, cluster = school)
    expect_wild_model(result, trial, impose, wre("takeup", "factor(school)", c("z", "z2"), "cluster", "takeup"))
    result <- wild(y1 + y3 ~ x | block + year | takeup ~ z + z2, trial, c("takeup", "x"), cluster = school)
    controls <- c("x", "factor(block)", "factor(year)")
    expect_wild_model(result, trial, impose, wre("takeup", controls, c("z", "z2"), "cluster"))
    result <- wild(y1 ~ x | wide | takeup ~ z, trial, cluster = school)
    expect_wild_model(result, trial, impose, wre("takeup", c("x", "factor(wide)"), "z", "cluster"))
  }
})

# The OLS procedure on a GLM's working response and weights.
linearized <- function(method, terms, vcov) {
  function(d, test, null) {
    d$imposed <- if (is.na(null)) 0 else null * d[[test$term]]
    free <- setdiff(terms, if (!is.na(null)) test$term)
    fit <- reference_fit(reformulate(c(free, "offset(imposed + z / 4)"), test$outcome), d, method, "w")$fit
    d$star <- predict(fit) - d$z / 4 + d$.multiplier * residuals(fit, "working")
    d$working <- d$w / mean(d$w) * family(fit)$mu.eta(predict(fit))^2 / family(fit)$variance(fitted(fit))
    linear <- lm(reformulate(terms, "star"), d, weights = d$working)
    covariance <- switch(vcov,
      iid = summary(linear)$cov.unscaled,
      HC1 = sandwich::sandwich(linear, adjust = TRUE),
      cluster = sandwich::vcovCL(linear, d$school, type = "HC0")
    )
    c(coef(linear)[[test$term]], sqrt(covariance[test$term, test$term]))
  }
}

test_that("GLMs replay as least squares on their working values", {
  cases <- list(
    list(method = "logit", vcov = "cluster", effect = "school"), list(method = "probit", vcov = "HC1", effect = "year"),
    list(method = "poisson", vcov = "iid", effect = "block"),
    list(method = "poisson", vcov = "cluster", effect = "wide")
  )
  for (case in cases) {
    for (impose in c(TRUE, FALSE)) {
      outcomes <- if (case$method == "poisson") "count + b2" else "b1 + b2"
      result <- despite("incidental_effects", run(
        as.formula(paste(outcomes, "~ treat + x + offset(z / 4) |", case$effect)), trial, c("treat", "x"),
        cluster = !!(if (case$vcov == "cluster") "school"), method = case$method, vcov = case$vcov, weights = w,
        nulls = c(0, 0.1, 0.3, -0.1), resampling = resample_wild("mammen", impose)
      ))
      terms <- c("treat", "x", sprintf("factor(%s)", case$effect))
      expect_wild_model(result, trial, impose, linearized(case$method, terms, case$vcov), 1e-6)
    }
  }
})

mixed <- list(y1 ~ treat, y3 ~ x | takeup ~ z, rwolf_model(b2 ~ treat + x, method = "logit"))

test_that("a mixed family shares its multipliers, and its intervals come from the unrestricted fits", {
  wild <- function(models, ...) run(models, trial, cluster = school, resampling = resample_wild(...))
  result <- wild(mixed)
  for (h in 1:3) {
    own <- wild(list(y1 ~ treat, mixed[[h]]))
    expect_equal(statistic_matrix(result)[, h], statistic_matrix(own)[, 2])
  }
  expect_equal(confint(result), confint(wild(mixed, impose_null = FALSE)))
})

test_that("a restriction on a GLM is imposed as its reparametrization would be", {
  wild <- function(...) run(..., data = trial, cluster = school, method = "logit", resampling = "wild")
  restricted <- wild(b1 ~ treat + x, hypotheses = "2 * treat - 2 * x = 0.4")
  expect_equal(statistic_matrix(restricted), statistic_matrix(wild(b1 ~ treat + I(x + treat), nulls = 0.2)))
})

test_that("an enumerated p-value is never zero, though no draw repeats a GLM's statistic", {
  d <- data.frame(school = rep(1:8, each = 5), treat = rep(0:1, each = 20))
  d$y <- ifelse(d$treat == 1, 2, 20 + 5 * d$school) + rep(0:4, 8)
  result <- suppressWarnings(run(y ~ treat, d, cluster = school, method = "poisson", resampling = "wild", reps = 999))
  reaching <- sum(abs(statistic_matrix(result)) >= abs(result$statistic))
  expect_equal(c(reaching, result$p.rwolf), c(0, 1 / 256))
})
