plain <- withr::with_seed(3, data.frame(y1 = rnorm(300), y2 = rnorm(300), z = rnorm(300), e = rnorm(300), g = 1:30))
squish <- function(text) gsub("\\s+", " ", paste(text, collapse = " "))

test_that("an ordinary run has no findings", {
  result <- expect_silent(rwolf(y1 + y2 ~ z, plain, reps = 199, seed = 1))
  expect_equal(lapply(rwolf_findings(result), class), lapply(c(id = "", level = "", text = "", advice = ""), class))
  expect_equal(nrow(rwolf_findings(result)), 0)
})

test_that("the console, print(), summary() and the table say the same", {
  d <- transform(plain, took = 0.02 * z + e, w = replace(rep(1, 300), 1:3, NA))
  raised <- list()
  keep <- function(condition) {
    raised <<- c(raised, list(condition))
    rlang::cnd_muffle(condition)
  }
  result <- withCallingHandlers(
    rwolf(y1 ~ 1 | took ~ z, d, weights = w, reps = 199, seed = 1), warning = keep, message = keep
  )
  found <- rwolf_findings(result)
  expect_equal(found$id, c("dropped_rows", "weak_instrument"))
  expect_equal(vapply(raised, function(x) class(x)[[1]], ""), c("rwolf_message", "rwolf_warning"))
  shown <- list(
    lapply(raised, conditionMessage), capture.output(print(result)), capture.output(print(summary(result))),
    attr(rwolf_table(result), "note"), attr(result_report(result), "note")
  )
  for (text in shown) {
    for (said in found$text) expect_match(gsub("`", "", squish(text)), gsub("`", "", said), fixed = TRUE)
  }
})

test_that("a graver finding replaces those that it makes untrue", {
  d <- transform(plain, t = +(g == 7))
  for (scheme in c("pairs", "wild")) {
    expect_equal(findings_of(y1 ~ t, d, cluster = g, resampling = scheme, reps = 399)$id, "lone_cluster")
  }
  expect_finding(findings_of(y1 ~ t, d, cluster = g, resampling = "permutation"), "lone_cluster", "note")
  known <- names(run_checks())
  expect_equal(setdiff(unlist(lapply(run_checks(), `[[`, "replaces")), known), character())
})

test_that("a rejection that the model is far from is a warning, unless its cause is harmless", {
  d <- transform(plain, s = rep(1:5, each = 60), t = 0:1)
  d$y1 <- d$y1 + 4 * d$s + 0.7 * d$t
  found <- findings_of(y1 ~ t, d, strata = s, resampling = "permutation", reps = 399)
  expect_finding(found, "narrow_replicates", "note", "strata of `s`")

  cautious <- function(formula, data) {
    table <- coef(summary(lm(formula, data)))
    data.frame(term = rownames(table), estimate = table[, 1], std.error = 9 * table[, 2])
  }
  found <- findings_of(I(y2 + t) ~ t, d, method = cautious, reps = 39, keep_replicates = FALSE)
  expect_finding(found, "narrow_replicates", "warning", "far from it")
})

test_that("one step says when it drops what a fit's own errors allow for", {
  skip_if_not_installed("sandwich")
  d <- transform(plain, t = g %% 2, y1 = y1 + 2 * sin(g^2))
  registerS3method("vcov", "by_g", function(object, ...) object$by_g)
  registerS3method("estfun", "by_g", function(x, ...) NextMethod(), asNamespace("sandwich"))
  hidden <- function(formula, data) {
    fit <- lm(formula, data)
    structure(c(fit, list(by_g = sandwich::vcovCL(fit, data$g))), class = c("by_g", "lm"))
  }
  found <- findings_of(y1 ~ t, d, method = hidden, resampling = resample_pairs(refit = FALSE))
  expect_finding(found, "narrow_replicates", "warning", "own standard errors for `y1`")
})

test_that("identical failures are said once, with the control to blame", {
  d <- transform(plain, t = g %% 2, twin = +(g <= 3))
  d$t_twin <- d$t * (d$twin - mean(d$twin))
  found <- findings_of(y1 + y2 + z ~ t + twin + t_twin, d, cluster = g, reps = 399)
  expect_finding(found, "failed_replicates", "warning", "`y1`, `y2` and `z`, the tested [^.]*`t_twin`")
  expect_length(gregexpr("identified", squish(found$text))[[1]], 1)
})

test_that("an arm with no events is named, unless it has none by design", {
  d <- transform(plain, t = rep(0:1, c(240, 60)), arm = gl(3, 100), stroke = +(1:300 <= 9))
  for (scheme in list("pairs", "wild", resample_pairs(refit = FALSE))) {
    found <- findings_of(y1 + stroke ~ t, d, resampling = scheme)
    expect_finding(found, "no_events", "warning", "`t` has no events.*in `stroke`.*permutation")
  }
  expect_finding(findings_of(I(1 - stroke) ~ arm, d), "no_events", "warning", "`arm`")
  expect_false("no_events" %in% findings_of(stroke ~ t, d, resampling = "permutation")$id)
  expect_false("no_events" %in% findings_of(I((1 - t) * (z > 0)) ~ t, d)$id)
})

test_that("an event study's thinnest period is named as a time, and not as an arm", {
  d <- expand.grid(town = 1:50, year = 1:8)
  d$start <- rep(c(7, 4, 99), c(5, 20, 25))[d$town]
  d$late <- +(d$start == 7)
  d$y <- sin(seq_len(400)^2)
  thin <- function(formula) findings_of(formula, d, cluster = town)
  found <- thin(y ~ sunab(start, year) | town + year)
  expect_finding(found, "few_clusters", "warning", "the effect at event time -6 rests on only 5 of the 50 clusters")
  found <- thin(y ~ sunab(ifelse(late == 1, 7, 99), year, att = TRUE) | town + year)
  expect_finding(found, "few_clusters", "warning", "the effect `ATT` rests on only 5 of the 50 clusters")
  found <- thin(y ~ i(year, late, ref = 6) | town + year)
  expect_finding(found, "few_clusters", "warning", "the effect at `year` = 1 rests on only 5 of the 50 clusters")
  expect_finding(thin(y ~ late), "few_clusters", "warning", "the smaller arm of `late` has only 5 of the 50 clusters")
})

test_that("a bug has a class of its own, and a user's own error does not get it", {
  export <- function() with_user_call(list()[[1]])
  expect_error(export(), class = "rwolf_bug")
  expect_error(export(), class = "rwolf_error")
  expect_refusal(rwolf(y1 ~ z, plain, reps = stop("Mine.")), "Could not evaluate `reps`")
})
