lines_of <- function(sep = ",", dec = ".") {
  capture.output(write.table(trial[1:40, c("y1", "y3", "treat", "sex")], sep = sep, dec = dec, row.names = FALSE))
}
formulas <- list(y1 + y3 ~ treat, all_of(c("y1", "y3")) ~ treat, matches("^y[0-9]$") ~ treat)

test_that("a file read with the wrong separator is called that", {
  for (formula in formulas) {
    expect_refusal(run(formula, read.csv(text = lines_of(";"))), "wrong separator.*sep = \";\".*read_csv2")
    expect_refusal(run(formula, read.csv(text = lines_of("\t"), check.names = FALSE)), "sep = \"\\\\t\"")
    expect_refusal(run(formula, read.csv2(text = lines_of())), "sep = \",\"")
  }
  expect_refusal(run(y1 ~ treat, read.csv(text = c("y1;treat", "1,5;0", "2,5;1"))), "wrong separator")
})

test_that("a title above the header is called that", {
  for (formula in formulas) {
    expect_refusal(run(formula, read.csv(text = c("Survey,,,", "2024,,,", lines_of()))), "Row 2 of `data`.*`skip`")
    expect_refusal(run(formula, read.csv(text = lines_of(), header = FALSE)), "Row 1 of `data`.*header = TRUE")
  }
  expect_refusal(run(y1 ~ treat, read.csv(text = c("Survey", "y1,treat", "1,0", "2,1"))), "header")
})

test_that("a byte-order mark is called that, and an ordinary slip is not blamed on the file", {
  expect_refusal(run(y1 ~ treat, data.frame(X.U.FEFF.y1 = 1:4, treat = 0:1)), "byte-order mark")
  d <- transform(trial, log.income = x, group = c("control", "cash")[treat + 1], place = "Beira, Sofala")
  for (formula in c(y1 ~ income, y1 ~ cash, y1 ~ Beira)) {
    expect_no_match(conditionMessage(expect_error(run(formula, d), "is not in")), "file")
  }
})

test_that("a tested level with one row is named", {
  typed <- transform(trial, arm = replace(as.character(arm), 7, "B."))
  said <- function(...) paste(capture_warnings(withr::with_options(list(cli.condition_width = Inf), run(...))), "")
  expect_match(said(y1 ~ arm, typed), "`arm` has a single row at \"B.\"", all = FALSE)
  expect_match(said(y1 ~ i(arm, "B"), typed, resampling = "wild"), "single row", all = FALSE)
  expect_no_warning(run(y1 ~ treat + arm, typed))
  expect_no_match(said(y1 ~ arm, transform(typed, f = 9), weights = f, weight_type = "frequency"), "single row")
})

test_that("labelled arms are not silently one slope", {
  d <- labelled_trial()
  expect_caution(run(y1 ~ f, d), "`f` is fitted as one slope.*\"cash\".*factor\\(f\\)")
  attr(d$year, "labels") <- c(first = 1, second = 2, last = 5)
  for (formula in c(y1 ~ factor(f), y1 ~ I(f), y1 ~ treat + f, y1 ~ year)) expect_no_warning(run(formula, d))
  expect_no_warning(run(y1 ~ f, d, subset = f < 3))
})

test_that("labels pasted from numbers are categories, and numbers with marks are not", {
  for (cell in with(trial, list(paste(block, school), paste(2020 + block, year), paste(block, school * 5)))) {
    d <- cbind(trial, text = cell, cell = factor(cell))
    for (formula in c(y1 ~ treat + text, y1 ~ treat + cell)) {
      expect_equal(run(formula, d)$estimate, coef(lm(formula, d))[["treat"]])
    }
  }
  for (marks in list(c(" ", "."), c(",", "."), c(".", ","), c("'", "."))) {
    pay <- formatC(trial$age * 1e5, format = "f", digits = 2, big.mark = marks[[1]], decimal.mark = marks[[2]])
    expect_refusal(run(y1 ~ treat + pay, cbind(trial, pay)), "read as text")
  }
})

test_that("text that is marked as UTF-8 and is not runs, and its column is named", {
  as_readr_does <- function(text) `Encoding<-`(iconv(text, "UTF-8", "latin1"), "UTF-8")
  good <- transform(trial, town = paste("S\u00e3o", school), side = paste0("\u00e9", sex))
  bad <- transform(good, town = as_readr_does(town), side = as_readr_does(side))
  expect_message(rwolf(y1 ~ treat, bad, cluster = town, reps = 99, seed = 1), "`town` may be garbled")
  expect_identical(
    rwolf_table(run(y1 ~ treat | town, bad, cluster = town, by = side))[[1]],
    rwolf_table(run(y1 ~ treat | town, good, cluster = town, by = side))[[1]]
  )
  expect_equal(run(y1 ~ side, bad)$term, "side\u00e9m")
  expect_refusal(run(y1 ~ treat, bad, cluster = town, resampling = "permutation"), "inside a cluster \\(town = S")
  names(bad)[names(bad) == "y2"] <- as_readr_does("ren\u00e9")
  expect_no_warning(result <- run(y1 ~ treat, bad))
  expect_equal(result$term, "treat")
  expect_refusal(run(all_of("ren\u00e9") ~ treat, bad), "not valid UTF-8")
  expect_refusal(run(y1 ~ treat, bad, cluster = "ren\u00e9"), "not valid UTF-8")
})
