base <- run(cbind(y1, y2, y3) ~ treat + age, trial)

test_that("outcomes may be listed, summed or selected", {
  chosen <- c("y1", "y2", "y3")
  formulas <- list(
    c(y1, y2, y3) ~ treat + age, y1 + y2 + y3 ~ treat + age, all_of(chosen) ~ treat + age, y1:y3 ~ treat + age,
    matches("^y[0-9]") ~ treat + age, c(starts_with("y"), -year) ~ treat + age, y1 + num_range("y", 2:3) ~ treat + age
  )
  for (formula in formulas) expect_identical(tidy(run(formula, trial)), tidy(base))
  result <- run(cbind(I(y1 + y2), log(w), Gap = y1 - y2) ~ treat, trial)
  expect_equal(result$outcome, c("I(y1 + y2)", "log(w)", "Gap"))
  expect_equal(result$estimate, unname(coef(lm(cbind(y1 + y2, log(w), y1 - y2) ~ treat, trial))[2, ]))
  expect_refusal(run(y1 - y2 ~ treat, trial), "I\\(y1 - y2\\)")
  expect_refusal(run(starts_with("q") ~ treat, trial), "selects no outcome")
  expect_refusal(run(y1 + treat ~ treat, trial), "`treat` is on both sides")
  expect_refusal(run(chosen ~ treat, trial), "all_of")
})

test_that("the data may come first", {
  expect_same_result(trial |> rwolf(cbind(y1, y2, y3) ~ treat + age, reps = 40, seed = 1), base)
  expect_same_result(trial |> rwolf(formula = cbind(y1, y2, y3) ~ treat + age, "treat", reps = 40, seed = 1), base)
})

test_that("a dot leaves out the columns named elsewhere in the call", {
  d <- trial[c("y1", "y2", "treat", "age", "school", "w", "year", "sex")]
  dotted <- run(y1 + y2 ~ . | year, d, "treat", school, weights = w, subset = sex == "f")
  expect_same_numbers(dotted, run(y1 + y2 ~ treat + age | year, d, "treat", school, weights = w, subset = sex == "f"))
  expect_equal(run(y1 ~ . - y3, trial[c("y1", "treat", "y3")])$nobs, 400)
})

test_that("indepvar takes terms, coefficients and factors, with outcomes varying fastest", {
  result <- run(y1 + y2 ~ arm * x + treat, trial, c("arm", "x:armC", "(Intercept)"))
  expect_equal(result$term, rep(c("armB", "armC", "armC:x", "(Intercept)"), each = 2))
  expect_equal(result$outcome, rep(c("y1", "y2"), 4))
  expect_replays(result, trial, reference("arm * x + treat"), replicates = 1)
  expect_equal(run(y1 ~ treat:x + age, trial)$term, "treat:x")
  expect_equal(run(y1 ~ 1, trial)$p.value, t.test(trial$y1)$p.value)
  expect_equal(run(y1 ~ factor(f), trial, "f")$term, c("factor(f)2", "factor(f)3"))
  expect_replays(run(y1 ~ 0 + arm + offset(x), trial), trial, reference("0 + arm + offset(x)"), replicates = 1)
  expect_message(added <- rwolf(cbind(y1, y2, y3) ~ age, trial, "treat", reps = 40, seed = 1), "also has `treat`")
  expect_same_numbers(added, base)
  expect_refusal(run(y1 ~ treat, trial, "traet"), "Did you mean \"treat\"")
  expect_refusal(run(y1 ~ treat | school, trial, "school"), "absorbed")
})

