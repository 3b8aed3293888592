simulate <- function(..., sims = 20, reps = 39, seed = 1) {
  suppressMessages(rwolf_power(..., sims = sims, reps = reps, seed = seed))
}

rates <- function(result) as.data.frame(as_plain(result))

paired <- transform(trial, pair = (school - 1) %/% 2, odd = school %% 2, after = as.numeric(year > 2))

test_that("it equals a loop over rwolf() on the same studies", {
  d <- transform(trial, y2 = y2 / 100)
  result <- simulate(y1 + y2 + y3 ~ offer + x, d,
    cluster = school, strata = block, effect = c(0, 0.5), affected = c("y1", "y3"), alpha = 0.2
  )
  schools <- d[!duplicated(d$school), ]
  stratum <- match(schools$block, unique(schools$block))
  draws <- list(seed = 1, stratum = stratum, sorted = order(stratum, schools$offer), whole_strata = FALSE)
  one <- function(study, scheme, effect) {
    d$offer <- schools$offer[rs_study(draws, study)$donors][match(d$school, schools$school)]
    expect_equal(tapply(d$offer[!duplicated(d$school)], stratum, sum), tapply(schools$offer, stratum, sum))
    for (name in c("y1", "y3")) d[[name]] <- d[[name]] + effect * sd(d[[name]], na.rm = TRUE) * d$offer
    fit <- suppressWarnings(run(y1 + y2 + y3 ~ offer + x, d,
      cluster = school, strata = block, resampling = scheme, reps = 39, seed = replicate_seed(1, study)
    ))
    false <- c(TRUE, FALSE, TRUE) & effect != 0
    rejected <- cbind(fit$p.rwolf, p.adjust(fit$p.value, "holm")) <= 0.2
    c(colSums(rejected[!false, , drop = FALSE]) > 0, colMeans(rejected[false, ]), any(rejected[false, 1]))
  }
  withr::local_options(rwolf.advice = FALSE)
  for (i in seq_len(nrow(result))) {
    studies <- sapply(as.double(1:20), one, result$resampling[[i]], result$effect[[i]])
    shown <- seq_len(if (result$effect[[i]] == 0) 2 else 5)
    ours <- unlist(rates(result)[i, c("error", "error.holm", "power", "power.holm", "power.any")], use.names = FALSE)
    expect_equal(ours[shown], unname(rowMeans(studies))[shown])
  }
  expect_equal(result$se.power[[i]], sqrt(mean((studies[3, ] - mean(studies[3, ]))^2) / 20))
})

test_that("its power is that of power.t.test(), at any size", {
  d <- data.frame(treat = 0:1, y = qnorm(ppoints(400)))
  result <- simulate(y ~ treat, d, effect = c(0, 0.4), size = c(100, 200), sims = 2000, reps = 199, resampling = "wild")
  expected <- c(0.05, power.t.test(50, 0.4)$power, 0.05, power.t.test(100, 0.4)$power)
  within_error <- function(rate) expect_true(all(abs(rate - expected) < 3.5 * sqrt(expected * (1 - expected) / 2000)))
  within_error(ifelse(result$effect == 0, result$error.holm, result$power.holm))
  within_error(ifelse(result$effect == 0, result$error, result$power))
})

test_that("matched pairs stay pairs at any size, with the power of a paired t test", {
  gaps <- qnorm(ppoints(200))
  d <- data.frame(pair = rep(1:200, each = 2), treat = 0:1, y = rep(3 * sin(1:200), each = 2) + c(rbind(0, gaps)))
  result <- simulate(y ~ treat | pair, d,
    strata = pair, effect = 0.3 / sd(d$y), size = c(100, 200), sims = 2000, resampling = "wild"
  )
  expected <- power.t.test(c(50, 100), 0.3, type = "paired")$power
  expect_true(all(abs(result$power.holm - expected) < 3.5 * sqrt(expected * (1 - expected) / 2000)))
})

test_that("a difference in differences takes an effect", {
  result <- simulate(y1 ~ odd:after | school + year, paired,
    cluster = school, effect = 3, resampling = list("wild", resample_permutation("odd"))
  )
  expect_equal(result$power, c(1, 1))
})

