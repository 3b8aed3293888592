skip_if_not_installed("AER")

test_that("every spelling of the instruments is compiled", {
  fits <- list(
    AER::ivreg(y1 ~ takeup + x | . - takeup + z, data = trial, weights = w),
    AER::ivreg(y1 ~ takeup + x, ~ z + x, data = trial, subset = age > 30),
    AER::ivreg(y1 ~ takeup + x * sex | sex * x + z, data = trial)
  )
  for (fit in fits) expect_own(run_fit(fit, resampling = "wild"), fit)
})

test_that("a function around ivreg() shuffles its instruments, or is refused", {
  shuffled <- function(formula, method) run(formula, trial, method = method, resampling = "permutation")
  as_table <- function(fit) data.frame(term = names(coef(fit)), estimate = coef(fit), std.error = sqrt(diag(vcov(fit))))
  hidden <- function(formula, data) AER::ivreg(y1 ~ takeup | z, data = data)
  expected <- statistic_matrix(run(y1 ~ 1 | takeup ~ z, trial, vcov = "iid", resampling = "permutation"))
  expect_equal(statistic_matrix(shuffled(y1 ~ takeup, hidden)), expected)
  spelt <- function(formula, data) as_table(AER::ivreg(formula, data = data))
  expect_equal(statistic_matrix(shuffled(y1 ~ takeup | z, spelt)), expected)
  expect_refusal(shuffled(y1 ~ takeup, function(formula, data) as_table(hidden(formula, data))), "instrument stays")
  expect_caution(run(y1 ~ takeup | x, trial, method = spelt), "first stage for `takeup` is weak")
})

test_that("an instrument is not taken for a label of the clusters", {
  d <- transform(trial, distance = round(100 * ave(z, school)) * 100 + school)
  d$takeup <- d$takeup + d$distance / 1000
  spelt <- function(formula, data) AER::ivreg(formula, data = data)
  expect_caution(result <- run(y1 ~ takeup | distance, d, cluster = school, method = spelt), "not clustered")
  expect_refits(result, function(data) spelt(y1 ~ takeup | distance, data), d)
})

test_that("a tobit is refitted, with its limits", {
  censored <- function(data) AER::tobit(y1 ~ treat, left = -1, right = 2, data = data)
  result <- run_fit(censored(trial), slow = "refit = FALSE")
  expect_equal(result$outcome, "y1")
  expect_own(result, censored(trial))
  expect_refits(result, censored)
})
