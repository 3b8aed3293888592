control <- trial$treat == 0
score <- function(x, rows = control) (x - mean(x[rows], na.rm = TRUE)) / sd(x[rows], na.rm = TRUE)
scores <- cbind(score(trial$y1), score(-trial$y2), score(trial$y3))

test_that("the mean index averages each row's available scores", {
  index <- with(trial, rwolf_index(y1, -y2, y3, reference = treat == 0))
  expect_equal(index, rowMeans(scores, na.rm = TRUE))
  expect_equal(rwolf_index(trial["y1"], -trial["y2"], cbind(trial$y3), reference = ifelse(control, TRUE, NA)), index)
  expect_equal(rwolf_index(trial$y3), score(trial$y3, TRUE))
  expect_identical(rwolf_index(c(1, 2, NA), c(TRUE, FALSE, NA))[[3]], NA_real_)
})

test_that("Anderson's index is the GLS mean of the scores, standardized", {
  inverse <- solve(cov(scores, use = "complete.obs"))
  full <- complete.cases(scores)
  # Generalized least squares on a constant, row by row.
  gls <- apply(scores[full, ], 1, function(z) coef(lm(drop(chol(inverse) %*% z) ~ 0 + rowSums(chol(inverse)))))
  gaps <- apply(scores[!full, 1:2], 1, weighted.mean, rowSums(inverse)[1:2])
  expected <- score(replace(replace(numeric(400), full, gls), !full, gaps))
  expect_equal(with(trial, rwolf_index(y1, -y2, y3, reference = treat == 0, method = "anderson")), expected)
})

test_that("an index is fixed before resampling", {
  d <- transform(trial, index = rwolf_index(y1, y3, reference = treat == 0))
  for (resampling in c("pairs", "permutation")) {
    for (method in list("ols", function(formula, data) lm(formula, data))) {
      expect_same_numbers(
        run(rwolf_index(y1, y3, reference = treat == 0) ~ treat, d, method = method, resampling = resampling),
        run(index ~ treat, d, method = method, resampling = resampling)
      )
    }
  }
  for (package in c("dplyr", "haven")) skip_if_not_installed(package)
  d$y3 <- haven::labelled_spss(-replace(d$y3, is.na(d$y3), 99), na_values = -99)
  expect_equal(dplyr::mutate(d, new = rwolf_index(y1, -y3, reference = treat == 0))$new, d$index)
})

test_that("what makes no index is refused, by name", {
  d <- transform(trial, same = 0.1, sum = y1 + x, rare = treat * x, early = ifelse(treat == 1, x, NA))
  expect_refusal(with(d, rwolf_index(y1, x, weights = w)), "no argument `weights`")
  expect_refusal(rwolf_index(tidyselect::starts_with("y")), "Could not evaluate.*`across")
  expect_refusal(with(d, rwolf_index(y1, same)), "`same` is constant")
  expect_refusal(with(d, rwolf_index(y1, rare, reference = treat == 0)), "`rare` is constant in the reference rows")
  expect_refusal(with(d, rwolf_index(y1, early, reference = treat == 0)), "`early` has fewer than two")
  expect_refusal(with(d, rwolf_index(z, y1, x, sum, method = "anderson")), "rows, `y1`, `x`, and `sum` are collinear")
  expect_refusal(with(d, rwolf_index(early, ifelse(treat == 0, z, NA), method = "anderson")), "`early`.*only 0 rows")
  expect_refusal(with(d, rwolf_index(y1, x, reference = treat == 2)), "no row, so `y1` and `x`")
  expect_refusal(with(d, rwolf_index(y1, x, reference = treat)), "TRUE or FALSE")
  expect_refusal(with(d, rwolf_index(y1, x, refrence = treat == 0)), "Did you mean \"reference\"")
  expect_refusal(with(d, rwolf_index(y1, x, ref = treat == 0)), "no argument `ref`")
  expect_refusal(with(d, rwolf_index(y1, sex)), "`sex` must be numeric")
  expect_refusal(with(d, rwolf_index(y1, log(count))), "-Inf in row")
  expect_refusal(with(d, rwolf_index(y1, x[1:5])), "has 5")
  expect_refusal(rwolf_index(), "needs columns")
  expect_caution(weighted_score(cbind(a = 1:2, b = 2:1, c = c(NA, 1)), c(1, -0.95, 1)), "`b` rises.*nearly cancel")
})

test_that("an option to flip is not a part, and a negative weight is named", {
  expect_refusal(with(trial, rwolf_index(y1, y2, flip = y2)), "no argument `flip`.*minus")
  expect_refusal(with(trial, rwolf_index(y1, flip = y2)), "no argument `flip`")
  expect_refusal(with(trial, rwolf_index(y1, y2, x, reverse = c(x, y2))), "no argument `reverse`")
  expect_equal(with(trial, rwolf_index(first = y1, second = y2)), with(trial, rwolf_index(y1, y2)))
  d <- transform(trial, total = x + z + 0.7 * z2)
  expect_lt(rowSums(solve(cor(d[c("x", "z", "total")])))[["total"]], 0)
  expect_caution(with(d, rwolf_index(x, z, total, method = "anderson")), "falls when `total` rises")
})
