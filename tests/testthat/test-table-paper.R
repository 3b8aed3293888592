# Tests, subgroups, ratios and the other parts of a paper's table.
note <- function(...) gsub("\u201c|\u201d", "\"", attr(rwolf_table(...), "note"))
fixed <- function(x) sprintf("%.3f", x)
bracketed <- function(p) sprintf("[%.3f]", p)
lines_of <- function(table, label) table[trimws(table[[1]]) == label, -1]

test_that("a mean is the control's only if the estimates compare with it and no other level is called so", {
  d <- transform(
    trial, net = ifelse(treat == 1, "Bednet", "Placebo"), control = 1 - treat,
    coded = structure(as.double(treat), labels = c(Drug = 0, Control = 1))
  )
  title <- function(...) names(rwolf_table(run(..., data = d)))[[2]]
  expect_equal(title(y1 ~ net), "Bednet mean")
  expect_equal(title(y1 ~ i(net, "Placebo")), "Control mean")
  expect_equal(title(y1 ~ control), "Mean at control = 0")
  expect_equal(title(y1 ~ I(net == "Placebo")), "Mean at I(net == \"Placebo\") = FALSE")
  expect_equal(title(y1 ~ coded), "Drug mean")
  expect_equal(title(y1 ~ arm, hypotheses = "pairwise"), "A mean")
  expect_equal(title(y1 ~ 0 + arm), "A mean")
  expect_equal(title(y1 ~ ordered(arm)), "A mean")
  expect_equal(names(rwolf_table(run(y1 ~ arm, d, tests = "equal")))[[2]], "Control mean")
  expect_match(note(run(y1 ~ net, d)), "\\. Means are taken over the observations with net = Bednet")
})

test_that("an interaction has its own group's mean, or none", {
  means <- function(...) rwolf_table(run(..., data = trial), layout = "long")[["Control mean"]]
  untreated <- trial[trial$treat == 0, ]
  by_arm <- fixed(tapply(untreated$y1, untreated$arm, mean))
  expect_equal(means(y1 ~ arm + arm:treat, "arm:treat"), by_arm)
  expect_equal(means(y1 ~ treat * arm, ~ treat + treat:arm), c(by_arm[[1]], "", ""))
  expect_null(means(y1 ~ treat * offer, "treat:offer"))
  wide <- rwolf_table(run(y1 + y3 ~ arm + arm:treat, trial, "arm:treat"), control_sd = TRUE)
  expect_equal(unlist(lines_of(wide, "Control mean")[1, 1:3], use.names = FALSE), by_arm)
  expect_equal(lines_of(wide, "Control SD")[[2]][[2]], fixed(sd(untreated$y3[untreated$arm == "B"], na.rm = TRUE)))
})

test_that("interactions and pairs are headed by variable and value labels", {
  d <- labelled_trial()
  titles <- function(result, ...) gsub("\u00d7", "x", rwolf_table(result, layout = "long", ...)$Term)
  crossed <- run(y1 ~ factor(f) * treat, d, ~ treat + factor(f):treat)
  expect_equal(titles(crossed), c("Tutoring", "cash x Tutoring", "kind x Tutoring"))
  expect_equal(titles(crossed, labels = c(treat = "Class"))[[2]], "cash x Class")
  expect_equal(titles(crossed, labels = FALSE)[[2]], "factor(f)2:treat")
  sums <- run(y1 ~ treat * offer, d, hypotheses = c("treat + `treat:offer`", "treat - 2 * offer", Own = "offer"))
  expect_equal(titles(sums), c("Tutoring + Tutoring x Region", "treat - 2 * offer", "Own"))
  events <- rwolf_table(run(y1 ~ i(year, treat, ref = 2) | year, d), labels = c(year = "Wave"))
  expect_equal(attr(events, "headings")$title[2:5], c("1", "3", "4", "5"))
  expect_equal(names(events)[[2]], "Tutoring \u00d7 Wave: 1")
})

