panel <- transform(trial, time = year - 3, coded = ifelse(treat == 1, year - 3, 1000))
periods <- function(...) result_details(run(..., data = panel))$context

test_that("an i() term's coefficients know their periods and reference", {
  for (formula in c(y1 ~ i(time, treat, ref = -1) | time, y1 ~ i(time, ref = -1):treat | time)) {
    found <- periods(formula)
    expect_equal(found$period, c(-2, 0, 1, 2))
    expect_equal(unique(found[c("clock", "series")]), data.frame(clock = "time", series = "treat:time"))
    expect_equal(found$reference[[1]], -1)
  }
  expect_equal(periods(y1 ~ i(time))$reference[[1]], -2)
  expect_equal(periods(y1 ~ i(coded, ref = c(-1, 1000)), indepvar = "coded::1")$reference[[1]], c(-1, 1000))
  expect_equal(periods(y1 ~ treat + i(time, -1), indepvar = c("treat", "time::0"))$period, c(NA, 0))
  expect_equal(periods(y1 ~ i(time, -1), hypotheses = "`time::1` - `time::0`")$period, NA_real_)
  expect_equal(periods(y1 ~ i(arm))$period, c(NA_real_, NA))
})

test_that("neither a code for the never treated nor a binned end is where the event begins", {
  expect_equal(main_reference(c(-1000, -5, -1, 1000), c(-4:-2, 0:3)), -1)
  expect_equal(main_reference(c(4, 1000), 1:3), 4)
})
