noise <- function(n, outcomes, seed = 1) withr::with_seed(seed, matrix(rnorm(n * outcomes), n))

largest <- function(t) apply(t, 1, function(row) max(row, -Inf, na.rm = TRUE))

test_that("the diagnosis is the 95% point of the largest statistic, over Bonferroni's value", {
  for (scheme in c("pairs", "wild", "permutation")) {
    call <- function(...) {
      run(y1 + y2 + y3 ~ treat + x, trial[1:60, ], c("treat", "x"), families = "term", resampling = scheme, reps = 399,
        vcov = "HC3", alternative = c(y1 = "two.sided", y2 = "greater", y3 = "two.sided"), ...
      )
    }
    result <- suppressWarnings(call())
    t <- statistic_matrix(result)
    t[, -c(2, 5)] <- abs(t[, -c(2, 5)])
    diagnosis <- summary(result)$diagnosis
    expect_equal(diagnosis$family, c("treat", "x"))
    expect_equal(diagnosis$critical, c(sort(largest(t[, 1:3]))[380], sort(largest(t[, 4:6]))[380]))
    expect_equal(sum(c(2, 1, 2) * pt(-diagnosis$bonferroni[[1]], result$nobs[1:3] - 3)), 0.05, tolerance = 1e-3)
    expect_identical(summary(suppressWarnings(call(keep_replicates = FALSE)))$diagnosis, diagnosis)
  }
  expect_output(print(summary(result)), "critical value and Bonferroni's: (treat|x) [0-9.]+ against")
})

test_that("a high critical value is traced to its cause, and repeated in print()", {
  gifts <- data.frame(asked = 0:1, gave = noise(2000, 1) + c(0, 0.2), other = noise(2000, 1, 3))
  gifts$change <- replace(noise(2000, 1, 2)[, 1], c(1, 3), -5000)
  outliers <- function(...) run(gave + other + change ~ asked, gifts, vcov = "HC1", ...)
  expect_caution(result <- outliers(reps = 999), "missing real effects: outliers or rare values in `change`")
  expect_output(print(result), "Warning:.*too\\s+large.*change")
  expect_output(print(rwolf_table(result)), "outliers\\s+or\\s+rare")
  expect_no_warning(outliers(reps = 198))

  few <- data.frame(g = rep(1:40, each = 10))
  few$y <- noise(40, 10)[few$g, ] + noise(400, 10, 2)
  expect_caution(run(y ~ I(g <= 6), few, cluster = g, reps = 999), "only 6 of the 40 clusters")
  found <- findings_of(y ~ I(g <= 4), few, cluster = g, resampling = "permutation", reps = 999)
  expect_finding(found, "small_errors", "note", "too small.*only 4 of")
  found <- findings_of(y ~ I(g <= 20), few, cluster = g, vcov = "HC1", reps = 999)
  expect_finding(found, "small_errors", "note", "independent rows.*vcov = \"cluster\"")
})

test_that("effects for blocks of a few clusters are named under every scheme", {
  d <- transform(trial, pair = (school - 1) %/% 2, four = (school - 1) %/% 4, five = (school - 1) %/% 5)
  d$odd <- d$school %% 2
  found <- function(...) findings_of(y1 ~ odd | pair, d, cluster = school, ...)
  expect_finding(found(), "split_blocks", "warning", "`pair`")
  expect_finding(found(resampling = resample_pairs(refit = FALSE)), "one_step_blocks", "warning", "`pair`")
  expect_finding(found(resampling = "permutation"), "small_block_errors", "note", "`pair`.*CR2")
  expect_equal(found(resampling = "wild")$id, "wild_blocks")
  expect_equal(found(resampling = "wild", vcov = "CR2")$id, "wild_blocks")
  expect_equal(nrow(found(resampling = "permutation", vcov = "CR2")), 0)
  expect_caution(run(y1 ~ odd + factor(four), d, cluster = school), "`factor\\(four\\)`")
  expect_no_warning(run(y1 ~ odd | five, d, cluster = school))
  expect_no_warning(run(y1 ~ treat | pair, d, cluster = school))
})

