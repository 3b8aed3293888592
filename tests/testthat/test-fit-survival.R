skip_if_not_installed("survival")

test_that("a Cox model brings its clusters", {
  cox <- function(data) survival::coxph(survival::Surv(w, b1) ~ offer + x, data, cluster = school)
  result <- run_fit(cox(trial), slow = "refit = FALSE")
  expect_equal(result$p.value, coef(summary(cox(trial)))["offer", "Pr(>|z|)"])
  expect_replays(result, trial, relabel = "school", replicates = 1:2, function(data, outcome, term) {
    coef(summary(cox(data)))[term, c("coef", "robust se")]
  })
})