test_that("the loop in R gives the core's numbers", {
  choose_path <- asNamespace("rwolf")$needs_r_studies
  expect_same_in_r <- function(...) {
    in_core <- simulate(..., sims = 6, alpha = 0.3)
    withr::defer(assignInNamespace("needs_r_studies", choose_path, "rwolf"))
    assignInNamespace("needs_r_studies", function(studies) TRUE, "rwolf")
    expect_equal(rates(simulate(..., sims = 6, alpha = 0.3)), rates(in_core))
  }
  expect_same_in_r(y1 + y3 ~ arm + x | year, trial, effect = 0.3, by = sex, families = "term", weights = w)
  expect_same_in_r(y1 + b2 ~ offer * x | block, trial, "offer", school, block, effect = c(0, 0.3), size = c(8, 60))
  expect_same_in_r(y1 + y3 ~ odd | pair, paired, cluster = school, strata = pair, effect = 0.3, size = c(12, 61))
  expect_same_in_r(y1 ~ treat | pair, data.frame(trial[c("y1", "treat")], pair = rep(1:80, 5)),
    strata = pair, effect = 0.3, size = 500
  )
  expect_same_in_r(y1 ~ treat, trial, weights = f, weight_type = "frequency", effect = 0.1, size = 300)
  expect_same_in_r(y1 + y3 ~ x | takeup ~ z, trial, resampling = list("wild", resample_pairs(refit = FALSE)))
  expect_same_in_r(b1 + I(school == 40 & x > 0) ~ offer, trial, cluster = school, effect = 0)
  expect_same_in_r(b1 + b2 ~ arm + x, trial, method = "logit", effect = c(-0.2, 0.2), size = 300)
})

test_that("functions, fitted models and a study's own assignment are simulated too", {
  compiled <- simulate(y1 + y3 ~ treat, trial, effect = 0, resampling = "pairs", sims = 5, alpha = 0.5)
  own <- simulate(y1 + y3 ~ treat, trial, method = lm, resampling = "pairs", sims = 5, alpha = 0.5)
  expect_equal(rates(own), rates(compiled))
  fits <- list(lm(y1 ~ treat, trial), lm(y3 ~ treat, trial))
  expect_equal(rates(simulate(fits, trial, effect = 0, resampling = "pairs", sims = 5, alpha = 0.5)), rates(compiled))
  by_outcome <- function(frame) rbinom(nrow(frame), 1, plogis(2 * frame$y1))
  confounded <- simulate(y1 ~ treat, trial, effect = 0, assign = by_outcome, resampling = "wild", sims = 5)
  expect_equal(confounded$error, 1)
})

test_that("the real link between treatment and outcomes is never read, and threads change nothing", {
  linked <- transform(trial, treat = sort(treat)[rank(y1)])
  power <- function(data, ...) simulate(y1 + y3 ~ treat + x, data, effect = c(0, 0.2), size = c(200, 400), ...)
  expect_identical(power(linked, threads = 1), power(trial, threads = 2))
})

test_that("nulls that an effect leaves true count as errors", {
  power <- function(...) simulate(..., data = trial, effect = 2, resampling = "wild")
  pairwise <- power(y1 ~ arm, hypotheses = "pairwise")
  expect_true(pairwise$power == 1 && pairwise$error < 0.5)
  wrong_side <- power(y1 ~ treat, alternative = "less")
  expect_equal(c(wrong_side$error, wrong_side$power), c(0, NA))
  expect_equal(power(y1 ~ treat)$error, NA_real_)
})

test_that("studies that give no result are counted, and reject nothing", {
  d <- data.frame(treat = 0:1, y = rep(c(1, 0), c(2, 38)))
  result <- suppressWarnings(simulate(y ~ treat, d, method = "logit", effect = 0, resampling = "wild", sims = 400))
  # Both events fall in one arm, and separate it, with this chance.
  expect_lt(abs(result$refused - 19 / 39), 3.5 * sqrt(0.25 / 400))
  expect_output(print(result), "refused")

  d$y[2] <- 0
  expect_warning(
    result <- simulate(y ~ treat, d, method = "logit", effect = 0, resampling = "wild"), "100.0% of the.*separation"
  )
  expect_output(print(summary(result)), "No scheme keeps")
})

