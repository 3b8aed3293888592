test_that("subgroups are what `by` gives, and their difference is the interacted model's", {
  for (scheme in c("pairs", "wild", "permutation")) {
    call <- function(...) run(y1 + y3 ~ offer + x, trial, cluster = school, resampling = scheme, ...)
    result <- call(moderators = sex)
    expect_equal(result$subgroup, rep(c("f", "m", NA), each = 2))
    expect_equal(result$test, rep(c("coefficient", "difference"), c(4, 2)))
    expect_same_numbers(result[1:4, ], call(by = sex))
    shuffle <- if (scheme == "permutation") resample_permutation("offer") else scheme
    written <- run(y1 + y3 ~ (offer + x) * sex, trial, "offer:sexm", school, resampling = shuffle)
    expect_same_numbers(result[5:6, ], written)
  }
})

test_that("fixed effects and instruments are interacted too, under every method", {
  d <- transform(trial, m = +(sex == "m"))
  apart <- function(...) subset(run(..., data = d, moderators = sex), test == "difference")
  expect_same_numbers(apart(y1 ~ treat + x | year), run(y1 ~ (treat + x) * m | year^m, d, "treat:m"))
  expect_same_numbers(
    apart(y1 ~ x | takeup ~ z + z2, vcov = "HC1"),
    run(y1 ~ x * m | takeup + takeup:m ~ z + z2 + z:m + z2:m, d, "takeup:m", vcov = "HC1")
  )
  expect_same_numbers(apart(b1 ~ treat, method = "logit"), run(b1 ~ treat * m, d, "treat:m", method = "logit"), 1e-6)
  stepped <- resample_pairs(refit = FALSE)
  expect_same_numbers(apart(y1 ~ treat, resampling = stepped), run(y1 ~ treat * m, d, "treat:m", resampling = stepped))
  expect_same_numbers(apart(list(lm(y1 ~ treat + x, d))), apart(y1 ~ treat + x))
})

test_that("more than two subgroups get a joint test, and a row that lacks one moderator counts for the others", {
  d <- transform(trial, sex = replace(sex, 1:50, NA))
  result <- run(y1 ~ treat + x, d, moderators = c(sex, arm), families = "moderator")
  expect_equal(result$nobs[result$test == "difference"], c(350, 400))
  own <- anova(lm(y1 ~ treat + x * arm, d), lm(y1 ~ (treat + x) * arm, d))
  expect_equal(unlist(result[7, c("statistic", "p.value")]), unlist(own[2, c("F", "Pr(>F)")]), ignore_attr = TRUE)
  expect_equal(unique(result$family), paste0(rep(c("sex", "arm"), each = 2), c(", coefficient", ", difference")))
  expect_equal(names(coef(result))[c(1, 3)], c("y1 (sex = f)", "y1, difference (sex)"))
  expect_length(unique(run(y1 + y2 ~ treat, d, moderators = c(sex, arm), families = "subgroup")$family), 7)
})

test_that("moderators that cannot serve are refused", {
  expect_refusal(run(y1 ~ treat, trial, moderators = age), "400 values.*median.*treat \\* age")
  expect_refusal(run(y1 ~ treat, trial, moderators = sex, subset = sex == "f"), "does not vary")
  expect_refusal(run(y1 ~ treat, trial, moderators = sex, method = lm), "fitted in R")
  expect_refusal(run(y1 ~ treat + x, trial, moderators = sex, hypotheses = "treat / x"), "linear")
  expect_refusal(run(y1 ~ arm, trial, moderators = sex, subset = arm != "A" | sex == "f"), "not identified")
  expect_refusal(run(y1 ~ treat, trial, families = "moderator"), "needs `moderators`")
})

