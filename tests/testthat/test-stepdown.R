# Rounded to one decimal, so that ties are everywhere.
discrete <- function(seed, hypotheses = 6, reps = 199) {
  withr::local_seed(seed)
  list(
    estimate = round(rnorm(hypotheses, sd = 1.5), 1),
    boot = round(matrix(rnorm(reps * hypotheses) + rnorm(reps), reps), 1)
  )
}

external <- function(case, ...) rwolf_stepdown(case$estimate, case$estimate * 0 + 1, case$boot, case$boot * 0 + 1, ...)

test_that("the stepdown matches the naive version, ties included", {
  for (seed in 1:10) {
    case <- discrete(seed)
    centred <- sweep(case$boot, 2, case$estimate)
    expect_equal(external(case)$p.rwolf, naive_stepdown(abs(case$estimate), abs(centred)))
    result <- external(case, alternative = "less", nulls = 0.3, plus_one = FALSE)
    expect_equal(result$p.rwolf, naive_stepdown(0.3 - case$estimate, -centred, plus_one = FALSE))
    sign <- rep(c(1, -1), 3)
    result <- external(case, alternative = rep(c("greater", "less"), 3), null_imposed = TRUE)
    turned <- sweep(case$boot, 2, sign, `*`)
    expect_equal(result$p.rwolf, naive_stepdown(sign * case$estimate, turned))
    expect_equal(result$p.resample, (colSums(sweep(turned, 2, sign * case$estimate, `>=`)) + 1) / 200)
    expect_equal(result$conf.low, rep(NA_real_, 6))
  }
})

test_that("rwolf() applies that stepdown to its own replicates", {
  result <- run(y1 + y2 + y3 ~ treat + x, trial, c("treat", "x"), reps = 299, nulls = 0.1)
  kept <- rwolf_replicates(result)
  expect_equal(kept$statistic, (kept$estimate - result$estimate[kept$hypothesis]) / kept$std.error)
  expect_equal(result$statistic, (result$estimate - 0.1) / result$std.error)
  expect_equal(result$p.rwolf, naive_stepdown(abs(result$statistic), abs(statistic_matrix(result))))
})

test_that("intervals use the right order statistic of the largest statistics", {
  result <- run(y1 + y2 + y3 ~ treat, trial, reps = 199, alternative = c(y1 = "greater", y2 = "two.sided", y3 = "less"))
  t <- statistic_matrix(result)
  largest <- sort(pmax(t[, 1], abs(t[, 2]), -t[, 3]))
  ends <- function(q) {
    cbind(result$estimate - c(q, q, Inf) * result$std.error, result$estimate + c(Inf, q, q) * result$std.error)
  }
  expect_equal(cbind(result$conf.low, result$conf.high), ends(largest[190]))
  expect_equal(unname(confint(result, level = 0.55)), ends(largest[110]))
  expect_equal(unname(confint(result, level = 0.999)), ends(Inf))
})

test_that("results are the same without the replicates, even with a family per outcome", {
  d <- data.frame(treat = trial$treat[1:30])
  d$y <- withr::with_seed(1, matrix(rnorm(30 * 600), 30))
  lean <- run(y ~ treat, d, families = "outcome", reps = 9999)
  expect_refusal(rwolf_replicates(lean), "keep_replicates = TRUE")
  expect_refusal(confint(lean, level = 0.5), "keep_replicates = TRUE")
  expect_lt(as.numeric(object.size(lean)), 9999 * 600)
  expect_same_numbers(lean[7, ], tidy(run(y[, 7] ~ treat, d, reps = 9999)) |> `rownames<-`(NULL))
  kept <- run(y ~ treat, d, families = "outcome", reps = 9999, keep_replicates = TRUE)
  expect_equal(confint(kept, level = 0.5)[7, ], confint(run(y[, 7] ~ treat, d, reps = 9999), level = 0.5)[1, ])
})

test_that("replicates made elsewhere are matched by name, and missing values fail a row", {
  case <- discrete(1, 3)
  names(case$estimate) <- colnames(case$boot) <- c("a", "b", "c")
  result <- external(case)
  expect_equal(result$outcome, c("a", "b", "c"))
  expect_true(all(is.na(result$term) & is.na(result$p.value)))
  expect_equal(external(list(estimate = case$estimate, boot = as.data.frame(case$boot[, 3:1]))), result)

  holed <- case
  holed$boot[5, 2] <- NA
  expect_equal(external(holed)$p.rwolf, external(list(estimate = case$estimate, boot = case$boot[-5, ]))$p.rwolf)
  colnames(holed$boot)[3] <- "d"
  expect_refusal(external(holed), "only in part")
  expect_refusal(rwolf_stepdown(1:2, c(1, 0), case$boot, case$boot), "std_error.*positive")
  expect_refusal(rwolf_stepdown(1:2, 1:2, case$boot, case$boot), "3 hypotheses")
  expect_refusal(rwolf_stepdown(1:3, 1:3, case$boot, case$boot), "negative")
})
