three <- cbind(y1, y2, y3) ~ treat + age + arm
right <- "treat + age + arm"
row_errors <- c("iid", "HC0", "HC1", "HC2", "HC3")

test_that("row draws replay through lm() and sandwich, for every vcov and kind of weight", {
  for (vcov in row_errors) {
    result <- run(three, trial, c("treat", "arm"), vcov = vcov)
    expect_replays(result, trial, reference(right, vcov))
    for (type in c("analytic", "sampling")) {
      result <- run(three, trial, vcov = vcov, weights = w, weight_type = type, strata = block)
      expect_replays(result, trial, reference(right, vcov, weights = "w"))
    }
    result <- run(three, trial, vcov = vcov, weights = f, weight_type = "frequency", strata = block)
    expect_replays(result, trial, reference(right, vcov), original = trial[rep(seq_len(400), trial$f), ])
  }
})

test_that("cluster draws replay, with each copy a new cluster", {
  for (vcov in c(row_errors, "cluster")) {
    result <- run(three, trial, c("treat", "arm"), school, vcov = vcov, weights = w)
    expect_replays(result, trial, reference(right, vcov, weights = "w", cluster = "school"), "school")
    result <- run_in_blocks(three, trial, "treat", vcov = vcov, weights = f, weight_type = "frequency")
    expanded <- trial[rep(seq_len(400), trial$f), ]
    expect_replays(result, trial, reference(right, vcov, cluster = "school"), "school", expanded)
  }
})

test_that("large clusters, which are compressed, replay too", {
  big <- make_trial(3000)
  result <- run(three, big, c("treat", "arm"), school, weights = w)
  expect_replays(result, big, reference(right, "cluster", weights = "w", cluster = "school"), "school")
})

test_that("the errors' clusters may differ from the resampled units", {
  result <- run(three, trial, cluster = school, vcov = ~class)
  expect_replays(result, trial, reference(right, "cluster", cluster = "class"), "class")
  by_school <- reference(right, "cluster", cluster = "school")
  expect_caution(result <- run(three, trial, cluster = class, vcov = ~school), "not controlled")
  expect_replays(result, trial, by_school)
  expect_output(print(result), "not controlled")
  expect_caution(result <- run(three, trial, cluster = FALSE, vcov = ~school), "not controlled")
  expect_replays(result, trial, by_school)
  expect_same_numbers(run(three, trial, vcov = ~school), run(three, trial, cluster = school))
})

test_that("model p-values use the right reference distribution", {
  result <- run(three, trial)
  expect_equal(result$p.value[[3]], coef(summary(lm(y3 ~ treat + age + arm, trial)))["treat", 4])
  expect_equal(result$nobs, c(400, 400, 360))
  clustered <- run(three, trial, cluster = school, alternative = "less")
  expect_equal(clustered$p.value, pt(clustered$statistic, 39))
  far_out <- run(I(y1 + 12 * treat) ~ treat, trial)
  expect_equal(log(far_out$p.value), log(2) + pt(-far_out$statistic, 398, log.p = TRUE))
})

test_that("draws keep each stratum's size and take clusters whole", {
  draw <- rwolf_draws(run_in_blocks(three, trial), 3)
  copies <- split(draw$.row, draw$.unit)
  expect_equal(as.vector(table(vapply(copies, function(rows) trial$block[rows[1]], 1))), rep(10, 4))
  for (rows in copies) expect_equal(rows, which(trial$school == trial$school[rows[1]]))
})

test_that("frequency weights give what the expanded data give", {
  expanded <- trial[rep(seq_len(400), trial$f), ]
  for (scheme in c("pairs", "wild", "permutation")) {
    weighted <- run(three, trial, weights = f, weight_type = "frequency", resampling = scheme)
    expect_same_numbers(weighted, run(three, expanded, resampling = scheme))
  }
  heavy <- run(y1 ~ treat, trial, weights = f * 1e6, weight_type = "frequency")
  expect_equal(heavy$nobs, sum(trial$f) * 1e6)
  expect_equal(sd(rwolf_replicates(heavy)$estimate), heavy$std.error, tolerance = 4 / sqrt(2 * 40))
})

test_that("rows of weight zero and rows outside the frame play no part", {
  d <- trial
  d$w[1:30] <- 0
  d[31:50, c("y1", "y2", "y3")] <- NA
  result <- run(three, d, weights = w)
  expect_same_numbers(result, run(three, d[-(1:50), ], weights = w))
  expect_true(all(rwolf_draws(result, 1)$.row > 50))
})

