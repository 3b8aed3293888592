# Under pairs draws, a hypothesis whose standard error is zero sits out alone.

quietly <- function(...) suppressWarnings(run(..., reps = 99))
each_draw <- function(result, check) vapply(1:99, function(i) check(rwolf_draws(result, i)$.row), TRUE)
sat_out <- function(result, h) seq_len(99) %in% (attr(result, "rwolf")$replicates$sat_out - 99 * (h - 1))

test_that("a replicate that misses every event counts against the hypothesis", {
  d <- transform(trial, stroke = +(seq_along(treat) %in% which(treat == 1)[1:2]))
  own <- function(formula, data) lm(formula, data)
  for (method in list("ols", own)) {
    for (refit in c(TRUE, FALSE)) {
      if (!refit) skip_if_not_installed("sandwich")
      result <- quietly(y1 + stroke ~ treat + x, d, method = method, resampling = resample_pairs(refit))
      missed <- each_draw(result, function(rows) all(d$stroke[rows] == 0))
      expect_equal(sat_out(result, 2), missed)
      reaching <- missed | abs(statistic_matrix(result)[, 2]) >= abs(result$statistic[[2]])
      expect_equal(result$p.resample[[2]], (sum(reaching) + 1) / 100)
      expect_gte(result$p.rwolf[[2]], result$p.resample[[2]])
      expect_equal(glance(result)$reps.used, 99)
    }
  }
})

test_that("it is enough that the arms compared are constant", {
  d <- data.frame(arm = gl(3, 100), w = 1:3, event = +(1:300 %in% c(1:20, 101, 201)), pair = rep(1:75, each = 4))
  one_step <- resample_pairs(refit = FALSE)
  calls <- list(
    list(vcov = "HC1"), list(vcov = "HC3", weights = "w"), list(cluster = "pair"), list(method = "logit"),
    list(method = "poisson", vcov = "HC1"), list(resampling = one_step, weights = "w"),
    list(resampling = one_step, cluster = "pair"), list(resampling = one_step, method = "logit")
  )
  for (call in calls) {
    result <- do.call(quietly, c(list(event ~ arm, d, hypotheses = "arm3 - arm2", seed = 2), call))
    expect_equal(sat_out(result, 1), each_draw(result, function(rows) !any(c(101, 201) %in% rows)))
  }
})

test_that("a hypothesis sits out when one cluster holds all its variation", {
  d <- transform(trial, school = rep(1:20, each = 20), half = 0:1, local = +(1:400 %in% c(1:3, 21:24, 42:44)))
  for (method in c("logit", "probit", "poisson")) {
    result <- quietly(b1 + local ~ half | school, d, cluster = school, method = method)
    expect_equal(sat_out(result, 2), each_draw(result, function(rows) sum(1:3 %in% d$school[rows]) <= 1))
    expect_equal(glance(result)$reps.used, 99)
  }
})

test_that("a Cox model sits out the draws with no event", {
  skip_if_not_installed("survival")
  skip_if_not_installed("sandwich")
  d <- transform(trial, time = exp(y1), died = seq_along(x) %in% c(which(treat == 0)[1], which(treat == 1)[1:2]))
  fit <- survival::coxph(survival::Surv(time, died) ~ treat, d)
  for (refit in c(TRUE, FALSE)) {
    result <- quietly(list(fit), d, resampling = resample_pairs(refit))
    expect_equal(sat_out(result, 1), each_draw(result, function(rows) !any(d$died[rows])))
  }
})

test_that("a replicate that its family left out shows NA where a hypothesis sat out", {
  d <- transform(trial, lone = +(seq_along(x) <= 2), event = +(seq_along(x) %in% 3:4))
  replicates <- rwolf_replicates(quietly(y1 + event ~ treat + lone, d, c("treat", "lone"), vcov = "HC1"))
  expect_true(anyNA(replicates$std.error))
  expect_equal(is.na(replicates$std.error), is.na(replicates$estimate))
})

test_that("a replicate's clustered errors count the copies of effects that span the clusters", {
  d <- transform(trial, class = paste(school, seq_along(x) %% 2))
  result <- quietly(y1 ~ x | school + class, d, cluster = school, vcov = ~class)
  drawn <- with(rwolf_draws(result, 1), transform(d[.row, ], school = .unit, class = paste(class, .unit)))
  refitted <- quietly(y1 ~ x | school + class, drawn, cluster = class)
  expect_equal(rwolf_replicates(result)$std.error[[1]], refitted$std.error)
})
