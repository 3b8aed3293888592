# Calls as people type them.

test_that("an outcome of several columns never shifts the others", {
  skip_if_not_installed("survival")
  d <- trial
  d$stay <- survival::Surv(d$w, d$b1)
  for (formula in c(cbind(survival::Surv(w, b1), y1) ~ treat, stay + y1 ~ treat, I(stay) + y1 ~ treat, stay ~ treat)) {
    expect_refusal(run(formula, d), "belong together.*coxph")
  }
  d$cube <- array(d$x, c(nrow(d), 1, 2))
  expect_refusal(run(cube + y1 ~ treat, d), "`cube` must have one value")
  d$both <- I(cbind(a = d$y1, d$y2))
  result <- run(both + scale(x, FALSE, FALSE) + y3 ~ treat, d)
  expect_equal(result$outcome[-3], c("a", "both2", "y3"))
  expect_same_numbers(result, run(y1 + y2 + x + y3 ~ treat, d))
})

test_that("a factor of two levels is 1 at its second, under every method", {
  d <- transform(trial, ill = factor(b2, 0:1, c("no", "yes")), well = factor(b2, 1:0, c("no", "yes")))
  for (method in c("ols", "logit", "probit", "poisson")) {
    expect_same_numbers(run(ill + well ~ x, d, method = method), run(b2 + I(1 - b2) ~ x, d, method = method))
  }
  expect_same_numbers(run(ill ~ 1 | takeup ~ z, d), run(b2 ~ 1 | takeup ~ z, d))
  expect_message(rwolf(ill + well ~ x, d, reps = 99, seed = 1), "`ill` and `well` count as 1 for \"yes\"")
  expect_refusal(suppressWarnings(run(ill ~ x, d, method = function(formula, data) lm(formula, data))), "as it is")
  d$blank <- factor(ifelse(is.na(d$ill), "", as.character(d$ill)), c("", "no", "unused", "yes"))
  expect_same_numbers(run(blank + addNA(ill) ~ x, d), run(b2 + I(b2) ~ x, d))
})

test_that("other outcomes and families get the call that works", {
  d <- transform(trial, grade = as.ordered(arm))
  expect_refusal(run(grade ~ treat, d), "I\\(grade >= \"B\"\\).*as.integer\\(grade\\).*polr")
  expect_refusal(run(sex ~ treat, d), "I\\(sex == \"m\"\\)")
  expect_refusal(run(cbind(f, 3 - f) ~ treat, d, method = "logit"), "successes out of trials")
  expect_refusal(run(I(f / 3) ~ treat, d, method = "logit"), "successes out of trials")
  expect_equal(
    run(list(glm(cbind(f, 3 - f) ~ treat, binomial, d)), d)$estimate,
    coef(glm(cbind(f, 3 - f) ~ treat, binomial, d))[["treat"]]
  )
  expect_refusal(run(b1 ~ treat, d, family = binomial), "method = \"logit\"")
  for (method in list(binomial, poisson(), "logistic")) expect_refusal(run(b1 ~ x, d, method = method), "\"logit\"")
})

test_that("indepvar may be bare, and a variable that holds names stands for them", {
  formula <- y1 ~ x + treat * age + sex + log(w)
  expect_equal(run(formula, trial, treat)$term, "treat")
  expect_equal(run(formula, trial, c(age, "x", treat:age, log(w)))$term, c("age", "x", "treat:age", "log(w)"))
  expect_equal(run(formula, trial, treat + age)$term, c("treat", "age"))
  sex <- trial$sex
  age <- trial$age
  x <- c("treat", "age")
  expect_equal(run(formula, trial, c(sex, age))$term, c("sexm", "age"))
  expect_equal(run(formula, trial, x)$term, x)
  expect_equal(run(formula, trial, all_of(x))$term, x)
  own <- function(tested = NULL) run(formula, trial, {{ tested }})$term
  expect_equal(c(own(treat), own("age"), own(~treat), own()), c("treat", "age", "treat", "x"))
  expect_equal(run(list(rwolf_model(formula, treat)), trial)$term, "treat")
  expect_equal(resample_permutation(c(treat, offer))$variables, c("treat", "offer"))
  expect_refusal(run(formula, trial, traet), "`traet`.*Did you mean \"treat\"")
  for (wrong in list(2, y1 ~ x)) expect_refusal(run(formula, trial, !!wrong), "must be names")
})

