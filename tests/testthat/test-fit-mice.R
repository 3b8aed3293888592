test_that("stacked imputations are refused as rows, and get a warning as clusters", {
  stacked <- cbind(.imp = rep(1:3, each = 400), .id = 1:400, trial)
  expect_refusal(run(y1 ~ treat, stacked), "stacked imputations")
  expect_refusal(run(list(lm(y1 ~ treat, stacked)), stacked, resampling = "wild"), "stacked imputations")
  expect_refusal(run(y1 ~ treat, stacked, cluster = .imp, vcov = "HC1"), "stacked imputations")
  expect_caution(run(y1 ~ treat, stacked, cluster = school), "uncertainty of imputing")
  expect_same_numbers(run(y1 ~ treat, stacked, subset = .imp == 1), run(y1 ~ treat, trial))
  names(stacked)[1:2] <- c("_mi_m", "_mi_id")
  expect_refusal(run(y1 ~ treat, stacked), "`_mi_m` == 1")
  names(stacked)[1:2] <- c("imp", "id")
  expect_refusal(run(y1 ~ treat, stacked), "stacked imputations")
  expect_silent(run(y1 ~ treat, transform(trial, imp = 0:1)))
})

test_that("pooled fits are refused, and imputing inside a function runs", {
  skip_if_not_installed("mice")
  d <- trial[1:80, c("y1", "treat", "y3")]
  impute <- function(data) mice::mice(data, m = 2, method = "norm", maxit = 1, printFlag = FALSE)
  fits <- withr::with_seed(1, with(impute(d), lm(y1 ~ treat + y3)))
  expect_refusal(run(fits, d), "imputed anew")
  expect_refusal(run(list(mice::pool(fits)), d), "imputed anew")
  pooled <- function(formula, data) summary(mice::pool(with(impute(data), lm(y1 ~ treat + y3))))
  expect_caution(result <- run(y1 ~ treat, d, method = pooled, reps = 3), "too few")
  expect_equal(c(result$nobs, glance(result)$reps.used), c(80, 3))
})

test_that("a treatment or a wave that is named imp is no imputation", {
  d <- transform(trial, id = rep(1:200, each = 2), imp = 0:1)
  expect_equal(nrow(rwolf_findings(run(y1 ~ imp, d, cluster = id))), 0)
  expect_equal(run(y1 ~ treat, d)$nobs, 400)
})
