skip_if_not_installed("fixest")
withr::local_options(fixest_notes = FALSE)

expect_own_fixest <- function(fit, ..., terms = result$term) {
  result <- run_fit(fit, ...)
  expect_own(result, fit, fixest::coeftable(fit)[, c(1, 2, 4), drop = FALSE], terms)
  invisible(result)
}

expect_refits_fixest <- function(result, refit, data = trial, relabel = NULL) {
  estimator <- function(data, outcome, term) unlist(fixest::coeftable(refit(data))[term, 1:2])
  expect_replays(result, data, estimator, relabel, replicates = c(1, 20), tolerance = 1e-5)
}

test_that("fixest models run on the compiled estimators", {
  multi <- fixest::feols(c(y1, y2) ~ treat + age | school + year, trial, cluster = ~school, fixef.rm = "none")
  expect_compiled(multi, list(y1 ~ treat + age | school + year, y2 ~ treat + age | school + year), cluster = "school")
  expect_equal(glance(run(multi, trial))$n.units, 40)
  instrumented <- fixest::feols(y1 ~ age | year | takeup ~ z, trial, vcov = "hetero", weights = ~w)
  expect_compiled(list(instrumented), rwolf_model(y1 ~ age | year | takeup ~ z, vcov = "HC1", weights = w))
  expect_equal(run(list(instrumented), trial, "fit_takeup")$term, "takeup")
  for (lean in c(FALSE, TRUE)) {
    split <- fixest::feols(y1 ~ treat, trial, split = ~sex, lean = lean)
    expect_same_numbers(run(split, trial), run(y1 ~ treat, trial, by = sex))
  }
  from_vector <- fixest::feols(y1 ~ treat, trial, cluster = trial$school)
  expect_same_numbers(run(list(from_vector), trial), run(y1 ~ treat, trial, cluster = school))
  crossed <- fixest::feols(y1 ~ treat, trial, vcov = ~ school^sex)
  expect_same_numbers(run_fit(crossed), run(y1 ~ treat, trial, cluster = ~ school:sex, reps = 20))
})

test_that("its own rows, small-sample factor and degrees of freedom are reported", {
  expect_own_fixest(fixest::feols(y3 ~ treat | school + year, trial, cluster = ~school), resampling = "wild")
  expect_own_fixest(summary(fixest::feols(y1 ~ i(arm, ref = "B") + x, trial), cluster = ~school))
  expect_own_fixest(fixest::fepois(count ~ treat | year, trial, cluster = ~school, offset = ~ log(w)))
  logit <- fixest::feglm(b2 ~ treat | school, trial, "logit", cluster = ~school)
  expect_caution(result <- run(list(logit), trial, resampling = "wild"), "clogit")
  expect_own(result, logit, fixest::coeftable(logit)[, c(1, 2, 4), drop = FALSE])
  expect_own_fixest(fixest::feglm(count ~ treat, trial, "quasipoisson", cluster = ~school))
  expect_own_fixest(fixest::feols(y1 ~ treat | school[x], trial, cluster = ~school), slow = "absorbed")
  expect_own_fixest(fixest::fenegbin(count ~ i(arm) | year, trial, cluster = ~school), slow = "")
})

test_that("the small-sample factor scales the replicates too", {
  plain <- function(data) fixest::feols(y1 ~ treat | wide, data, "hetero", ssc = fixest::ssc(FALSE), fixef.rm = "none")
  expect_refits_fixest(run_fit(plain(trial), resampling = "permutation"), plain)
  result <- run(list(plain(trial), lm(y2 ~ treat, trial), lm(y3 ~ treat, trial)), trial, reps = 199)
  replicates <- abs(statistic_matrix(result))
  expect_equal(result$p.rwolf, naive_stepdown(abs(result$statistic), replicates))
  expect_equal((result$conf.high - result$estimate) / result$std.error, rep(sort(apply(replicates, 1, max))[[190]], 3))
})

test_that("lags are taken once, in the original panel", {
  fit <- fixest::feols(d(y1) ~ l(x, 0:1) + f(z) | year, panel_trial, panel.id = ~ school + wave, cluster = ~school)
  expect_own_fixest(fit, c("l(x, 1)", "f(z)"), data = panel_trial)
  d <- transform(panel_trial, before = ave(x, school, FUN = function(x) c(NA, head(x, -1))))
  lagged <- fixest::fenegbin(count ~ l(x), d, panel.id = ~ school + wave, vcov = "iid")
  by_hand <- fixest::fenegbin(count ~ before, d)
  expect_same_numbers(run_fit(lagged, data = d, slow = ""), run_fit(by_hand, data = d, slow = ""))
})