test_that("the classic layout has a column per outcome, and means and sizes at its foot", {
  result <- run(y1 + y3 ~ arm, trial, weights = f, weight_type = "frequency")
  table <- rwolf_table(result, layout = "columns", control_sd = TRUE, conf_int = TRUE, note = c("One.", "Two."))
  expect_named(table, c("Term", "y1", "y3"))
  expect_equal(table$Term[nzchar(table$Term)], c("B", "C", "Control mean", "Control SD", "N"))
  control <- na.omit(with(trial[trial$arm == "A", ], rep(y3, f)))
  expect_equal(table$y3[6:13], c(
    with(result[4, ], c(
      fixed(estimate), sprintf("(%.3f)", std.error), sprintf("[%.3f, %.3f]", conf.low, conf.high),
      bracketed(c(p.value, p.rwolf))
    )),
    fixed(c(mean(control), sd(control))), format(sum(trial$f[!is.na(trial$y3)]))
  ))
  expect_match(attr(table, "note"), "95% confidence intervals that hold for a whole family at once\\..* One\\. Two\\.$")
  expect_equal(rwolf_table(result, control_sd = TRUE)[["Control mean"]][[6]], sprintf("(%.3f)", sd(control)))
  expect_refusal(rwolf_table(result, control_sd = TRUE, control_mean = FALSE), "needs `control_mean = TRUE`")
  expect_caution(rwolf_table(run(y1 ~ x, trial), control_sd = TRUE), "no estimate has a control group")
  expect_refusal(rwolf_table(result, note = 1), "`note` must be text")
  expect_refusal(rwolf_table(result, omnibus = NA), "`omnibus` must be")
  expect_match(note(run(y1 ~ treat, trial, resampling = "permutation"), conf_int = TRUE), "by inverting the tests")
})

test_that("ratios have intervals in place of errors, and the note names the scale", {
  odds <- run(b1 ~ treat, trial, method = "logit", reps = 99)
  fit <- glm(b1 ~ treat, binomial, trial)
  expect_equal(
    rwolf_table(odds, exponentiate = TRUE)$treat[1:2],
    c(fixed(exp(coef(fit)[[2]])), sprintf("[%.3f, %.3f]", exp(odds$conf.low), exp(odds$conf.high)))
  )
  expect_match(note(odds), "They are log odds ratios")
  expect_match(note(odds, exponentiate = TRUE), "They are odds ratios. Standard errors are classical")
  shuffled <- run(b1 ~ treat, trial, method = "logit", resampling = "permutation", vcov = "iid")
  ends <- exp(confint.default(fit)[2, ])
  expect_equal(rwolf_table(shuffled, exponentiate = TRUE)$treat[[2]], sprintf("[%.3f, %.3f]", ends[[1]], ends[[2]]))
  expect_match(note(shuffled, exponentiate = TRUE), "intervals, not adjusted for multiple testing")
  expect_refusal(rwolf_table(shuffled, conf_int = TRUE), "no simultaneous intervals")

  mixed <- run(list(y1 ~ treat, rwolf_model(count ~ treat, method = "poisson")), trial)
  expect_equal(tidy(mixed, exponentiate = TRUE)$conf.low, c(mixed$conf.low[[1]], exp(mixed$conf.low[[2]])))
  expect_equal(tidy(mixed, exponentiate = TRUE)$std.error, mixed$std.error)
  expect_match(note(mixed, exponentiate = TRUE), "Those for \"count\" are rate ratios")
  estimates <- c(mixed$estimate[[1]], exp(mixed$estimate[[2]]))
  expect_equal(rwolf_table(mixed, exponentiate = TRUE)$treat[c(1, 5)], fixed(estimates))
  expect_caution(tidy(run(y1 ~ treat, trial), exponentiate = TRUE), "not odds, rate or hazard ratios")
  expect_match(note(run(log(w) ~ treat, trial), exponentiate = TRUE), "ratios of geometric means")
  skip_if_not_installed("survival")
  cox <- survival::coxph(survival::Surv(w, b1) ~ treat, trial)
  expect_match(note(run(list(cox), trial, resampling = resample_pairs(refit = FALSE))), "log hazard ratios")
})