test_that("a constant outcome sits out its replicate alone", {
  d <- transform(trial, tractor = +(school == 39 & x > 0), pump = +(school %in% 37:38 & x > 0))
  clustered <- function(formula, data) estimatr::lm_robust(formula, data, clusters = school, se_type = "stata")
  methods <- c(list("ols"), if (rlang::is_installed("estimatr")) clustered)
  for (method in methods) {
    result <- suppressWarnings(run(y1 + tractor + pump ~ treat, d, cluster = school, method = method, reps = 199))
    drawn <- lapply(1:199, function(i) d$school[rwolf_draws(result, i)$.row])
    out <- t(vapply(drawn, function(x) c(FALSE, !39 %in% x, !any(37:38 %in% x)), logical(3)))
    t <- abs(statistic_matrix(result))
    expect_equal(is.na(t), out)
    expect_true(all(is.na(rwolf_replicates(result)$std.error[t(out)])))
    expect_equal(glance(result)$reps.used, 199)
    s <- abs(result$statistic)
    own <- (colSums(t(t(t) >= s), na.rm = TRUE) + colSums(out) + 1) / 200
    expect_equal(result$p.resample, own)
    ranked <- order(-s)
    steps <- vapply(1:3, function(j) (sum(largest(t[, ranked[j:3], drop = FALSE]) >= s[ranked[j]]) + 1) / 200, 1)
    expect_equal(result$p.rwolf[ranked], cummax(pmax(steps, own[ranked])))
    expect_equal(rwolf_adjust(result, "kfwer", k = 1)$p.kfwer, result$p.rwolf)
    expect_equal(summary(result)$sat_out$failed, colSums(out)[-1])
  }
  expect_output(print(summary(result)), "Failed replicates: none\nReplicates sat out.*tractor in")
  for (scheme in list("pairs", resample_pairs(refit = FALSE))) {
    result <- suppressWarnings(
      run(b1 + pump ~ x, d, cluster = school, method = "logit", resampling = scheme, reps = 199)
    )
    expect_equal(summary(result)$sat_out$failed, sum(out[, 3]))
  }
})

test_that("small strata are left out of pairs draws unless they are kept", {
  d <- transform(trial, pair = rep(1:200, each = 2), five = rep(1:80, each = 5), lone = 1:400)
  d$mostly <- pmin(1:400, 150)
  for (strata in c("pair", "five", "lone")) {
    expect_message(result <- rwolf(y1 ~ treat, d, strata = strata, reps = 40, seed = 1), "without the strata")
    expect_same_numbers(result, run(y1 ~ treat, d))
  }
  expect_output(print(result), "without the small strata \\(lone\\)")
  expect_output(print(run(y1 ~ treat, d, strata = mostly)), "in 150 strata")
  keep <- resample_pairs(small_strata = "keep")
  expect_caution(result <- run(y1 ~ treat | five, d, strata = five, resampling = keep), "median stratum.*5 units")
  expect_equal(tabulate(d$five[rwolf_draws(result, 1)$.row]), rep(5, 80))
  expect_output(print(result), "false\\s+rejections")
  expect_refusal(run(y1 ~ treat, d, strata = lone, resampling = keep), "single unit")
})

test_that("the published call on the Mozambique data runs, and keeps its replicates", {
  farms <- shared_data("mozambique.dta")
  result <- suppressWarnings(run(starts_with("el_") ~ treatment, farms,
    cluster = associd, weights = pweight, weight_type = "sampling", reps = 999
  ))
  expect_equal(c(nrow(result), glance(result)$reps.used > 990), c(34, TRUE))
  costs <- result[result$outcome == "el_livestock_costs", ]
  expect_equal(round(c(costs$estimate, costs$std.error), 3), c(1120.904, 515.947))
})
