result <- run(y1 + y2 + y3 + b1 + count ~ treat + x, trial, c("treat", "x"), families = "term", reps = 999)
by_family <- function(f) unlist(lapply(split(1:10, rep(1:2, each = 5)), f), use.names = FALSE)

test_that("corrections of p-values equal p.adjust() within each family", {
  for (method in c("holm", "bonferroni", "BH", "BY")) {
    column <- paste0("p.", method)
    expect_equal(rwolf_adjust(result, method)[[column]], by_family(function(h) p.adjust(result$p.resample[h], method)))
    from_model <- rwolf_adjust(result, method, from = "model")
    expect_equal(from_model[[column]], by_family(function(h) p.adjust(result$p.value[h], method)))
  }
  shortcut <- run(
    y1 + y2 + y3 + b1 + count ~ treat + x, trial, ~ treat + x, families = "term", reps = 999, adjust = "holm"
  )
  expect_same_result(shortcut, rwolf_adjust(result, "holm"))
})

test_that("Sidak-Holm equals multtest's", {
  skip_if_not_installed("multtest")
  expected <- by_family(function(h) {
    peer <- multtest::mt.rawp2adjp(result$p.resample[h], "SidakSD")
    peer$adjp[order(peer$index), 2]
  })
  expect_equal(rwolf_adjust(result, "sidak")$p.sidak, expected)
})

test_that("a sharpened q-value is the least level at which the two-stage procedure rejects", {
  rejects <- function(p, q) {
    first <- sum(p.adjust(p, "BH") <= q / (1 + q))
    first == length(p) | p.adjust(p, "BH") <= q / (1 + q) * length(p) / (length(p) - first)
  }
  withr::local_seed(1)
  for (case in 1:100) {
    p <- round(runif(sample(12, 1))^3, 2) + 0.001
    q <- sharpened_q_values(p)
    exact <- function(h) !rejects(p, q[h] * (1 - 1e-9))[h] && (q[h] == 1 || rejects(p, q[h] * (1 + 1e-9))[h])
    expect_true(all(vapply(seq_along(p), exact, TRUE)))
  }
  skip_if_not_installed("mutoss")
  q <- rwolf_adjust(result, "sharpened", from = "model")$p.sharpened[1:5]
  for (level in c(0.01, 0.05, 0.2)) expect_equal(q <= level, mutoss::two.stage(result$p.value[1:5], level)$rejected)
})

test_that("corrections on the replicates equal their naive versions", {
  t <- abs(statistic_matrix(result))
  s <- abs(result$statistic)
  adjusted <- rwolf_adjust(result, c("wyoung", "balanced", "kfwer"), k = 3)
  p <- 2 * pt(-t, rep(result$nobs - 3, each = 999))
  expect_equal(adjusted$p.wyoung, by_family(function(h) naive_stepdown(-result$p.value[h], -p[, h])))
  ranks <- apply(rbind(s, t), 2, rank, ties.method = "min")
  expect_equal(adjusted$p.balanced, by_family(function(h) naive_stepdown(ranks[1, h], ranks[-1, h])))
  expect_equal(adjusted$p.kfwer, by_family(function(h) naive_stepdown(s[h], t[, h], k = 3)))
  expect_equal(rwolf_adjust(result, "kfwer", k = 1)$p.kfwer, result$p.rwolf)
})

test_that("what cannot be adjusted is refused", {
  expect_refusal(rwolf_adjust(result, "Holm"), "holm")
  expect_refusal(rwolf_adjust(result, "kfwer", k = 6), "only 5")
  expect_refusal(rwolf_adjust(result[-3], "holm"), "must be a result")
  expect_refusal(rwolf_adjust(run(y1 ~ treat, trial, keep_replicates = FALSE), "wyoung"), "keep_replicates = TRUE")
  expect_refusal(run(y1 ~ treat, trial, keep_replicates = FALSE, adjust = "wyoung"), "needs the replicates")
  expect_caution(run(y1 + y2 ~ treat, trial, adjust = "balanced"), "too few replicates")
  expect_caution(rwolf_adjust(result, "holm", k = 3), "not used")
})