test_that("other packages' spellings run", {
  expect_same_numbers(run(y1 ~ treat, trial, vcov = "hetero"), run(y1 ~ treat, trial, vcov = "HC1"))
  result <- run(y1 + y2 ~ treat, trial, adjust = "fdr", reps = 199)
  expect_equal(result$p.BH, p.adjust(result$p.resample, "fdr"))
  expect_equal(rwolf_adjust(result, "fdr", from = "model")$p.BH, p.adjust(result$p.value, "fdr"))
  expect_identical(rwolf_table(result, p = "fdr"), rwolf_table(result, p = "BH"))
})

test_that("baselines may be paired by hand", {
  d <- with(trial, data.frame(treat, bmi_17 = y1, bmi_16 = x, bp_17 = y2, bp_16 = z, bp_15 = z2))
  pairs <- c(bp_17 = "bp_16", bmi_17 = "bmi_16")
  result <- run(starts_with("bmi") + bp_17 ~ treat, d, baseline = pairs)
  fits <- list(lm(bmi_17 ~ treat + bmi_16, d), lm(bp_17 ~ treat + bp_16, d))
  expect_equal(result$estimate, vapply(fits, function(fit) coef(fit)[["treat"]], 1))
  expect_output(print(result), "baselines \\(bp_16, bmi_16\\)")
  expect_equal(run(starts_with("bp") ~ treat, d, baseline = c(pairs[1], bp_16 = "bp_15"))$outcome, c("bp_17", "bp_16"))
  expect_message(rwolf(bmi_17 + bp_17 ~ treat, d, baseline = pairs[1], reps = 99), "`bmi_17` is fitted without")
  expect_refusal(run(bp_17 ~ treat, d, baseline = c(bp_16 = "bp_17")), "`bp_16`, which is not an outcome")
  expect_refusal(run(bp_17 ~ treat, d, baseline = c(bp_17 = "bp_14")), "`bp_14`, in `baseline`")
  expect_refusal(run(bp_17 ~ treat, d, baseline = c(bp_17 = "bp_17")), "its own")
  for (wrong in list(unname(pairs), "bp_16")) expect_refusal(run(bp_17 ~ treat, d, baseline = wrong), "pair them")
})

test_that("a by column may be named like a column of the result", {
  expected <- run(y1 + y2 ~ treat, trial, by = sex, families = "subgroup")
  for (name in c("outcome", "term", "family", "model")) {
    result <- run(y1 + y2 ~ treat, replace(trial, name, trial["sex"]), by = !!name, families = "subgroup")
    expect_same_numbers(result, expected)
    expect_equal(result[[paste0("by.", name)]], expected$sex)
    expect_output(print(rwolf_table(result)), paste0(name, ": m"))
  }
  expect_equal(run(y1 + y2 ~ treat, transform(trial, test = sex), by = test)$test, expected$sex)
})

test_that("a dot does not repeat a term", {
  d <- trial[c("y1", "x", "treat", "age")]
  expect_output(print(run(y1 ~ treat + ., d)), "OLS on treat \\+ x \\+ age\n")
  for (formula in c(y1 ~ treat * ., y1 ~ treat + .^2, y1 ~ . - x, y1 ~ treat + (. - age):x)) {
    expect_equal(run(formula, d, "treat")$estimate, coef(lm(formula, d))[["treat"]])
  }
})

test_that("a control's name does not make it endogenous or an instrument", {
  skip_if_not_installed("AER")
  d <- transform(trial, fit_takeup = x, fit_z = age)
  own <- AER::ivreg(y1 ~ takeup + fit_takeup + fit_z | z + z2 + fit_takeup + fit_z, data = d)
  result <- run(y1 ~ fit_takeup + fit_z | takeup ~ z + z2, d, c("takeup", "fit_takeup"))
  expect_equal(result$estimate, unname(coef(own)[2:3]))
  expect_same_numbers(run(list(own), d, c("takeup", "fit_takeup")), result)
  expect_refusal(run(y1 ~ fit_z, d, hypotheses = "z = 0"), "not a coefficient")
})

