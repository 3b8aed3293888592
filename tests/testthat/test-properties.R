p_values <- function(result) as.data.frame(result)[c("p.value", "p.resample", "p.rwolf")]

test_that("scale, location and order change nothing", {
  moved <- transform(trial, y1 = 1e-9 * y1, y2 = 1e6 * y2 + 1e12, y3 = y3 - 1e5, age = 1e8 + age, x = -1e-7 * x)
  for (scheme in c("pairs", "wild", "permutation")) {
    fit <- function(formula, data) p_values(run(formula, data, "treat", resampling = scheme, reps = 199))
    expected <- fit(y1 + y2 + y3 ~ treat + age + x, trial)
    expect_equal(fit(y1 + y2 + y3 ~ treat + age + x, moved), expected, tolerance = 1e-6)
    expect_equal(fit(y3 + y2 + y1 ~ x + age + treat, trial)[3:1, ], expected, ignore_attr = TRUE)
    expect_equal(fit(y1 + y2 + y3 + y2 ~ treat + age + x, trial), expected[c(1:3, 2), ], ignore_attr = TRUE)
    single <- fit(y1 ~ treat + age + x, trial)
    expect_identical(single$p.rwolf, single$p.resample)
  }
})

test_that("random designs agree with the lm() replay, and their p-values are ordered", {
  withr::local_seed(1)
  pick <- function(...) list(...)[[sample(...length(), 1)]]
  for (case in 1:40) {
    d <- make_trial(pick(120, 300, 1200), seed = case)
    controls <- sample(c("age", "arm", "x", "x:sex", "I(age^2)"), sample(0:3, 1))
    effects <- sample(c("year", "block", "wide", "sex")[c(TRUE, TRUE, nrow(d) > 120, TRUE)], sample(0:2, 1))
    cluster <- pick(NULL, "school")
    vcov <- pick("iid", "HC1", "HC2", if (is.null(cluster)) "HC3" else "cluster")
    weights <- pick(NULL, "w")
    right <- paste(c("treat", controls), collapse = " + ")
    formula <- as.formula(
      paste("y1 + y2 + y3 ~", right, if (length(effects) > 0) paste("|", paste(effects, collapse = "+")))
    )
    result <- despite("small_strata", run(
      formula, d, cluster = cluster, strata = !!pick(NULL, "block"), vcov = vcov, weights = weights, seed = case
    ))
    dummies <- paste(c(right, sprintf("factor(%s)", effects)), collapse = " + ")
    expect_replays(result, d, reference(dummies, vcov, "ols", weights, cluster), cluster, replicates = sample(40, 1))
    expect_true(all(result$p.resample <= result$p.rwolf & result$p.rwolf <= 1))
    expect_false(is.unsorted(result$p.rwolf[order(-abs(result$statistic))]))
  }
})

test_that("random formulas and hypotheses give a result or a deliberate error", {
  withr::local_seed(1)
  expression <- function(atoms, operators, depth) {
    if (depth == 0 || runif(1) < 0.3) {
      return(sample(atoms, 1))
    }
    form <- sample(operators, 1)
    do.call(sprintf, c(form, replicate(lengths(gregexpr("%s", form)), expression(atoms, operators, depth - 1), FALSE)))
  }
  columns <- c("treat", "x", "arm", "sex", "y3", "b1", "block", "z", "1", "0", "nothing", "'a'", "NULL")
  terms <- c(
    rep("%s + %s", 6), "%s:%s", "%s * %s", "%s - %s", "%s | %s", "%s ~ %s", "log(%s)", "(%s)", "offset(%s)", "c(%s, %s)"
  )
  arithmetic <- c("%s + %s", "%s * %s", "%s / %s", "%s^%s", "-%s", "log(%s)", "(%s)", "%s = %s", "f(%s)", "%s:%s")
  # An error that no check foresaw shows as the input that caused it.
  outcome_of <- function(input, code) {
    result <- tryCatch(suppressWarnings(code), rwolf_error = identity)
    if (inherits(result, "rwolf")) "result" else if (inherits(result, "rwolf_bug")) input else "refusal"
  }
  outcomes <- vapply(1:300, FUN.VALUE = character(2), function(case) {
    text <- paste(
      expression(c("y1", "y2", "y1", columns), terms, case %% 2), "~", expression(c(columns, "."), terms, 2)
    )
    scheme <- sample(c("pairs", "wild", "permutation"), 1)
    hypothesis <- expression(c("treat", "x", "armB", "2", "0", "1e999", "'a'", "NA"), arithmetic, 2)
    c(
      outcome_of(text, run(eval(str2lang(text)), trial[1:80, ], resampling = scheme, reps = 20)),
      outcome_of(
        hypothesis, run(y1 ~ treat + x + arm, trial[1:80, ], hypotheses = hypothesis, resampling = scheme, reps = 20)
      )
    )
  })
  expect_equal(sort(unique(as.vector(outcomes))), c("refusal", "result"))
})

test_that("the familywise error rate is near 5% in a small simulation", {
  withr::local_seed(1)
  for (scheme in c("pairs", "wild", "permutation")) {
    smallest <- replicate(300, {
      d <- data.frame(treat = rep(0:1, 40))
      d$y <- rnorm(80) + matrix(rnorm(640), 80)
      result <- run(y ~ treat, d, resampling = scheme, reps = 199, seed = NULL)
      c(min(result$p.rwolf), min(result$p.value))
    })
    expect_lt(abs(mean(smallest[1, ] <= 0.05) - 0.05), 3 * sqrt(0.05 * 0.95 / 300))
    expect_gt(mean(smallest[2, ] <= 0.05), 0.15)
  }
})