test_that("what cannot be simulated is refused, or left out with a message", {
  expect_refusal(simulate(y1 ~ treat, trial, cluster = school), "cannot be assigned afresh.*varies inside a cluster")
  expect_refusal(simulate(y1 ~ offer, trial, vcov = ~ school + year), "`cluster = ~school`")
  expect_refusal(simulate(y1 ~ treat, trial, assign = function(frame) frame$treat), "same values")
  expect_refusal(simulate(y1 ~ treat, trial, assign = function(frame) sample(frame$treat) + 1), "returned 2")
  coin <- function(frame) rbinom(nrow(frame), 1, 0.5)
  expect_refusal(simulate(y1 ~ none, cbind(trial, none = 0), assign = coin, effect = 1), "one value")
  expect_message(rwolf_power(y1 ~ treat, trial, alternative = "less", sims = 1), "other sign")
  expect_refusal(simulate(y1 ~ 1, trial), "cannot be assigned afresh")
  expect_refusal(simulate(y1 ~ x, trial, effect = 0.2), "cannot be planted.*`x` is not a binary")
  expect_refusal(simulate(count ~ treat, trial, method = "poisson", effect = 0.2), "cannot be planted.*needs OLS")
  expect_refusal(simulate(y1 ~ treat, trial, affected = "y7"), "not an outcome")
  expect_refusal(simulate(y1 ~ treat, trial, nulls = 1), "`nulls`")
  expect_refusal(simulate(y1 ~ treat, trial, size = 10.5), "`size`.*whole")
  expect_refusal(simulate(y1 ~ treat, trial, adjust = "holm"), "`adjust`.*no part")
  expect_refusal(simulate(y1 ~ treat, trial, vcoc = "HC1"), "vcov")
  expect_refusal(simulate(y1 ~ treat, trial, reps = 9), "too few")
  expect_refusal(simulate(y1 ~ treat, trial, method = lm, resampling = "wild"), "built-in")
  expect_message(rwolf_power(y1 ~ x, trial, sims = 2), "only an effect of 0")
  expect_message(
    result <- rwolf_power(y1 ~ treat, trial, method = lm, effect = 0, sims = 1, reps = 19), "Leaving out \"wild\""
  )
  expect_equal(result$resampling, c("pairs", "permutation"))
})

test_that("it prints, summarizes and plots", {
  few <- transform(trial[trial$school > 28, ], odd = school %% 2)
  result <- simulate(y1 + y2 + y3 ~ odd, few, cluster = school, effect = c(0, 0.5, 1, 2), sims = 200, reps = 99)
  expect_snapshot(result)
  expect_snapshot(summary(result))
  best <- summary(result)$best
  expect_equal(best$effect, min(result$effect[which(result$resampling == best$resampling & result$power >= 0.8)]))
  expect_equal(ggplot2::layer_data(autoplot(result), 3)$y, ifelse(result$effect == 0, result$error, result$power))
  expect_draws(autoplot(simulate(y1 ~ treat, trial, effect = 0)))
  expect_draws(autoplot(simulate(y1 ~ treat, trial, effect = c(0, 0.3), size = c(100, 200, 400))))
  wild <- result[result$resampling == "wild", ]
  expect_equal(summary(wild)$schemes$resampling, "wild")
  expect_equal(nrow(ggplot2::layer_data(autoplot(wild), 3)), 4)
  expect_false(inherits(tidy(result), "rwolf_power") || inherits(result[1:2], "rwolf_power"))
  withr::local_options(cli.progress_show_after = 0, cli.progress_handlers_only = "logger")
  expect_output(simulate(y1 ~ treat, trial, progress = TRUE), "0/20 created")
})

test_that("`assign` may vary the treatment inside clusters", {
  coin <- function(d) rbinom(nrow(d), 1, 0.5)
  d <- withr::with_seed(1, data.frame(school = rep(1:40, 5), treat = rbinom(200, 1, 0.5), y = rnorm(200)))
  result <- simulate(y ~ treat, d,
    cluster = school, assign = coin, effect = 0.3, size = 80, resampling = "wild", sims = 200, reps = 199
  )
  expect_lt(abs(result$power - power.t.test(200, 0.3)$power), 3 * result$se.power)
  expect_equal(simulate(y ~ treat, d, cluster = school, assign = coin, effect = 0)$resampling, c("pairs", "wild"))
})

test_that("power that a pilot's chance fit inflates gets a warning, whose advice works", {
  withr::local_seed(1)
  d <- data.frame(treat = 0:1, pair = rep(1:20, each = 2), y = rnorm(40), x = matrix(rnorm(320), 40))
  grown <- function(...) simulate(..., size = 200, effect = 0.3, resampling = "wild")
  expect_caution(grown(y ~ treat + starts_with("x"), d), "overstated.*20%")
  expect_caution(grown(y ~ treat | pair, d), "overstated.*48%")
  expect_no_warning(grown(y ~ treat + x.1 | pair, d, strata = pair))
  expect_no_warning(simulate(y ~ treat + starts_with("x"), d, effect = 0.3, resampling = "wild"))
})

