# The errors and warnings that a call raises.
complaints <- function(arguments) {
  withr::local_options(cli.condition_width = Inf)
  found <- character()
  note <- function(condition) {
    if (inherits(condition, c("error", "warning"))) found <<- c(found, conditionMessage(condition))
    for (restart in c("muffleWarning", "muffleMessage")) tryInvokeRestart(restart)
  }
  tryCatch(
    withCallingHandlers(do.call(rwolf, c(arguments, reps = 1999, seed = 1)), warning = note, message = note),
    rwolf_error = note
  )
  found
}

# Follows every change of arguments that the complaints name, each of which must then run without any.
expect_advice_works <- function(pattern, ...) {
  arguments <- list(...)
  said <- complaints(arguments)
  expect_match(said, pattern, all = FALSE)
  code <- gregexpr("(?<=`)(resampling|vcov|cluster|strata) = [^`]+", said, perl = TRUE)
  remedies <- unique(unlist(regmatches(said, code)))
  expect_gt(length(remedies), 0)
  for (remedy in remedies) {
    change <- eval(str2lang(sprintf("list(%s)", remedy)))
    expect_equal(complaints(replace(arguments, names(change), change)), character(), info = remedy)
  }
  invisible(remedies)
}

d <- withr::with_seed(2, transform(
  make_trial(800), pair = (school - 1) %/% 2, odd = school %% 2, few = as.numeric(1:800 %% 5 == 0),
  rare = as.numeric(z > 1.5), twenty = rep(1:40, each = 20), five = rep(1:160, each = 5),
  outlying = replace(rnorm(800), c(1, 6), 1e4)
))

test_that("the remedies for few clusters and heavy tails run without a warning", {
  expect_advice_works("only 20 clusters", y1 + y2 ~ odd, d[d$school <= 20, ], cluster = "school")
  expect_advice_works("only 20 clusters", b1 + b2 ~ treat, d[d$school > 20, ], cluster = "school", method = "logit")
  expect_advice_works("only 5 of the 40", y1 + y2 + y3 + x ~ I(school > 35), d, cluster = "school")
  expect_advice_works("`outlying`", y1 + y2 + outlying ~ I(few == 0 & 1:800 %% 2 == 0), d, vcov = "HC1")
  expect_advice_works("too few to reject", y1 ~ treat, d[d$school > 35, ], cluster = "school", resampling = "wild")
})

test_that("the remedies for errors that are too small run without a warning", {
  noisy <- transform(d, z = z * (1 + 2 * few))
  expect_finding(findings_of(z + x ~ few, noisy, reps = 999), "small_errors", "note", "equal variances.*vcov = \"HC1\"")
  expect_advice_works("variance of `z`", z + x ~ few, noisy, vcov = "iid", resampling = "permutation")
  expect_advice_works("not controlled", y1 ~ offer, d, cluster = "class", vcov = ~school)
  expect_advice_works("too small.*`pair`", y1 + y2 ~ odd | pair, d, cluster = "school", resampling = "wild")
  expect_advice_works("too large.*`pair`", b1 + b2 ~ odd | pair, d, vcov = ~school, method = "poisson")
  # No single change mends both the split blocks and the few clusters.
  remedies <- expect_advice_works("`pair`", y1 + y2 ~ I(odd + 0 * x) | pair, d[d$school > 20, ], cluster = "school")
  expect_match(remedies, "resampling = .*, (vcov|cluster) = ")
})

test_that("draws that split small blocks, and two-way multipliers on the wrong dimension, have remedies", {
  stepped <- resample_pairs(refit = FALSE)
  twins <- transform(d, twin = rep(1:400, each = 2), first = 1:0)
  expect_advice_works("too small.*`twin`", y1 + y2 ~ first | twin, twins, resampling = stepped)
  expect_advice_works("too small.*`five`", y1 + y2 ~ treat + five, transform(d, five = factor(five)),
    resampling = stepped
  )
  expect_advice_works("too small.*`pair`", y1 + y2 ~ odd | pair, d, cluster = "school", resampling = stepped)
  expect_advice_works("splits the small blocks of `twin`", y1 + y2 ~ first | twin, twins)
  shocked <- cbind(d, period = 1:20)
  shocks <- sin(outer(shocked$period, 1:5)) + sin(outer(d$school^2, 1:5))
  shocked$y <- as.matrix(d[c("y1", "y3", "x", "z", "z2")]) + shocks
  remedies <- expect_advice_works("multipliers on `period`", y ~ odd, shocked,
    vcov = ~ school + period, resampling = "wild"
  )
  expect_equal(remedies, "cluster = ~school")
})

test_that("designs on which a scheme rejects too often have remedies", {
  uneven <- transform(d, g = rep(1:12, c(20, 25, 30, 35, 40, 50, 60, 70, 90, 100, 130, 150)))
  remedies <- expect_advice_works("12 clusters of unequal size", x + z ~ I(g %% 2), uneven,
    cluster = "g", resampling = "wild"
  )
  expect_match(remedies, "CR3", all = FALSE)
  expect_advice_works("too small.*only 9 of the 40 clusters", x + z ~ I(twenty > 31), d,
    cluster = "twenty", resampling = resample_pairs(refit = FALSE)
  )
  expect_advice_works("only 9 of the 40 clusters.*Poisson", b1 + b2 ~ I(twenty > 31), d,
    cluster = "twenty", method = "poisson", resampling = "wild"
  )
  expect_advice_works("missing real effects.*only 10 of the 40 clusters", x + z ~ I(twenty > 30), d, cluster = "twenty")
  expect_message(
    rwolf(x ~ I(twenty > 31), d, cluster = twenty, resampling = "wild", reps = 99, intervals = "direct"), "too narrow"
  )
  thin <- list(y1 ~ I(twenty > 30), d, cluster = "twenty", vcov = ~ twenty + wide, resampling = "wild")
  expect_match(complaints(thin), "too small.*two-way clustering", all = FALSE)
  two_way <- list(x ~ treat, uneven, vcov = ~ g + wide, resampling = "wild")
  expect_match(complaints(two_way), "12 clusters of unequal size", all = FALSE)
  expect_length(complaints(list(x + z ~ treat, cbind(d, g = 1:10), cluster = "g", resampling = "wild")), 0)
})