test_that("a control that turns collinear is dropped, whatever the column order", {
  d <- trial[1:60, ]
  d$rare <- as.numeric(seq_len(60) == 7)
  d$sparse <- d$rare * 2.5 + (seq_len(60) == 9) * 0.3
  for (vcov in c("iid", "HC1", "HC3")) {
    for (order in c("rare + sparse + treat", "treat + sparse + rare")) {
      result <- run(as.formula(paste("y1 ~", order)), d, "treat", vcov = vcov)
      expect_equal(glance(result)$reps.used, 40)
      expect_replays(result, d, reference(order, vcov), replicates = 1:12)
    }
  }
})

test_that("a replicate that cannot identify a tested coefficient is left out for its family alone", {
  d <- trial[1:60, ]
  d$rare <- as.numeric(seq_len(60) %in% 1:2)
  expect_caution(
    result <- run(y1 + y2 ~ rare + treat, d, c("rare", "treat"), families = "term", reps = 200),
    "y1: rare.*not identified"
  )
  lacking <- vapply(1:200, function(i) !any(rwolf_draws(result, i)$.row <= 2), TRUE)
  t <- statistic_matrix(result)
  expect_equal(is.na(t), cbind(lacking, lacking, FALSE, FALSE), ignore_attr = TRUE)
  expect_equal(result$p.rwolf[1:2], naive_stepdown(abs(result$statistic[1:2]), abs(t[, 1:2])))
  expect_equal(result$p.rwolf[3:4], naive_stepdown(abs(result$statistic[3:4]), abs(t[, 3:4])))
  expect_equal(glance(result)$reps.used, sum(!lacking))

  d$once <- factor(c("b", "c", "d", rep("a", 57)))
  expect_refusal(suppressWarnings(run(y1 ~ once, d, reps = 200)), "too many.*not identified")
})

test_that("a factor's coefficients fail when its base level is not drawn", {
  d <- trial[1:60, ]
  d$group <- factor(c("a", "a", rep(c("b", "c"), 29)))
  result <- suppressWarnings(run(y1 ~ group, d, reps = 100))
  lacking <- vapply(1:100, function(i) !any(rwolf_draws(result, i)$.row <= 2), TRUE)
  expect_true(any(lacking))
  expect_equal(is.na(statistic_matrix(result)), cbind(lacking, lacking), ignore_attr = TRUE)
})

test_that("a replicate with a constant outcome is sat out instead of giving an enormous statistic", {
  d <- trial[1:60, ]
  d$event <- as.numeric(seq_len(60) %in% 1:2)
  for (vcov in c("iid", "HC1")) {
    result <- suppressWarnings(run(event ~ treat + age, d, vcov = vcov, reps = 100))
    lacking <- vapply(1:100, function(i) !any(rwolf_draws(result, i)$.row <= 2), TRUE)
    expect_equal(is.na(statistic_matrix(result)[, 1]), lacking)
    expect_equal(summary(result)$sat_out$failed, sum(lacking))
  }
})

test_that("few clusters are pointed out, and clusters must lie within strata", {
  expect_no_message(rwolf(y1 ~ treat, trial, strata = block, reps = 99))
  expect_refusal(run(y1 ~ treat, trial, cluster = school, strata = sex), "more than one stratum")
  expect_caution(rwolf(y1 ~ treat, trial[trial$school <= 20, ], cluster = school, reps = 99), "\"wild\"")
})

test_that("the published figures for auto.dta hold within Monte Carlo error", {
  auto <- shared_data("auto.dta")
  result <- run(cbind(headroom, turn, price, rep78) ~ weight + trunk + mpg, auto, "weight", reps = 99999)
  within_error <- function(p, expected) {
    expect_true(all(abs(p - expected) < 1e-4 + 4 * sqrt(expected * (1 - expected) * (1 / 99999 + 1 / 200000))))
  }
  expect_equal(round(result$p.value, 4), c(0.6719, 0, 0.0075, 0.0998))
  expect_equal(result$nobs, c(74, 74, 74, 69))
  within_error(result$p.resample, c(0.6385, 0, 0.0406, 0.0938))
  within_error(result$p.rwolf, c(0.6385, 0, 0.0505, 0.1562))
})
