few <- transform(trial[trial$school > 26, ], few = as.numeric(school %in% c(27, 31, 36, 40)))
few$group <- factor(c("A", "B", "C"))[few$school %% 3 + 1]

quiet <- function(..., reps = 59, conf_level = 0.9) suppressWarnings(run(..., reps = reps, conf_level = conf_level))

# A contrast's estimate and clustered standard error. With a cluster for each row that is HC1.
naive_fit <- function(x, y, w, contrast, cluster) {
  bread <- solve(crossprod(x * w, x))
  beta <- drop(bread %*% crossprod(x * w, y))
  scores <- rowsum(x %*% bread %*% contrast * w * (y - x %*% beta), cluster)
  factor <- length(scores) / (length(scores) - 1) * (nrow(x) - 1) / (nrow(x) - ncol(x))
  list(beta = beta, pull = drop(bread %*% contrast), estimate = sum(contrast * beta), se = sqrt(factor * sum(scores^2)))
}

# For row `h` of the result, a function of a value that gives the statistic and then each replicate's.
naive_statistics <- function(result, h, data, rhs, contrast, keep, cluster, weights, side) {
  draws <- lapply(seq_len(glance(result)$reps), rwolf_draws, x = result)
  own <- keep[draws[[1]]$.row] & !is.na(data[draws[[1]]$.row, result$outcome[[h]]])
  d <- data[draws[[1]]$.row[own], ]
  x <- model.matrix(rhs, d)
  y <- d[[result$outcome[[h]]]]
  contrast <- replace(0 * x[1, ], names(contrast), contrast)
  fit <- function(x, y) naive_fit(x, y, if (weights) d$w else 1, contrast, if (cluster) d$school else seq_along(y))
  original <- fit(x, y)
  shuffled <- lapply(draws, function(draw) model.matrix(rhs, replace(d, names(draw), draw[own, ])))
  function(v) {
    held <- original$beta - original$pull * (original$estimate - v) / sum(contrast * original$pull)
    replicates <- Map(draw = draws, new = shuffled, function(draw, new) {
      fit(new, new %*% held + (draw[[".multiplier"]][own] %||% 1) * (y - x %*% held))
    })
    t <- vapply(c(list(original), replicates), function(fit) (fit$estimate - v) / fit$se, 1)
    switch(side, two.sided = abs(t), greater = t, less = -t)
  }
}

# Values are kept all the way out to each end, and not just past it.
expect_inverted <- function(result, data, rhs, contrasts = lapply(result$term, setNames, object = 1), cluster = TRUE,
                            weights = FALSE, side = "two.sided", keep = list(rep(TRUE, nrow(data)))) {
  rows <- seq_len(nrow(result))
  statistics <- Map(naive_statistics, list(result), rows, list(data), c(rhs), contrasts, keep, cluster, weights, side)
  at_estimates <- mapply(function(f, v) f(v)[-1], statistics, result$estimate)
  family <- result[["family"]] %||% rep(1, nrow(result))
  for (h in rows) {
    others <- apply(cbind(-Inf, at_estimates[, family == family[[h]] & rows != h]), 1, max)
    kept <- function(v) {
      s <- statistics[[h]](v)
      s[[1]] * (1 - 1e-9) <= sort(pmax(s[-1], others))[[ceiling(length(s) * 0.9)]]
    }
    ends <- c(result$conf.low[[h]], result$conf.high[[h]]) - result$estimate[[h]]
    expect_equal(is.finite(ends), rep_len(side, nrow(result))[[h]] != c("less", "greater"))
    for (end in ends[is.finite(ends)]) {
      values <- result$estimate[[h]] + end * c(0.5, 0.8, 0.9, 0.97, 1 - 1e-6, 1 + 1e-6)
      expect_equal(vapply(values, kept, TRUE), c(rep(TRUE, 5), FALSE))
    }
  }
}

test_that("inverted intervals end where a naive test first rejects", {
  for (scheme in c("permutation", "wild")) {
    invert <- function(formula, ...) quiet(formula, few, ..., resampling = scheme, intervals = "inverted")
    expect_inverted(invert(y1 ~ few + x, cluster = school), few, ~ few + x)
    expect_inverted(invert(y1 + y3 ~ arm + x), few, ~ arm + x, cluster = FALSE)
    result <- invert(y2 + y3 ~ group + x | year, cluster = school, weights = w, families = "term")
    expect_inverted(result, few, ~ group + x + factor(year), weights = TRUE)
    sides <- c("greater", "less", "two.sided")
    result <- invert(y1 + y2 + y3 ~ few, cluster = school, alternative = sides, nulls = 0.2)
    expect_inverted(result, few, ~few, side = sides)
    result <- invert(y1 ~ group, cluster = school, hypotheses = c("groupC - groupB", "groupB + 2 * groupC"))
    expect_inverted(result, few, ~group, list(c(groupB = -1, groupC = 1), c(groupB = 1, groupC = 2)))
    result <- invert(y1 ~ treat, by = sex)
    expect_inverted(result, few, ~treat, cluster = FALSE, keep = list(few$sex == "f", few$sex == "m"))
  }
})

test_that("so do those of enumerated draws, of the study's own assignment and of an interaction", {
  eight <- few[few$school %in% c(27:29, 31:32, 36:38), ]
  for (scheme in c("permutation", "wild")) {
    result <- quiet(y1 + y2 ~ few, eight, cluster = school, resampling = scheme, reps = 300)
    expect_equal(glance(result)$reps, if (scheme == "wild") 256 else 56)
    expect_inverted(result, eight, ~few)
  }
  coin <- resample_permutation("treat", function(d) rbinom(nrow(d), 1, 0.5))
  result <- quiet(y1 ~ treat * x, few, c("treat", "treat:x"), resampling = coin, reps = 139)
  expect_inverted(result, few, ~ treat * x, cluster = FALSE)
})