test_that("events that lie in a few units get a warning under linearized draws", {
  in_clusters <- function(n) (d$twenty <= n) * (1 + seq_len(800) %% 2)
  counts <- transform(d, odd = twenty %% 2, three = in_clusters(3), seven = in_clusters(7), most = in_clusters(30))
  said <- function(formula, resampling, method = "poisson", cluster = "twenty") {
    complaints(list(formula, counts, cluster = cluster, method = method, resampling = resampling))
  }
  expect_advice_works("events of `seven`.*few clusters.*as few as 7\\)", seven + most ~ odd, counts,
    cluster = "twenty", method = "poisson", resampling = "wild"
  )
  expect_match(said(three ~ odd, resample_pairs(refit = FALSE)), "as few as 3\\)", all = FALSE)
  expect_no_match(c("", said(seven ~ odd, resample_pairs(refit = FALSE))), "events")
  expect_length(said(most ~ odd, "wild"), 0)
  expect_match(said(I(three < 2) ~ I(twenty %% 4 == 1), "wild", "logit"), "events", all = FALSE)
  expect_match(said(I(most + 1000 * (1:800 < 3)) ~ odd, "wild", cluster = NULL), "a few rows", all = FALSE)
})

test_that("the remedies for a scheme's own limits run without a warning", {
  incomes <- withr::with_seed(1, data.frame(treat = 0:1, y = exp(matrix(rnorm(1000), 100))))
  expect_advice_works("very skewed.*power", starts_with("y") ~ treat, incomes, vcov = "HC1")
  expect_advice_works("too skewed", y1 + rare ~ few, d, resampling = "wild")
  expect_finding(findings_of(y1 ~ treat, d, strata = twenty), "small_strata", "note", "strata = NULL")
  keep <- resample_pairs(small_strata = "keep")
  expect_advice_works("median stratum", y1 ~ treat, d, strata = "five", resampling = keep)
  sparse <- data.frame(treat = rep(0:1, each = 200), y = rep(c(1, 0, 1, 0), c(40, 160, 4, 196)))
  expect_advice_works("separation", y ~ treat, sparse, method = "logit")
  expect_advice_works("linear", y1 ~ treat + age, d, hypotheses = "treat * age", resampling = "wild")
  expect_advice_works("need the wild bootstrap", y1 ~ treat, d, vcov = ~ school + wide)
  expect_advice_works("varies inside a cluster", y1 ~ 1 | takeup ~ z, d, cluster = "school", resampling = "permutation")
})

test_that("when no remedy works, the advice is to simulate, and never leads back", {
  few <- transform(d, twenty = 2 * school)[d$school <= 20, ]
  weak <- list(I(y1 + y2) ~ 1 | I(twenty > 20) ~ odd, few, cluster = "school")
  said <- complaints(weak)
  expect_match(said[grepl("only 20 clusters", said)], "rwolf_power")
  expect_no_match(said, "resampling = ")
  both <- list(y1 ~ treat + age, d, hypotheses = "treat * age", vcov = ~ school + wide)
  for (scheme in c("pairs", "wild")) expect_no_match(complaints(c(both, resampling = scheme)), "resampling = ")
  withr::local_options(rwolf.advice = FALSE)
  expect_no_match(complaints(list(y1 ~ odd, d[d$school <= 20, ], cluster = "school")), "Use ")
})

test_that("advice names rwolf_power() only where it would run", {
  panel <- transform(d[d$school <= 20, ], outlying = replace(y1, 1, 1e4))
  said <- complaints(list(y1 ~ 1 | takeup ~ arm, panel, cluster = "school"))
  expect_match(said, "No other choice", all = FALSE)
  expect_no_match(said, "rwolf_power")
  expect_refusal(rwolf_power(y1 ~ 1 | takeup ~ arm, panel, cluster = school, sims = 2), "varies inside")
})

test_that("advice does not hang on unrelated warnings, and a trial that fails loses no run", {
  few <- d[d$school <= 20, ]
  plain <- findings_of(y1 ~ odd, few, cluster = school, reps = 199)
  few$site <- rep_len(c("North", "north ", "South"), nrow(few))
  with_slip <- findings_of(y1 ~ odd + site, few, cluster = school, reps = 199)
  expect_setequal(with_slip$id, c("similar_labels", "few_clusters"))
  expect_equal(with_slip$advice[with_slip$id == "few_clusters"], plain$advice)

  # Only a shuffle gives the term other values.
  once <- function(x) if (identical(x, few$odd)) x else stop("Not shuffled.")
  found <- findings_of(y1 ~ once(odd), few, cluster = school, reps = 199)
  expect_equal(found$advice, "Use `resampling = \"wild\"`.")
})

test_that("trials take no more work than the run, or than a small budget", {
  fits <- 0
  counted <- function(formula, data, cluster) {
    fits <<- fits + 1
    estimatr::lm_robust(formula, data, clusters = cluster, se_type = "stata")
  }
  skip_if_not_installed("estimatr")
  findings_of(y1 ~ odd, d[d$school <= 12, ], cluster = school, method = counted, reps = 599)
  expect_gt(fits, 599 + 199)
  expect_lt(fits, 2.1 * 599)
})