test_that("an effect that changes no hypothesis is pointed out", {
  expect_message(
    rwolf_power(y1 ~ 0 + arm, trial, hypotheses = "pairwise", effect = 1, resampling = "wild", sims = 5, seed = 1),
    "differences stay zero"
  )
})

test_that("an outcome of 0 or 1 has the power of power.prop.test(), in either direction and under logit", {
  d <- data.frame(treat = 0:1, ill = rep(1:0, c(200, 1800)))
  power <- function(change, ...) {
    simulate(ill ~ treat, d, effect = change / sd(d$ill), size = 800, sims = 600, resampling = "wild", ...)$power.holm
  }
  expected <- power.prop.test(400, 0.1, c(0.16, 0.05, 0.16))$power
  expect_lt(max(abs(c(power(0.06), power(-0.05), power(0.06, method = "logit")) - expected)), 3.5 * sqrt(0.2 / 600))
  expect_caution(simulate(ill ~ treat, d, effect = -0.5, resampling = "wild", sims = 1), "`ill` past 0")
})

test_that("a study that loses a level of a control keeps its power, and one that loses an arm gives no result", {
  d <- transform(trial, site = c(rep(c("a", "b"), 199), "c", "c"), arm = c(rep(c("a", "b"), 199), "c", "c"))
  power <- function(...) rates(simulate(..., data = d, effect = 0.6, size = 100, resampling = "wild"))
  expect_equal(power(list(lm(y1 ~ site + treat + x, d)), "treat"), power(y1 ~ site + treat + x, "treat", vcov = "iid"))
  expect_equal(
    suppressWarnings(power(list(lm(y1 ~ arm, d)))), suppressWarnings(power(y1 ~ arm, vcov = "iid"))
  )
})

test_that("a named effect is one scenario", {
  power <- function(...) simulate(y1 + y2 + y3 ~ treat, trial, resampling = "wild", ...)
  expect_equal(rates(power(effect = c(y3 = 0.2, y1 = 0.2))), rates(power(effect = 0.2, affected = c("y1", "y3"))))
  mixed <- power(effect = c(y1 = 2, y2 = -3, y3 = 1e-6), alternative = "greater")
  expect_equal(c(mixed$effect, mixed$error, mixed$power.any), c(-3, 0, 1))
  expect_lt(mixed$power, 0.65)
  expect_output(print(mixed), "2 on y1, -3 on y2")
  expect_equal(power(effect = c(small = 0.1, large = 0.5))$effect, c(0.1, 0.5))
  expect_refusal(power(effect = c(y1 = 0.1, y22 = 0.5)), "y22.*not an outcome")
  expect_refusal(power(effect = c(y1 = 0.1, 0.5)), "each value needs")
  expect_refusal(power(effect = c(y1 = 0.1), affected = "y2"), "leave `affected` out")
})

test_that("a planted effect makes the joint null false, and leaves the arms equal", {
  d <- transform(trial, arm = c("A", "B", "C", "D")[seq_along(arm) %% 4 + 1])
  result <- simulate(y1 ~ arm, d, tests = c("joint", "equal"), effect = c(-3, 0, 3), resampling = "permutation")
  expect_equal(result$power, c(1, NA, 1))
  expect_false(anyNA(result$error))
  expect_lt(max(result$error), 0.3)
  expect_refusal(simulate(y1 ~ arm, d, tests = list(own = c("armB = 1", "armC"))), "true when")
})

test_that("moderators give error rates only, and missing controls can be filled", {
  expect_equal(simulate(y1 ~ treat, trial, moderators = sex, resampling = "wild")$effect, 0)
  expect_refusal(simulate(y1 ~ treat, trial, moderators = sex, effect = 1), "`by` gives the power")
  d <- transform(trial, x = replace(x, 1:300, NA))
  filled <- transform(d, gap = is.na(x), x = replace(x, is.na(x), 0))
  expect_equal(
    rates(simulate(y1 ~ treat + x, d, missing_controls = "indicator")), rates(simulate(y1 ~ treat + x + gap, filled))
  )
})
