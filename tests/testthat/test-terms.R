dummies <- transform(trial, A = +(arm == "A"), B = +(arm == "B"), C = +(arm == "C"))

test_that("i() equals its columns written out, under fixest's names", {
  result <- run(y1 + y3 ~ i(arm, "B") + x, trial)
  expect_equal(result$term, rep(c("arm::A", "arm::C"), each = 2))
  expect_same_numbers(result, run(y1 + y3 ~ A + C + x, dummies, c("A", "C")))
  for (name in c("arm", "i(arm, \"B\")")) expect_same_numbers(run(y1 + y3 ~ x + i(arm, "B"), trial, name), result)
  expect_equal(run(y1 ~ x + i(arm, ref = "B"), trial, "arm::C")$estimate, result$estimate[[3]])
  difference <- run(y1 ~ i(arm, "B") + x, trial, hypotheses = "arm::C - arm::A")
  expect_equal(difference$estimate, diff(result$estimate[c(1, 3)]))

  slopes <- run(y1 ~ i(arm, y3, "A") + y3, trial, subset = arm != "B")
  expect_equal(slopes$term, "arm::C:y3")
  expect_same_numbers(slopes, run(y1 ~ C:y3 + y3, dummies, subset = arm != "B"))
  expect_refusal(run(y1 ~ i(arm, "D"), trial), "\"D\", which is not a value of `arm`")
  expect_refusal(run(y1 ~ i(arm, log(count)), trial), "-Inf in row")
  skip_if("fixest" %in% .packages())
  expect_refusal(run(y1 ~ i(arm, sex), trial), "works without fixest")
  i <- function(x) x^2
  expect_same_numbers(run(y1 ~ i(x), trial), run(y1 ~ I(x^2), trial))
})

test_that("i() gives fixest's coefficients", {
  skip_if_not_installed("fixest")
  d <- transform(trial, young = age < 40, group = c("control", "treated", "b")[f], ranked = as.ordered(arm))
  rights <- c(
    "i(arm)", "i(group)", "i(ranked)", "i(year, 3)", "i(year, ref = c(1, 5))", "i(year, keep = 2:3)", "i(young)",
    "i(arm, x)", "i(arm, log(w), 'C') + x", "i(arm, y3, ref = TRUE)", "0 + i(arm) + i(year)", "x * i(arm, 'B')",
    "x * i(sex, 'm')", "i(arm):x", "i(year, ref = 2) | school", "x | takeup ~ i(arm, z) + z2"
  )
  for (right in rights) {
    formula <- as.formula(paste("y1 ~", right))
    expected <- fixest::coeftable(fixest::feols(formula, d, vcov = "iid", notes = FALSE))
    names <- sub("^fit_", "", rownames(expected))
    result <- run(formula, d, names)
    expect_equal(result$term, names, info = right)
    expect_equal(cbind(result$estimate, result$std.error), unname(expected[, 1:2, drop = FALSE]), info = right)
  }
})

test_that("i() follows a permutation", {
  relevelled <- transform(trial, arm = relevel(arm, "B"))
  shuffles <- list(resample_permutation("arm"), resample_permutation("arm", function(frame) sample(frame$arm)))
  for (shuffle in shuffles) {
    ours <- function(formula, ...) statistic_matrix(run(formula, ..., resampling = shuffle))
    expect_equal(ours(y1 + y3 ~ i(arm, "B") * x, trial), ours(y1 + y3 ~ arm * x, relevelled))
    expect_equal(ours(y1 + y3 ~ i(arm, x, "B") + x, trial), ours(y1 + y3 ~ x * arm - arm, relevelled, "x:arm"))
  }
})

