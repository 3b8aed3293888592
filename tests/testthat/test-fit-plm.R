skip_if_not_installed("plm")

index <- c("school", "wave")

test_that("within and pooled models are compiled, and draw whole individuals", {
  fits <- list(
    plm::plm(y3 ~ treat + x, panel_trial, index = index, model = "pooling"),
    plm::plm(y1 ~ lag(x, 1:2) + treat, panel_trial, index = index, effect = "twoways"),
    plm::plm(y1 ~ takeup + x | z + x, panel_trial, index = "school")
  )
  for (fit in fits) expect_own(run_fit(fit, data = panel_trial), fit)
  within <- function(data) plm::plm(y1 ~ treat, data, index = index)
  result <- run_fit(within(panel_trial), data = panel_trial)
  expect_equal(glance(result)$n.units, 40)
  expect_refits(result, within, panel_trial, "school")
})

test_that("other models are refitted, with each copy an individual of its own", {
  lagged <- transform(panel_trial, before = ave(x, school, FUN = function(x) c(NA, head(x, -1))))
  for (model in c("random", "fd")) {
    refit <- function(data) plm::plm(y1 ~ lag(x) + treat, data, index = index, model = model)
    result <- run_fit(refit(panel_trial), "treat", data = panel_trial, slow = model)
    expect_own(result, refit(panel_trial))
    by_hand <- function(data) plm::plm(y1 ~ before + treat, data, index = index, model = model)
    expect_refits(result, by_hand, lagged, "school")
  }
  weighted <- plm::plm(y1 ~ treat, panel_trial, index = index, weights = w)
  expect_own(run_fit(weighted, data = panel_trial, slow = ""), weighted)
  within <- plm::plm(y1 ~ x, panel_trial, index = index)
  expect_caution(run(list(within), panel_trial, cluster = FALSE), "`school`.*not controlled")
})

test_that("a treatment that varies within individuals is shuffled by rows", {
  pooled <- function(formula) plm::plm(formula, panel_trial, index = index, model = "pooling")
  units <- function(formula) glance(run_fit(pooled(formula), data = panel_trial, resampling = "permutation"))$n.units
  expect_equal(c(units(y1 ~ treat), units(y1 ~ offer)), c(400, 40))
})
