skip_if_not_installed("survival")

test_that("a Cox model brings its clusters", {
  cox <- function(data) survival::coxph(survival::Surv(w, b1) ~ offer + x, data, cluster = school)
  result <- run_fit(cox(trial), slow = "refit = FALSE")
  expect_equal(result$p.value, coef(summary(cox(trial)))["offer", "Pr(>|z|)"])
  expect_replays(result, trial, relabel = "school", replicates = 1:2, function(data, outcome, term) {
    coef(summary(cox(data)))[term, c("coef", "robust se")]
  })
})

test_that("frailties and matched sets are drawn whole", {
  withr::local_package("survival")
  fits <- list(coxph(Surv(w, b1) ~ treat + frailty(school), trial), clogit(b1 ~ treat + strata(school), trial))
  for (fit in fits) {
    result <- suppressWarnings(run(list(fit), trial, reps = 3))
    expect_equal(c(result$estimate, glance(result)$n.units), c(coef(fit)[["treat"]], 40))
  }
})

test_that("a penalized term stays in the formula", {
  d <- transform(trial, time = exp(y1))
  smooth <- function(d) survival::coxph(survival::Surv(time, b1) ~ treat + survival::pspline(age), d)
  result <- run_fit(smooth(d), data = d, slow = "estimator", reps = 19)
  expect_equal(result$estimate, coef(smooth(d))[["treat"]])
  expect_equal(rwolf_replicates(result)$estimate[[3]], coef(smooth(d[rwolf_draws(result, 3)$.row, ]))[["treat"]])
})