test_that("families may be groups of terms, or domains crossed with a word, and may be gated in order", {
  domains <- list(First = "y2", Second = c("y1", "y3"))
  crossed <- run(y1 + y2 + y3 ~ arm, trial, families = c(domains, "term"))
  expect_equal(crossed$family, paste0(c("Second", "First", "Second"), ", ", crossed$term))
  expect_equal(crossed$p.rwolf[c(1, 3)], run(y1 + y3 ~ arm, trial, "armB")$p.rwolf)
  of_terms <- run(y1 ~ arm + x, trial, c("arm", "x"), families = list(Arms = "arm", Dose = "x"))
  expect_equal(of_terms$family, c("Arms", "Arms", "Dose"))
  expect_refusal(run(y1 ~ arm, trial, families = list(B = "armB")), "every term.*armC")
  expect_refusal(run(y1 + y2 ~ arm, trial, families = list(A = "y1", "y2")), "needs a name")

  gated <- run(y1 + y2 + y3 ~ treat, trial, families = domains, adjust = "ordered")
  expect_equal(gated$p.ordered, pmax(gated$p.rwolf, gated$p.rwolf[[2]]))
  expect_gt(gated$p.ordered[[1]], gated$p.rwolf[[1]])
})

test_that("names on hypotheses are their labels", {
  result <- run(y1 ~ arm, trial, hypotheses = c("C against B" = "armC - armB", "armB"))
  expect_equal(result$term, c("armC - armB", "armB"))
  expect_output(print(result), "C against B")
  expect_true("C against B" %in% names(rwolf_table(result)))
})

test_that("missing controls get an indicator, and nothing else is filled", {
  d <- transform(trial, x = replace(x, 1:40, NA), sex = replace(sex, 31:60, NA), year = replace(year, 55:70, NA))
  d$treat[100:104] <- NA
  filled <- transform(d, gap = is.na(x), x = replace(x, is.na(x), 0), sex = addNA(sex), year = replace(year, 55:70, 0))
  result <- run(y1 + y3 ~ treat + x + sex | year, d, missing_controls = "indicator")
  expect_same_numbers(result, run(y1 + y3 ~ treat + x + gap + sex | year, filled))
  expect_equal(result$nobs[[1]], 395)
  expect_finding(rwolf_findings(result), "filled_controls", "note", "`x`, `sex` and `year`")
  expect_equal(run(y1 ~ treat + x, d, "x", missing_controls = "indicator")$nobs, 360)
  d$z[200] <- NA
  iv <- run(y1 ~ x | takeup ~ z, d, missing_controls = "indicator")
  expect_same_numbers(iv, run(y1 ~ x + gap | takeup ~ z, filled[-200, ]))
  expect_refusal(run(y1 ~ treat + x, d, method = lm, missing_controls = "indicator"), "built-in")
})

test_that("vcov() has the reported errors and the replicates' correlations", {
  result <- run(y1 + y3 ~ arm, trial, tests = "joint")
  estimates <- matrix(rwolf_replicates(result)$estimate, ncol = 6, byrow = TRUE)
  expect_equal(unname(sqrt(diag(vcov(result)))), result$std.error)
  expect_equal(unname(cov2cor(vcov(result[1:4, ]))), cor(estimates[, 1:4]))
  expect_equal(rownames(vcov(result)), names(coef(result)))
})

test_that("update() changes the call and keeps the seed, and the call is plain data", {
  result <- trial |> rwolf(y1 + y3 ~ treat + x | year, cluster = school, reps = 40)
  seed <- glance(result)$seed
  expect_same_numbers(update(result), result)
  expect_same_numbers(update(result, cluster = NULL), run(y1 + y3 ~ treat + x | year, trial, seed = seed))
  changed <- update(result, y2 ~ . - x + age, reps = 50)
  expect_same_numbers(changed, run(y2 ~ treat + age | year, trial, cluster = school, reps = 50, seed = seed))
  expect_equal(update(result, . ~ . + z)$outcome, c("y1", "y3"))

  big <- new.env()
  big$ballast <- rnorm(1e5)
  own <- local(function(formula, data) lm(formula, data), big)
  made <- do.call(run, list(local(y1 ~ treat, big), trial, method = own))
  expect_lt(length(serialize(made, NULL)), 1e5)
  expect_refusal(update(made, reps = 20), "`data` was given as a value")
  expect_same_numbers(update(made, data = trial, method = NULL, reps = 40), made)
})