test_that("columns may be bare, quoted, formulas or passed through functions", {
  expected <- run(y1 ~ treat, trial, cluster = school)
  name <- "school"
  embraced <- function(unit) rwolf(y1 ~ treat, trial, cluster = {{ unit }}, reps = 40, seed = 1)
  passed <- function(unit) rwolf(y1 ~ treat, trial, cluster = unit, reps = 40, seed = 1)
  school <- "class"
  expect_same_result(run(y1 ~ treat, trial, cluster = ~school), expected)
  expect_same_result(run(y1 ~ treat, trial, cluster = name), expected)
  expect_same_result(embraced(school), expected)
  expect_same_result(passed("school"), expected)
  d <- transform(trial, cell = paste(school, sex), layer = paste(block, sex))
  expect_same_numbers(run(y1 ~ treat, d, cluster = ~ school:sex), run(y1 ~ treat, d, cluster = cell))
  crossed <- run(y1 ~ treat, d, strata = layer)
  expect_same_numbers(run(y1 ~ treat, d, strata = c(block, sex)), crossed)
  expect_same_numbers(run(y1 ~ treat, d, strata = c("block", "sex")), crossed)
  expect_same_numbers(run(y1 ~ treat, d, strata = ~ block + sex), crossed)
  expect_refusal(run(y1 ~ treat, d, cluster = ~ school + year), "two-way.*crossing")
  expect_refusal(run(y1 ~ treat, d, cluster = shcool), "Did you mean \"school\"")
})

test_that("subset counts NA as FALSE, and terms are evaluated before it", {
  expect_same_numbers(run(y1 ~ treat, trial, subset = y3 > 0), run(y1 ~ treat, trial[which(trial$y3 > 0), ]))
  skip_if_not_installed("dplyr")
  d <- transform(trial, before = c(NA, x[-400]))
  expected <- run(y1 ~ treat + before, d, subset = sex == "f")
  expect_same_numbers(run(y1 ~ treat + dplyr::lag(x), d, subset = sex == "f"), expected)
  expect_refusal(run(y1 ~ treat + lag(x), d), "shifts nothing")
  expect_refusal(run(y1 ~ treat + I(x - stats::lag(x)), d), "shifts nothing")
})

test_that("baseline gives each outcome its own control", {
  d <- transform(trial, y1_bl = z, y2_bl = replace(z2, 1:5, NA))
  expect_message(
    result <- rwolf(matches("^y[0-9]") ~ treat + x, d, c("treat", "x"), baseline = "_bl", reps = 40, seed = 1),
    "`y3` is fitted without a baseline"
  )
  expect_equal(result$outcome, rep(c("y1", "y2", "y3"), 2))
  rights <- c(y1 = "treat + x + y1_bl", y2 = "treat + x + y2_bl", y3 = "treat + x")
  expect_replays(result, d, function(data, outcome, term) reference(rights[[outcome]])(data, outcome, term))
  expect_refusal(run(y3 ~ treat, d, baseline = "_bl"), "y3_bl")
})

test_that("misspelt and Stata arguments are refused with a hint", {
  expect_refusal(run(y1 ~ treat, trial, clustre = school), "cluster")
  expect_refusal(run(y1 ~ treat, trial, onesided = "positive"), "alternative = \"less\"")
  expect_refusal(run(y1 ~ treat, trial, param = "treat"), "`indepvar`.*wildrwolf")
  expect_refusal(run(y1 ~ treat, trial, holm = TRUE), "adjust = \"holm\"")
  expect_refusal(run(y1 ~ treat, trial, weight_type = "frequency"), "no `weights`")
  expect_refusal(run(y1 ~ treat, trial, vcov = "cluster"), "needs `cluster`")
  expect_refusal(run(y1 ~ treat, trial, vcov = "school"), "~school")
  expect_refusal(run(y1 ~ treat, trial, reps = 10.5), "`reps`.*whole")
  expect_refusal(run(y1 ~ treat, trial, conf_level = 95), "`conf_level`")
  expect_refusal(run(y1 + y2 ~ treat, trial, nulls = 1:3), "3 values")
  expect_refusal(run(y1 + y2 ~ treat, trial, nulls = c(y1 = 1)), "leaves out \"y2\"")
  expect_refusal(run(~treat, trial), "outcomes on its left")
  expect_refusal(run(y1 ~ treat | block | year, trial), "must have the form")
})

test_that("errors and warnings name the user's own call", {
  error <- expect_error(rwolf(y1 ~ nothing, trial), class = "rwolf_error")
  expect_equal(conditionCall(error), quote(rwolf(y1 ~ nothing, trial)), ignore_attr = TRUE)
  warning <- expect_warning(rwolf(sqrt(y1) ~ treat, trial, reps = 99), "NaNs", class = "rwolf_warning")
  expect_equal(conditionCall(warning), quote(rwolf(sqrt(y1) ~ treat, trial, reps = 99)), ignore_attr = TRUE)
})
