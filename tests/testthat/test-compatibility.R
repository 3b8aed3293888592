# These pin two promises: a seed's draws never change, and a saved result always opens.
# A failure here is a broken promise. Do not update the snapshot or remake the fixture.

test_that("a seed gives the draws that it always has", {
  d <- data.frame(
    y = c(3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8), x = 1:12, group = rep(1:2, each = 6), unit = rep(1:6, each = 2)
  )
  run <- function(..., reps = 40, seed = 1) suppressMessages(suppressWarnings(rwolf(..., reps = reps, seed = seed)))
  drawn <- function(..., resampling = resample_pairs(small_strata = "keep")) {
    rwolf_draws(run(y ~ x, d, ..., resampling = resampling), 7)
  }
  expect_snapshot({
    drawn()$.row
    drawn(seed = -2^40)$.row
    drawn(cluster = unit, strata = group)$.row
    drawn(weights = unit, weight_type = "frequency")$.row
    tabulate(drawn(weights = unit * 3e4, weight_type = "frequency")$.row)
    for (weights in c("rademacher", "webb", "mammen", "normal")) {
      print(round(drawn(resampling = resample_wild(weights))$.multiplier, 6))
    }
    drawn(resampling = "permutation", strata = group)$x
    drawn(resampling = resample_permutation(assign = function(frame) sample(12)))$x
    round(rwolf_draws(stepwise_boot(y ~ x, d, seed = 1), 7)$.outcome, 6)
    run(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars, reps = 999)$p.rwolf
  })
})

test_that("a seed gives the results that it always has, for other models and errors", {
  pinned <- function(arguments) {
    result <- do.call(run, c(arguments, reps = 199))
    paste(round(c(result$p.rwolf, statistic_matrix(result)[7, ]), 5), collapse = " ")
  }
  expect_snapshot(writeLines(paste(names(kernel_calls), vapply(kernel_calls, pinned, ""))))
})

test_that("results saved in format 1 still print, plot and replay", {
  saved <- readRDS(test_path("fixtures", "format-1.rds"))
  for (result in saved[c("pairs", "permutation")]) {
    expect_replays(result, mtcars, reference("am + wt", "HC1"))
    expect_output(print(result), "Romano-Wolf stepdown")
    expect_output(print(summary(result)), "Rejected after")
    expect_equal(rwolf_adjust(result, "kfwer", k = 1)$p.kfwer, result$p.rwolf)
    for (type in c("pvalues", "estimates", "null")) expect_draws(autoplot(result, type))
  }
  expect_equal(unname(confint(saved$wild)[, 1]), saved$wild$conf.low)
  expect_setequal(rwolf_draws(saved$wild, 1)$.multiplier, c(-1, 1))
  expect_output(print(saved$stepwise), "selected")
  expect_length(rwolf_draws(saved$stepwise, 1)$.outcome, 32)

  # Format 1 has no control means, and nothing else is lost in its table.
  old <- rwolf_table(saved$pairs[rev(seq_len(nrow(saved$pairs))), ], layout = "long")
  expect_named(old, c("Outcome", "Estimate", "Std. error", "Model p-value", "Romano-Wolf p-value", "N"))
  expect_equal(old$Estimate, sprintf("%.3f", rev(saved$pairs$estimate)))
  expect_match(attr(old, "note"), "OLS on am + wt", fixed = TRUE)
  expect_equal(attr(rwolf_adjust(saved$pairs, "holm"), "rwolf")$format_version, format_version)

  later <- saved$pairs
  attr(later, "rwolf")$format_version <- 99L
  expect_refusal(glance(later), "later version")
})

test_that("results saved in format 2 still print, plot, tabulate and replay", {
  saved <- readRDS(test_path("fixtures", "format-2.rds"))
  expect_replays(saved$pairs, mtcars, reference("am + wt", "HC1"))
  for (result in saved[c("pairs", "sorted", "wild", "one_step", "rare", "permutation")]) {
    expect_output(print(result), "Romano-Wolf stepdown")
    expect_output(print(summary(result)), "Bonferroni")
    expect_equal(rwolf_adjust(result, "kfwer", k = 1)$p.kfwer, result$p.rwolf)
    expect_s3_class(rwolf_table(result), "data.frame")
    for (type in c("pvalues", "estimates", "null")) expect_draws(autoplot(result, type))
  }
  means <- rwolf_table(saved$pairs, layout = "long")[["Control mean"]]
  expect_equal(means, sprintf("%.3f", colMeans(mtcars[mtcars$am == 0, saved$pairs$outcome])))
  expect_equal(unname(confint(saved$wild)[, 1]), saved$wild$conf.low)
  expect_finding(rwolf_findings(saved$wild), "caveat", "warning", "6 clusters of unequal size")
  expect_match(attr(rwolf_table(saved$wild), "note"), "6 clusters of unequal size")
  expect_equal(nrow(rwolf_findings(saved$pairs)), 0)
  expect_true(anyNA(rwolf_replicates(saved$rare)$statistic))
  expect_output(print(saved$stepwise), "selected")
  expect_output(print(summary(saved$power)), "most powerful")
  expect_draws(autoplot(saved$power))
})

test_that("results saved in format 3 still print, plot, tabulate and replay", {
  saved <- readRDS(test_path("fixtures", "format-3.rds"))
  expect_replays(saved$pairs, mtcars, reference("am + wt", "HC1"))
  expect_same_numbers(suppressMessages(suppressWarnings(update(saved$pairs))), saved$pairs)
  for (result in saved[c("pairs", "joint", "moderated", "inverted", "warned", "event")]) {
    expect_output(print(result), "Romano-Wolf stepdown")
    expect_output(print(summary(result)), "Rejected after")
    expect_equal(rwolf_adjust(result, "kfwer", k = 1)$p.kfwer, result$p.rwolf)
    expect_s3_class(rwolf_table(result), "data.frame")
    for (type in c("pvalues", "null")) expect_draws(autoplot(result, type))
  }
  expect_equal(rwolf_omnibus(saved$pairs)$statistic, sum(saved$pairs$statistic^2))
  expect_equal(sqrt(diag(vcov(saved$pairs))), saved$pairs$std.error, ignore_attr = TRUE)
  expect_equal(unname(confint(saved$inverted)[, 1]), saved$inverted$conf.low)
  expect_true(all(confint(saved$inverted, level = 0.8)[, 1] > saved$inverted$conf.low))
  expect_finding(rwolf_findings(saved$warned), "thin_wild", "warning", "6 clusters")
  expect_draws(autoplot(saved$event, "event"))
  expect_output(print(saved$stepwise), "selected")
  expect_draws(autoplot(saved$power))
})

test_that("format 1 results get back how their families were made", {
  for (families in list("all", "term", "outcome", "subgroup", list(a = "y1", b = "y2"))) {
    result <- older <- run(y1 + y2 ~ arm, trial, by = sex, families = families)
    attr(older, "rwolf")[c("format_version", "families", "context", "specification")] <- list(1L, NULL, NULL, NULL)
    expect_identical(result_details(older)$families, result_details(result)$families)
  }
})
