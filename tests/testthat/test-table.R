note <- function(...) attr(rwolf_table(...), "note")
fixed <- function(x) sprintf("%.3f", x)
means <- function(...) rwolf_table(run(...), layout = "long", digits = 8)[["Control mean"]]
expect_means <- function(text, expected) expect_equal(text, ifelse(is.na(expected), "", sprintf("%.8f", expected)))

test_that("the wide table has a column per arm, with errors and p-values beneath", {
  result <- run(y1 + y3 ~ arm + x, labelled_trial(), adjust = "holm", reps = 99)
  table <- rwolf_table(result, p = c("holm", "rwolf"))
  expect_named(table, c("Outcome", "Control mean", "B", "C", "N"))
  expect_equal(table$Outcome, c("Test score", rep("", 4), "y3", rep("", 4)))
  expect_equal(table$N[c(1, 6)], c("400", "360"))
  fit <- coef(summary(lm(y3 ~ arm + x, trial)))["armC", ]
  expect_equal(
    table$C[6:10], sprintf(c("%.3f", "(%.3f)", rep("[%.3f]", 3)), c(fit[-3], result$p.holm[[4]], result$p.rwolf[[4]]))
  )
  expect_identical(rwolf_table(run(y1 + y3 ~ arm + x, labelled_trial(), reps = 99), p = c("holm", "rwolf")), table)
  expect_named(rwolf_table(result, labels = FALSE, control_mean = FALSE), c("Outcome", "armB", "armC", "N"))
  own <- rwolf_table(result, labels = c(y3 = "Income", armB = "Cash", unused = "x"))
  expect_equal(c(own$Outcome[c(1, 5)], names(own)[3:4]), c("Test score", "Income", "Cash", "C"))
  expect_equal(rwolf_table(result, labels = c(y1 = "A", y3 = "A"))$Outcome[c(1, 5)], c("A (y1)", "A (y3)"))
  expect_caution(rwolf_table(result, labels = c(y33 = "Income")), "not used")
})

test_that("panels, column groups and the long layout place each hypothesis", {
  d <- labelled_trial()
  result <- run(y1 + y2 + y3 ~ factor(f), d, by = offer, families = list(Main = c("y1", "y3"), Other = "y2"))
  long <- rwolf_table(result, layout = "long")
  expect_equal(long$Outcome[c(1, 6, 9, 14)], paste0(
    "Panel ", LETTERS[1:4], c(": Main", ": Other"), ", Region: ", rep(c("North", "South"), each = 2)
  ))
  expect_equal(long$Term[2:5], rep(c("cash", "kind"), each = 2))
  expect_equal(long$Estimate[nzchar(long$N)], fixed(result$estimate[c(1, 3, 4, 6, 2, 5) + rep(c(0, 6), each = 6)]))
  expect_equal(names(rwolf_table(run(y1 ~ i(f), d, hypotheses = "pairwise")))[5], "kind vs. cash")
  pairs <- rwolf_table(run(y1 ~ arm, trial, hypotheses = "pairwise"), labels = c(armB = "Cash"))
  expect_equal(names(pairs)[3:5], c("Cash vs. A", "C vs. A", "C vs. Cash"))

  plain <- run(y1 + y2 ~ treat, d)
  controlled <- run(y2 + y3 + y1 ~ treat + x, d, subset = age > 30)
  table <- rwolf_table(list(Plain = plain, Controls = controlled))
  titles <- c("Control mean", "Tutoring", "N")
  expect_named(table, c("Outcome", paste("Plain:", titles), paste("Controls:", titles)))
  expect_equal(table[["Plain: Tutoring"]][c(1, 5, 9)], c(fixed(plain$estimate), ""))
  expect_equal(table[["Controls: Tutoring"]][c(1, 5, 9)], fixed(controlled$estimate[c(3, 1, 2)]))
  agreeing <- rwolf_table(list(A = plain, B = run(y1 + y2 ~ treat + x, d)))
  expect_named(agreeing, c("Outcome", "Control mean", "A: Tutoring", "B: Tutoring", "N"))

  mixed <- run(list(y1 ~ treat, full = y1 ~ treat + x, y2 ~ x), trial)
  expect_equal(rwolf_table(mixed)$Outcome[c(1, 5, 9)], c("y1 (model 1)", "y1 (full)", "y2"))
  twice <- rwolf_table(run(y1 ~ treat, trial, hypotheses = c("treat = 0", "treat = 1")))
  expect_equal(twice$treat[c(5, 10)], c("H0: = 0", "H0: = 1"))
})