test_that("an end of a lone interval is where the run's own test turns, for every kind of error", {
  calls <- c(
    lapply(c("iid", "HC3"), function(vcov) list(vcov = vcov)),
    lapply(c("CR2", "CR3"), function(vcov) list(vcov = vcov, cluster = "school")),
    list(list(vcov = "CR2", cluster = "school", weights = "w"), list(weights = "f", weight_type = "frequency"))
  )
  for (scheme in c("permutation", "wild")) {
    for (arguments in calls) {
      go <- function(...) do.call(quiet, c(list(y1 ~ few + x | year, few, resampling = scheme, ...), arguments))
      result <- go(intervals = "inverted")
      p <- function(share) go(nulls = result$estimate + share * (result$conf.high - result$estimate))$p.resample
      expect_gt(p(1 - 1e-6), 0.1)
      expect_lte(p(1 + 1e-6), 0.1)
    }
  }
})

test_that("replicates that reach again carry an interval past the last exit", {
  exits <- c(9, 5, 3, 2, 1, 1, 1, 1, 1)
  end <- function(from, to) inverted_end(exits, list(from = from, to = to), 9, 0.7)
  expect_equal(c(end(2.5, 4), end(3.5, 4), end(2.5, 6), end(c(2.5, 4), c(6, 7))), c(4, 3, 5, 6))
})

test_that("too few distinct draws give infinite intervals, and a huge effect leaves them as wide as before", {
  six <- few[few$school %in% c(27:29, 31:32, 36), ]
  result <- quiet(y1 ~ few, six, cluster = school, resampling = "permutation")
  expect_equal(c(result$conf.low, result$conf.high), c(-Inf, Inf))
  for (scheme in c("permutation", "wild")) {
    shifted <- function(by) confint(quiet(I(y1 + by * few) ~ few, few, cluster = school, resampling = scheme)) - by
    expect_equal(shifted(1e4), shifted(0), tolerance = 1e-7)
  }
})

test_that("the default inverts where direct intervals are missing or too narrow", {
  kind <- function(...) attr(quiet(...), "rwolf")$intervals
  expect_equal(kind(y1 ~ treat, trial, resampling = "permutation"), "inverted")
  expect_equal(kind(y1 ~ treat, trial, resampling = "permutation", intervals = "direct"), "none")
  expect_equal(kind(b1 ~ treat, trial, resampling = "permutation", method = "logit"), "none")
  expect_equal(kind(y1 ~ offer, trial, cluster = school, resampling = "wild"), "direct")
  wide <- data.frame(y = matrix(sin(seq_len(20 * 501)^2), 20), treat = 0:1)
  expect_equal(kind(starts_with("y") ~ treat, wide, resampling = "permutation"), "none")
  expect_equal(kind(starts_with("y") ~ treat, wide[-1], resampling = "permutation"), "inverted")

  thin <- function(...) quiet(y1 ~ few, few, cluster = school, vcov = "CR3", ...)
  inverted <- thin(resampling = "wild")
  direct <- thin(resampling = "wild", intervals = "direct")
  expect_output(print(inverted), "Intervals: +by inverting the test")
  expect_false("narrow_intervals" %in% rwolf_findings(inverted)$id)
  expect_true("narrow_intervals" %in% rwolf_findings(direct)$id)
  expect_equal(confint(direct), confint(thin(resampling = resample_wild(impose_null = FALSE))))
  expect_identical(direct$p.rwolf, inverted$p.rwolf)
})

test_that("inversion is refused where it cannot be had", {
  invert <- function(...) run(..., data = trial, intervals = "inverted")
  expect_refusal(invert(y1 ~ treat), "do not impose the null")
  expect_refusal(invert(y1 ~ treat, resampling = resample_wild(impose_null = FALSE)), "do not impose the null")
  expect_refusal(invert(y1 ~ x | takeup ~ z, resampling = "wild"), "`y1` is fitted by 2SLS")
  expect_refusal(invert(b1 ~ treat, method = "probit", resampling = "permutation"), "Probit")
  own <- function(formula, data) lm(formula, data)
  expect_refusal(invert(y1 ~ treat, method = own, resampling = "permutation"), "refitted in R")
  expect_refusal(run(y1 ~ treat, trial, intervals = "exact"), "direct")
})

test_that("other levels, threads, unkept replicates and fitted models agree", {
  for (scheme in c("permutation", "wild")) {
    go <- function(..., formula = y1 + y2 ~ few + x) {
      quiet(formula, few, "few", school, resampling = scheme, reps = 499, ...)
    }
    result <- go(threads = 1)
    expect_identical(go(threads = 2), result)
    expect_identical(confint(result, level = 0.6), confint(go(conf_level = 0.6)))
    lean <- go(keep_replicates = FALSE)
    for (level in c(0.9, 0.99)) expect_identical(confint(lean, level = level), confint(result, level = level))
    expect_refusal(tidy(lean, conf.level = 0.6), "keep_replicates = TRUE")
  }
  skip_if_not_installed("estimatr")
  # Its errors are the compiled ones up to a factor.
  fit <- estimatr::lm_robust(y1 ~ few + x, few, clusters = school, se_type = "CR0")
  expect_equal(unname(confint(go(formula = list(fit)))), unname(confint(go(formula = y1 ~ few + x))))
})
