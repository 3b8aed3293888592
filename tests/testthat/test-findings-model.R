found <- function(...) rwolf_findings(suppressWarnings(run(...)))

text_of <- function(findings, id) paste(unlist(findings[findings$id == id, c("text", "advice")]), collapse = " ")

panel <- function(people, rows, effect = 1) {
  withr::local_seed(1)
  d <- data.frame(id = rep(seq_len(people), each = rows), t = 0:1)
  transform(d, y = rbinom(nrow(d), 1, plogis(rnorm(people)[id] + effect * t)))
}

test_that("logit and probit with an effect for each few rows are called biased", {
  biased <- function(formula, d, ..., method = "logit") {
    text_of(found(formula, d, ..., method = method, resampling = "wild"), "incidental_effects")
  }
  expect_match(biased(y ~ t | id, panel(200, 2), cluster = id), "`id` from about 2 rows.*clogit")
  expect_match(biased(y ~ t + factor(id), panel(40, 6), method = "probit"), "`factor\\(id\\)` from about 6 rows")
  # A small bias still matters beside a smaller error.
  expect_match(biased(y ~ t | id, panel(1000, 12)), "clogit")
  expect_equal(biased(y ~ t | id, panel(30, 40)), "")
  expect_equal(biased(y ~ t | id, panel(200, 2), method = "poisson"), "")
  expect_equal(biased(y ~ t | id, transform(panel(30, 4), n = 20), weights = n, weight_type = "frequency"), "")
})

test_that("the default says when it leaves an interaction or an event study untested", {
  untested <- function(...) text_of(found(..., data = trial), "untested_terms")
  expect_match(untested(y1 ~ treat * offer), "`treat`, is tested, and not `treat:offer`.*indepvar = \"treat:offer\"")
  expect_match(untested(list(lm(y1 ~ arm + x + x:arm, trial))), "not `arm:x`")
  expect_match(untested(y1 ~ x + i(year, treat, 2) | year), "not `i\\(year, treat, 2\\)`")
  expect_match(untested(y1 ~ sex | takeup + takeup:sex ~ z + z:sex), "`takeup`, is tested")
  for (formula in c(y1 ~ treat + age * sex, y1 ~ treat + i(year), y1 ~ i(year, treat, 2) + i(arm), y1 ~ 1)) {
    expect_equal(untested(formula), "")
  }
  expect_equal(untested(y1 ~ treat * offer, indepvar = "treat"), "")
  expect_equal(untested(y1 ~ treat * offer, hypotheses = "treat = 0"), "")
})

test_that("rows lost to missing controls are counted for each outcome", {
  d <- transform(trial, x = replace(x, 1:60, NA), y2 = replace(y2, 1:50, NA), y1_bl = replace(z, 1:100, NA))
  lost <- function(...) text_of(found(..., data = d), "missing_controls")
  expect_match(lost(y1 + y2 ~ treat + x + age), "for `y1` is cut by 15% \\(60 of 400 rows\\).*: `x`.*\"indicator\"")
  expect_match(lost(y1 ~ treat, baseline = "_bl"), "25%.*`y1_bl`")
  expect_equal(lost(y1 ~ x + treat), "")
  expect_equal(lost(y1 ~ treat + x, subset = seq_along(x) > 40), "")
  expect_equal(lost(y1 ~ treat | takeup ~ x), "")
})

test_that("a fit that takes an endogenous variable for a control is called biased", {
  skip_if_not_installed("AER")
  fit <- AER::ivreg(y1 ~ takeup + treat + takeup:treat | z + treat + takeup:treat, data = trial)
  expect_match(text_of(found(list(fit), trial), "endogenous_control"), "made from the endogenous `takeup`")
  own <- function(formula, data) AER::ivreg(y1 ~ takeup + I(takeup^2) | z + I(takeup^2), data = data)
  expect_match(text_of(found(y1 ~ takeup, trial, method = own, reps = 3), "endogenous_control"), "takeup\\^2")
})

test_that("the floor of p.resample is named while it holds a column back", {
  d <- transform(trial, y1 = y1 + 3 * treat)
  formula <- y1 + y2 + y3 + x + z + z2 ~ treat
  expect_caution(held <- run(formula, d, adjust = "holm", reps = 99), "`p.holm` may miss.*0.01.*from = \"model\"")
  expect_equal(held$p.holm[[1]], 0.06)
  expect_caution(both <- rwolf_adjust(held, "BH"), "^`p.BH` may miss")
  expect_match(text_of(rwolf_findings(both), "p_floor"), "`p.holm` and `p.BH`")
  expect_no_warning(mended <- rwolf_adjust(both, "holm", from = "model"))
  expect_match(text_of(rwolf_findings(mended), "p_floor"), "^`p.BH` may miss")
  expect_equal(nrow(rwolf_findings(rwolf_adjust(mended, "BH", from = "model"))), 0)
  expect_no_warning(run(formula, d, adjust = "holm", reps = 199))
})

test_that("many dummies are named before the wait", {
  d <- data.frame(town = rep(1:600, each = 4), t = 0:1, y = sin(1:2400))
  first_message <- function(formula) {
    tryCatch(rwolf(formula, d, cluster = town, vcov = "CR2", reps = 99, seed = 1), message = conditionMessage)
  }
  expect_match(first_message(y ~ t + factor(town)), "599 dummies.*`\\|\\s+town`")
  expect_s3_class(first_message(y ~ t | town), "rwolf")
})

test_that("a term that is tested without its interactions is said not to be an average", {
  found <- function(...) rwolf_findings(run(...))
  pairwise <- found(breaks ~ wool * tension, warpbreaks, "tension", hypotheses = "pairwise")
  expect_finding(pairwise, "conditional_effects", "note", "`tension`.*`wool`")
  expect_finding(found(list(lm(y1 ~ treat * age, trial)), trial, "treat"), "conditional_effects", "note", "`age`")
  expect_equal(found(y1 ~ treat * age, trial)$id, "untested_terms")
  expect_equal(nrow(found(y1 ~ treat * scale(age), trial, "treat")), 0)
  expect_equal(nrow(found(y1 ~ treat * sex, trial, c("treat", "treat:sex"))), 0)
  expect_equal(nrow(found(y1 ~ treat * sex, trial, "treat:sex")), 0)
  summed <- lm(y1 ~ treat * arm, trial, contrasts = list(arm = "contr.sum"))
  expect_equal(nrow(found(list(summed), trial, "treat")), 0)
})