test_that("each test is a column of p-values, and the omnibus test a last row", {
  tests <- list("joint", Same = "equal", Controls = c("x = 0", "z = 1"))
  result <- run(y1 + y3 ~ arm + x + z, trial, tests = tests, reps = 99)
  table <- rwolf_table(result, omnibus = TRUE)
  expect_named(table, c("Outcome", "Control mean", "arm: B", "arm: C", "Joint test", "Same", "Controls", "N"))
  fit <- lm(y3 ~ arm + x + z, trial)
  joint <- c(anova(update(fit, . ~ . - arm), fit)[2, 6], result$p.rwolf[result$test == "joint"][[2]])
  expect_equal(table[["Joint test"]][5:8], c("", "", bracketed(joint)))
  expect_equal(table$Same[5:6], c("", ""))
  omnibus <- bracketed(rwolf_omnibus(result)$p.resample)
  expect_equal(unlist(table[9, ], use.names = FALSE), c("Omnibus test", "", omnibus, ""))
  text <- note(result, omnibus = TRUE)
  expect_match(text, "\"Same\" is of the hypothesis that all the tested coefficients are equal")
  expect_match(text, "\"Controls\" is of the hypothesis that x = 0 and z = 1")
  expect_match(text, "one family of 4 hypotheses for the estimates, over one family of 2 hypotheses for \"Joint test\"")
  expect_no_match(text, "one-sided|H0")
  expect_equal(rwolf_table(result[result$test == "joint", ])$Outcome, c("y1", "", "y3", ""))
  apart <- run(y1 + y3 ~ treat, trial, by = sex, families = "outcome")
  expect_equal(
    utils::tail(rwolf_table(apart, omnibus = TRUE)$Outcome, 2),
    sprintf("Omnibus test, %s: p = %.3f", c("y1", "y3"), rwolf_omnibus(apart)$p.resample)
  )
})

test_that("moderators give a column per subgroup and one for the difference, in a panel each", {
  d <- labelled_trial()
  result <- run(y1 ~ treat, d, moderators = c(offer, f), reps = 99)
  table <- rwolf_table(result)
  row <- function(i) unlist(table[i, ], use.names = FALSE)
  expect_named(table, c("Outcome", paste("Subgroup", 1:3), "Difference"))
  expect_equal(table$Outcome[c(1, 9)], c("Panel A: Region", "Panel B: Transfer"))
  expect_equal(list(row(2), row(10)), list(c("", "North", "South", "", ""), c("", "none", "cash", "kind", "")))
  effects <- vapply(split(trial, trial$f), function(part) coef(lm(y1 ~ treat, part)), c(0, 0))
  expect_equal(row(11), c("Test score", fixed(effects[2, ]), ""))
  expect_equal(row(15), c("Control mean", fixed(effects[1, ]), ""))
  expect_equal(table$Difference[[13]], bracketed(anova(lm(y1 ~ treat * factor(f), trial))[3, 5]))
  expect_match(attr(table, "note"), "The term tested is .Tutoring.")
  long <- rwolf_table(result[1:3, ], layout = "long")
  expect_equal(long$Subgroup, c("North", "South", "Difference"))
  expect_equal(long$Estimate[[3]], fixed(coef(lm(y1 ~ treat * offer, trial))[[4]]))
  both <- rwolf_table(list(All = run(y1 ~ treat, d), Split = result), control_mean = FALSE)
  expect_equal(lines_of(both, "Test score")[[1]], rep(fixed(coef(lm(y1 ~ treat, trial))[[2]]), 2))
})

test_that("each panel of the classic layout has its subgroups before their difference", {
  table <- rwolf_table(run(y1 ~ treat, trial, moderators = c(sex, arm)), layout = "columns", control_mean = FALSE)
  expect_equal(
    grep("^[^ ]", table$Subgroup, value = TRUE),
    c("Panel A: sex", "f", "m", "Difference", "Panel B: arm", "A", "B", "C", "Difference")
  )
})

test_that("domains that are crossed with a word are panels still, and may be gates", {
  result <- run(y1 + y2 + y3 ~ arm, trial, families = list(Main = c("y1", "y3"), Other = "y2", "term"))
  table <- rwolf_table(result, p = "ordered")
  expect_equal(table$Outcome[nzchar(table$Outcome)], c("Panel A: Main", "y1", "y3", "Panel B: Other", "y2"))
  expect_equal(table$C[[14]], bracketed(max(result$p.rwolf[-2])))
  expect_match(attr(table, "note"), "largest in any earlier family.*within each domain and term")
})

