skip_if_not_installed("MASS")

test_that("polr needs no Hessian, as a fit or from a function", {
  d <- transform(trial, grade = cut(y1, 3, ordered_result = TRUE))
  ordered <- function(data) MASS::polr(grade ~ treat + x, data, weights = f, Hess = TRUE)
  fit <- MASS::polr(grade ~ treat + x, d, weights = f)
  expect_caution(result <- run_fit(fit, data = d, slow = ""), "frequency")
  expect_refits(result, ordered, d, tolerance = 1e-3)
  bare <- function(formula, data, weights) MASS::polr(formula, data, weights)
  expect_refits(run(grade ~ treat + x, d, method = bare, weights = f), ordered, d, tolerance = 1e-3)
})

test_that("fits are refitted when their package is not attached", {
  robust <- function(data) MASS::rlm(y3 ~ treat, data)
  expect_refits(run_fit(robust(trial), slow = ""), robust)
  counts <- MASS::glm.nb(count ~ treat, trial)
  expect_own(run_fit(counts, slow = ""), counts)
})