test_that("two-way errors are compiled under wild draws, and refitted with a warning under others", {
  two_way <- fixest::feols(y1 ~ i(arm), trial, cluster = ~ school + wide)
  expect_refusal(run(list(two_way), trial, "arm::B"), "own clusters cannot be resampled.*wild")
  expect_own_fixest(two_way, resampling = "wild")
  expect_caution(result <- run(list(two_way), trial, "arm::B", school, reps = 20), "`wide`.*not controlled")
  expect_equal(result$p.value, fixest::pvalue(two_way)[["arm::B"]])
})

test_that("errors that allow for dependence get draws that keep it, or a refusal", {
  d <- transform(panel_trial, lat = sin(school), lon = cos(3 * school))
  with_errors <- function(vcov, data = d) fixest::feols(y1 ~ treat, data, vcov = vcov)
  expect_refusal(run(list(with_errors(DK ~ wave)), d), "Driscoll-Kraay.*single rows")
  expect_refusal(run(list(with_errors(fixest::conley(50))), d), "Conley.*single rows")
  expect_caution(run(list(with_errors(fixest::conley(50))), d, cluster = school, reps = 20), "clusters are independent")
  expect_own_fixest(with_errors(DK ~ wave), data = d, resampling = "permutation", slow = "Driscoll-Kraay")
  result <- expect_own_fixest(with_errors(NW ~ school + wave), data = d, slow = "Newey-West")
  expect_refits_fixest(result, function(data) with_errors(NW ~ school + wave, data), d, "school")
})

test_that("a refitted IV model moves its instruments, and has its first stage checked", {
  sloped <- fixest::feols(y1 ~ x | block[age] | takeup ~ z, trial)
  expect_named(rwolf_draws(run_fit(sloped, resampling = "permutation", slow = ""), 1), c(".row", "takeup", "z"))
  expect_caution(run(list(fixest::feols(y1 ~ x | block[age] | takeup ~ treat, trial)), trial, reps = 20), "first stage")
})

test_that("what cannot be made again is refused", {
  expect_refusal(run(list(summary(fixest::feols(y1 ~ treat, trial), vcov = diag(2))), trial), "as a matrix")
  expect_refusal(run(list(fixest::feols(y1 ~ treat, make_trial(seed = 2))), trial), "data that it was fitted on")
})

test_that("blank labels and filtered data are read as fixest read them", {
  d <- transform(trial, note = ifelse(x > 1, "", sex), name = ifelse(school == 9, "", paste0("s", school)))
  expect_own_fixest(fixest::feols(y1 ~ treat | note, d, cluster = ~name), data = d)
  expect_own_fixest(fixest::feols(y3 ~ treat | class, subset(trial, sex == "f")))
})

test_that("a lean fit gives what a full one does, and a split fit names its subgroups", {
  d <- transform(trial, home = seq_len(400) %% 300)
  fit <- function(lean) run(list(fixest::feols(y1 ~ treat | home, d, "hetero", lean = lean, notes = FALSE)), d)
  expect_same_numbers(suppressWarnings(fit(TRUE)), suppressWarnings(fit(FALSE)))
  expect_equal(run(fixest::feols(y1 ~ treat, d, split = ~sex), d)$model, c("sex = f", "sex = m"))
  expect_equal(run(list(fixest::feols(c(y1, y2) ~ treat, d, split = ~sex)), d)$model[1:2], paste0("sex = f, y", 1:2))
})

test_that("a two-way fit is sent to wild draws only if they can serve it", {
  d <- trial
  d[paste0("wave", 1:40)] <- sin(outer(seq_len(400)^2, 1:40))
  variance <- function(y) sandwich::vcovCL(lm(y ~ d$treat), d[c("year", "block")], type = "HC1")[2, 2]
  d$y <- d[[paste0("wave", which.min(vapply(d[paste0("wave", 1:40)], variance, 1)))]]
  fit <- suppressWarnings(fixest::feols(y ~ treat, d, cluster = ~ year + block))
  for (resampling in c("pairs", "wild")) {
    expect_refusal(run(list(fit), d, resampling = resampling), "cannot be used, since its two-way variance is not")
  }
})