test_that("numbers are never shown as zero, and stars follow the first of p", {
  d <- transform(trial, tiny = y1 / 1e6, strong = y1 + 9 * treat)
  result <- run(tiny + strong + y3 ~ treat, d, reps = 1999)
  table <- rwolf_table(result, layout = "long", p = c("resample", "rwolf"), stars = TRUE)
  expect_equal(table[["Std. error"]][[1]], sprintf("(%.8f)", result$std.error[[1]]))
  expect_equal(table[["Model p-value"]][[2]], "[<0.001]")
  stars <- function(p) as.character(cut(p, c(0, 0.01, 0.05, 0.1, 1), c("***", "**", "*", "")))
  expect_false(identical(stars(result$p.resample), stars(result$p.rwolf)))
  expect_equal(gsub("[^*]", "", table$Estimate), stars(result$p.resample))
  expect_match(attr(table, "note"), "levels, by the resampled p-value")
})

test_that("the control mean is over the model's own rows at the reference", {
  d <- transform(trial, gappy = replace(x, 1:50, NA), dose = 5 * treat, coded = treat + 1, got = offer * b1)
  mean_where <- function(rows, y = d$y1, w = rep(1, 400)) weighted.mean(y[rows], w[rows], na.rm = TRUE)
  untreated <- d$treat == 0
  expect_means(
    means(y1 + y3 ~ treat + gappy, d, weights = w),
    c(mean_where(untreated & 1:400 > 50, w = d$w), mean_where(untreated & 1:400 > 50, d$y3, d$w))
  )
  for (resampling in c("pairs", "wild")) {
    expect_means(
      means(y1 ~ dose, d, weights = f, weight_type = "frequency", resampling = resampling),
      mean_where(untreated, w = d$f)
    )
  }
  expect_means(means(y1 ~ treat, d, nulls = 1, resampling = "permutation"), mean_where(untreated))
  expect_means(means(y1 ~ treat, d, method = function(formula, data) lm(formula, data)), mean_where(untreated))
  expect_means(means(b1 ~ I(treat == 1), d, method = "logit"), mean_where(untreated, d$b1))
  expect_means(means(y1 ~ treat, d, by = sex)[c(2, 4)], as.vector(tapply(d$y1[untreated], d$sex[untreated], mean)))
  expect_means(means(y1 ~ i(arm, "B"), d), rep(mean_where(d$arm == "B"), 2))
  expect_means(means(y1 ~ arm, d, subset = arm != "A"), mean_where(d$arm == "B"))
  expect_means(means(y1 ~ arm + treat, d, c("armC", "treat")), rep(mean_where(d$arm == "A" & untreated), 2))
  ratio <- rwolf_table(run(y1 ~ arm, d, hypotheses = "armB / armC"), layout = "long", digits = 8)
  expect_means(ratio[["A mean"]], mean_where(d$arm == "A"))
  expect_means(means(y1 ~ treat * age, d, ~ treat * age), c(mean_where(untreated), NA, NA))
  expect_means(means(y1 ~ x | got ~ offer, d), mean_where(d$offer == 0))
  for (formula in c(y1 ~ age, y1 ~ coded, y1 ~ year, y1 ~ 1, y1 ~ 1 | takeup ~ z)) expect_null(means(formula, d))
})