test_that("other tests stay two-sided beside one-sided coefficients, and say what they test", {
  result <- run(y1 ~ arm, trial, alternative = "greater", tests = c("joint", "equal"), moderators = sex)
  expect_match(note(result), "coefficients are one-sided, against .* above 0; the others are two-sided")
  expect_no_match(note(result[result$test != "coefficient", ]), "one-sided|parentheses")
  expect_true("Equality test (C vs. B)" %in% rwolf_table(result, layout = "long")$Term)
  report <- result_report(result)
  expect_equal(report$Side, ifelse(result$test == "coefficient", "greater", "both"))
  expect_equal(nzchar(report$F), result$test == "joint")
  expect_match(attr(report, "note"), "joint, that all the tested coefficients are zero.*the second less the first")
  expect_false("Estimate" %in% names(result_report(result[result$test == "joint", ])))
})

test_that("names on hypotheses label tables, plots and the summary", {
  result <- run(y1 ~ arm, trial, hypotheses = c(Gap = "armC - armB", "armB"), tests = "joint")
  expect_equal(rwolf_table(result, layout = "long")$Term, c("Gap", "B", "Joint test"))
  expect_equal(autoplot(result, "estimates")$data$name, c("y1: Gap", "y1: armB"))
  expect_equal(summary(result)$hypotheses$hypothesis[1:2], c("y1: Gap", "y1: armB"))
})

test_that("a sunab() table is headed by the time since treatment, and its note names the reference", {
  d <- transform(trial, cohort = c(4, 5, 99)[school %% 3 + 1])
  result <- suppressWarnings(run(y1 ~ sunab(cohort, year, ref.p = -2) | cohort + year, d, tests = "pretrend"))
  periods <- paste("Time since treatment:", c(-4, -3, -1:1))
  expect_named(rwolf_table(result), c("Outcome", periods, "Pre-trend test", "N"))
  expect_match(note(result), "an average over cohorts, relative to time -2\\.")
})

test_that("the table of Baranov et al. (2020) takes two runs", {
  d <- shared_data("maternal_depression.dta")
  controls <- names(d)[match("age_baseline", names(d)):match("intervr_9", names(d))]
  formula <- motherfinancial + parentmoney + parenttime + parentstyle + fertility_vars ~ Group + all_of(controls)
  all <- suppressWarnings(run(formula, d, cluster = uc, resampling = "wild"))
  by_sex <- suppressWarnings(run(formula, d, cluster = uc, resampling = "wild", moderators = girl))
  table <- rwolf_table(list(All = all, Sex = by_sex), digits = 2, labels = c("girl = 0" = "Boys", "girl = 1" = "Girls"))
  first <- which(grepl("^[^ ]", table$Outcome))[1:5]
  shown <- function(name) paste(table[[name]][first], table[[name]][first + 1])
  expect_equal(shown("All: Estimate")[1:4], c("0.29 (0.09)", "0.28 (0.06)", "0.20 (0.06)", "0.05 (0.08)"))
  # The paper prints 0.00 (0.10) for fertility, which lm() and sandwich do not give on its public file.
  skip_if_not_installed("sandwich")
  fit <- lm(reformulate(c("Group", controls), "fertility_vars"), d)
  error <- sqrt(sandwich::vcovCL(fit, d$uc, type = "HC1")[2, 2])
  expect_equal(shown("All: Estimate")[[5]], sprintf("0.00 (%.2f)", error))
  expect_equal(shown("Sex: Girls"), c("0.46 (0.12)", "0.47 (0.11)", "0.26 (0.09)", "0.21 (0.09)", "0.12 (0.11)"))
  expect_equal(shown("Sex: Boys"), c("0.13 (0.12)", "0.08 (0.09)", "0.13 (0.08)", "-0.20 (0.13)", "-0.14 (0.15)"))
  # The paper's test of the difference makes no correction for its 90 coefficients.
  differences <- as.numeric(gsub("[][<]", "", table[["Sex: Difference"]][first + 2]))
  published <- c(0.031, 0.003, 0.280, 0.001, 0.092)
  expect_equal(order(differences), order(published))
  expect_true(all(differences > published))
})