test_that("controls come from helpers and from .[]", {
  expected <- run(y1 + y3 ~ treat + age + z + z2 | year, trial)
  controls <- c("age", "z", "z2")
  effects <- "year"
  outcomes <- c("y1", "y3")
  both <- ~ age + z
  none <- character()
  formulas <- list(
    y1 + y3 ~ treat + all_of(controls) | year, y1 + y3 ~ treat + .[controls] | .[effects],
    .[outcomes] ~ treat + age + starts_with("z") + all_of(none) | all_of(effects),
    y1 + y3 ~ treat + any_of(c(controls, "y1", "treat", "year", "absent")) + .[none] | year,
    y1 + y3 ~ treat + .[both] + .["z2"] + x - matches("^x$") | year
  )
  for (formula in formulas[1:4]) expect_same_result(run(formula, trial), expected)
  expect_same_numbers(run(formulas[[5]], trial), expected)
  expect_same_numbers(run(y1 ~ treat * all_of(controls), trial), run(y1 ~ treat * (age + z + z2), trial))
  expect_same_numbers(run(y1 ~ treat + I(z^2) + all_of("z") | .[none], trial), run(y1 ~ treat + I(z^2) + z, trial))
  expect_same_numbers(run(y1 ~ .["log(w)"], trial), run(y1 ~ log(w), trial))
  expect_same_numbers(run(y1 ~ 1 | takeup ~ starts_with("z"), trial), run(y1 ~ 1 | takeup ~ z + z2, trial))
  expect_message(
    result <- rwolf(y1 ~ treat + starts_with("w"), trial, weights = w, reps = 40, seed = 1), "skips `w`"
  )
  expect_same_numbers(result, run(y1 ~ treat + wide, trial, weights = w))
  expect_refusal(run(y1 ~ treat + all_of("agee"), trial), "Could not select")
  expect_refusal(run(y1 ~ treat + starts_with("q"), trial), "selects no column")
  expect_refusal(run(y1 ~ treat + .[absent], trial), "Could not read `.\\[absent\\]`")
  expect_refusal(run(y1 ~ treat + .[1], trial), "names in quotes")
})

test_that("an estimator gets its formula with the controls written out, and nothing else changed", {
  seen <- NULL
  estimator <- function(formula, data) {
    seen <<- deparse(formula)
    lm(y1 ~ treat, data)
  }
  run(y1 ~ treat + starts_with("z") | 1, trial, method = estimator)
  expect_equal(seen, "y1 ~ treat + z + z2 | 1")
})

test_that("pairwise compares every two levels, under any coding", {
  result <- run(y1 + y3 ~ x + arm, trial, "arm", hypotheses = "pairwise")
  expect_equal(result$term, rep(c("armB - armA", "armC - armA", "armC - armB"), each = 2))
  expect_same_numbers(result, run(y1 + y3 ~ x + arm, trial, hypotheses = c("armB", "armC", "armC - armB")))
  expect_equal(result$estimate[[5]], coef(lm(y1 ~ x + relevel(arm, "B"), trial))[[4]])
  same <- function(formula, data = trial, ...) {
    expect_same_numbers(run(formula, data, hypotheses = "pairwise", ...), result)
  }
  same(y1 + y3 ~ 0 + arm + x)
  same(y1 + y3 ~ i(arm, "C") + x)
  same(y1 + y3 ~ arm + x, transform(trial, arm = as.ordered(arm)))
  same(y1 + y3 ~ arm + x, method = function(formula, data) lm(formula, data))
  withr::with_options(list(contrasts = c("contr.sum", "contr.poly")), same(y1 + y3 ~ arm + x))
  expect_equal(run(y1 ~ arm, trial, subset = arm != "A", hypotheses = "pairwise")$term, "armC - armB")
  slopes <- run(y1 ~ i(sex, x), trial, hypotheses = "pairwise")
  expect_equal(slopes$estimate, unname(diff(coef(lm(y1 ~ sex:x, trial))[-1])))
  expect_equal(nrow(run(y1 ~ arm, trial, hypotheses = "pairwise", resampling = "permutation")), 3)
  expect_refusal(run(y1 ~ f, trial, hypotheses = "pairwise"), "`f` is not one")
  expect_refusal(run(y1 ~ arm * x, trial, "arm:x", hypotheses = "pairwise"), "`arm:x` is not one")
  expect_refusal(run(y1 ~ arm, trial, "armB", hypotheses = "pairwise"), "whole factor")
  expect_refusal(run(y1 ~ arm, trial, hypotheses = c("pairwise", "armB")), "only one")
})

test_that("words in families cross", {
  result <- run(y1 + y2 + y3 ~ arm, trial, by = sex, families = c("term", "subgroup"), reps = 199)
  expect_equal(result$family, paste0(result$term, ", sex = ", result$sex))
  t <- abs(statistic_matrix(result))
  for (h in split(1:12, rep(1:4, each = 3))) {
    expect_equal(result$p.rwolf[h], naive_stepdown(abs(result$statistic[h]), t[, h]))
  }
  expect_refusal(run(y1 ~ arm, trial, families = c("all", "term")), "cannot be crossed")
})

test_that("Stata's commands get the R way as a hint", {
  hints <- c(
    reghdfe = "treat \\| school", areg = "treat \\| school", xtreg = "treat \\| id", ivreghdfe = "takeup ~ offer",
    ppmlhdfe = "\"poisson\"", tobit = "AER::tobit", ologit = "MASS::polr", stcox = "survival::coxph"
  )
  for (command in names(hints)) expect_refusal(run(y1 ~ treat, trial, method = command), hints[[command]])
})