test_that("the note states the method of any run", {
  crossed <- c("term", "subgroup")
  straight <- function(text) gsub("\u201c|\u201d", "\"", text)
  expect_snapshot({
    rwolf_table(run(y1 + y3 ~ treat + x | block, labelled_trial(), cluster = school, weights = w), caption = "Effects")
    writeLines(strwrap(straight(c(
      note(run(y1 + y2 ~ x | takeup ~ z, trial, alternative = "greater", vcov = "HC1")[1, ], p = c("BH", "kfwer")),
      note(
        run(y1 + y2 ~ arm, trial, strata = block, resampling = "permutation", by = sex, families = crossed),
        labels = c(block = "district")
      ),
      note(list(A = run(b1 ~ treat, trial, method = "logit"), B = run(b1 ~ treat, trial, resampling = "wild"))),
      note(run(list(y1 + y2 ~ treat, full = y1 ~ treat + x), trial), labels = c(y1 = "income"), p = "resample"),
      note(rwolf_stepdown(1:2, 1:2, cbind(trial$x, trial$z), cbind(trial$w, trial$w), nulls = 1))
    )), 100, exdent = 2))
  })
  spanning <- suppressWarnings(run(y1 ~ treat, trial, cluster = class, vcov = ~school))
  expect_match(note(spanning), "the error rate is not controlled")
  rare <- suppressWarnings(run(y1 + I(school == 3 & x > 0) ~ treat, trial, cluster = school))
  expect_match(note(rare[1, ]), "sits out the replicates")
  gappy <- cbind(replace(trial$x, 1:2, NA), trial$z)
  expect_match(note(rwolf_stepdown(1:2, 1:2, gappy, cbind(trial$w, trial$w))), "400 .* Failed replicates \\(2\\)")
  whole <- run(y1 + y2 ~ treat, trial)
  expect_no_match(note(list(A = whole[1, ], B = whole[2, ])), "separately|shows")
})

test_that("a table is a data frame that keeps its note, and bad arguments are refused", {
  result <- run(y1 + y2 ~ treat, trial)
  table <- rwolf_table(result)
  expect_true(is.data.frame(table) && all(vapply(table, is.character, TRUE)))
  expect_output(print(table[5:8, -2]), "y2.*Notes: ")
  expect_output(print(table[0, ]), "0 rows")
  expect_refusal(rwolf_table(tidy(result)), "must be a result")
  expect_refusal(rwolf_table(list(result, result)), "name of its own")
  expect_refusal(rwolf_table(list(a = result, b = 1)), "\"b\", in `x`")
  expect_refusal(rwolf_table(result[0, ]), "no rows")
  expect_refusal(rwolf_table(result, p = "Holm"), "Did you mean \"holm\"")
  expect_refusal(rwolf_table(result, labels = "Income"), "named text")
  expect_refusal(rwolf_table(result, digits = -1), "`digits`")
  expect_refusal(rwolf_table(result, caption = 1), "`caption`")
  expect_refusal(rwolf_table(result, star = TRUE), "Did you mean \"stars\"")
})

test_that("Table 4 of Christian et al. (2022) comes out as published", {
  d <- shared_data("mozambique.dta")
  costs <- paste0("el_", c("worker", "seed", "equip_rent", "plot_rent", "livestock"), "_costs")
  formulas <- list(Plain = all_of(costs) ~ treatment, Province = all_of(costs) ~ treatment | prov)
  table <- rwolf_table(lapply(formulas, function(formula) {
    suppressWarnings(run(formula, d, cluster = associd, weights = pweight, weight_type = "sampling"))
  }))
  first <- seq(1, 17, by = 4)
  expect_equal(table$Outcome[[1]], "Costs of workers")
  expect_equal(table[["Control mean"]][first], c("3038.897", "1261.005", "3852.998", "23.384", "651.650"))
  expect_equal(table[["Plain: Treatment"]][first], c("966.608", "607.315", "-960.214", "-5.351", "1120.904"))
  expect_equal(
    table[["Province: Treatment"]][first + 1], c("(763.353)", "(400.276)", "(601.484)", "(8.920)", "(420.819)")
  )
})