test_that("an endogenous variable inside a control or an instrument is not exogenous", {
  for (formula in c(
    y1 ~ treat + takeup:treat | takeup ~ z, y1 ~ I(takeup^2) | takeup ~ z, y1 ~ x | exp(takeup) ~ z + takeup:x,
    y1 ~ treat + takeup:x | takeup:treat ~ z, y1 ~ scale(takeup):x | takeup ~ z, y1 ~ i(sex, takeup) | takeup ~ z,
    y1 ~ I(takeup > median(takeup)) | takeup ~ z
  )) {
    expect_refusal(run(formula, trial), "made from the endogenous `takeup`")
  }
  expect_refusal(run(y1 ~ treat:takeup | takeup:treat ~ z, trial), "two parts")
  for (formula in c(
    y1 ~ treat * x | takeup + takeup:treat ~ z + z:treat, y1 ~ c(0, takeup[-400]) | takeup ~ z,
    y1 ~ log(w) | I(takeup / w) ~ z
  )) {
    expect_s3_class(run(formula, trial), "rwolf")
  }
})

shuffle <- function(formula, ..., data = trial, resampling = "permutation") {
  run(formula, data, ..., resampling = resampling)
}

test_that("a shuffle reaches a column however the formula reads it", {
  expected <- shuffle(y1 ~ treat + treat:x)
  name <- "treat"
  x <- 0.5
  for (formula in c(
    y1 ~ .data$treat + treat:x, y1 ~ treat + .data[["treat"]]:x, y1 ~ .data[[name]] + I(get(name) * x),
    y1 ~ I(treat > .env$x) + treat:x, y1 ~ treat + treat:trial$x
  )) {
    expect_equal(rwolf_replicates(shuffle(formula))$statistic, rwolf_replicates(expected)$statistic)
  }
  expect_same_numbers(shuffle(y1 ~ treat + x + (treat > 0.5):x), shuffle(y1 ~ treat * x))
})

test_that("a shuffle that would leave a term behind is refused", {
  d <- trial
  outside <- d$treat
  for (formula in c(y1 ~ d$treat, y1 ~ d[["treat"]], y1 ~ d[, "treat"], y1 ~ outside, y1 ~ factor(d$treat))) {
    expect_refusal(shuffle(formula), "involves no shuffled variable.*only columns")
    expect_refusal(shuffle(formula, resampling = resample_permutation("treat")), "involves no shuffled variable")
    expect_refusal(rwolf_power(formula, d, sims = 2), "shuffle")
  }
  expect_refusal(shuffle(list(lm(d$y1 ~ d$treat))), "involves no shuffled variable")
  instrument <- d$z
  for (formula in c(
    y1 ~ treat + d$treat:x, y1 ~ treat + I(outside * x), y1 ~ 1 | takeup ~ d$z, y1 ~ 1 | takeup ~ instrument
  )) {
    expect_refusal(shuffle(formula), "would stay behind")
  }
  expect_refusal(shuffle(y1 ~ treat + offer, c("treat", "offer"), strata = school), "test `offer`.*within strata")
  expect_refusal(
    shuffle(y1 ~ ave(treat, school), strata = school, resampling = resample_permutation("treat")), "leaves it as it is"
  )
})

test_that("a variable that varies inside a cluster names the cluster", {
  d <- transform(trial, offer = replace(offer, max(which(school == 17)), 2))
  expect_refusal(shuffle(y1 ~ offer, data = d, cluster = school), "varies inside a cluster \\(school = 17\\)")
})

test_that("a dot or a helper on the left takes the columns that the call does not name", {
  d <- trial[c("y1", "treat", "school", "y3")]
  expected <- run(y1 + y3 ~ treat, d, cluster = school)
  expect_same_numbers(run(. ~ treat, d, cluster = school), expected)
  helped <- run(where(is.numeric) ~ treat, d, cluster = school)
  expect_same_numbers(helped, expected)
  expect_finding(rwolf_findings(helped), "skipped_outcomes", "note", "`treat` and `school`")
  expect_refusal(run(-Species ~ Species, iris), "both sides.*[.] ~ Species")
})
