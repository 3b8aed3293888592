cars <- rwolf(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars, reps = 999, seed = 1)

test_that("a result has the documented columns and is plain data", {
  expect_s3_class(cars, c("rwolf", "tbl_df"))
  expect_named(cars, c(
    "outcome", "term", "estimate", "std.error", "statistic", "p.value", "p.resample", "p.rwolf", "conf.low",
    "conf.high", "nobs"
  ))
  is_plain <- function(x) {
    parts <- if (is.list(x) || is.call(x)) as.list(unclass(x))
    (is.null(x) || is.atomic(x) || is.list(x) || is.language(x)) && all(vapply(c(parts, attributes(x)), is_plain, TRUE))
  }
  own <- resample_permutation(assign = function(frame) sample(frame$treat))
  expect_true(
    is_plain(run(y1 ~ treat, trial, by = sex, method = function(formula, data) lm(formula, data), resampling = own))
  )
  expect_true(is_plain(stepwise_boot(y1 ~ x + z, trial, reps = 20)))
})

test_that("tidy(), glance(), coef() and confint() give plain values", {
  expect_identical(tidy(cars), tibble::as_tibble(lapply(cars, identity)))
  expect_equal(
    glance(cars),
    tibble::tibble(
      reps = 999, reps.used = 999, seed = 1, resampling = "pairs", vcov = "iid", n.hypotheses = 4, n.units = 32
    )
  )
  expect_equal(coef(cars), coef(lm(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars))["am", ])
  expect_equal(confint(cars, "hp"), rbind(hp = c("2.5 %" = cars$conf.low[[4]], "97.5 %" = cars$conf.high[[4]])))
  expect_equal(tidy(cars, conf.level = 0.9)$conf.low, unname(confint(cars, level = 0.9)[, 1]))
  expect_refusal(confint(cars, "wt"), "`parm`")
})

test_that("printed output is stable", {
  expect_snapshot(cars)
  expect_snapshot(summary(cars, alpha = 0.1))
  expect_snapshot(
    run(y1 + y2 ~ treat, trial, cluster = school, by = sex, resampling = "wild", adjust = "holm", nulls = 1)
  )
  expect_snapshot(result <- run(y1 ~ treat + x, trial, verbose = TRUE))
  expect_snapshot(error = TRUE, rwolf(y1 ~ traet, trial))
})

test_that("print() stays within 80 columns and never shows 0.0000", {
  d <- transform(trial, tiny = y1 * 1e-7, strong = y1 + 20 * treat)
  d[[strrep("a_very_long_name_", 6)]] <- d$y2 * 1e12
  result <- run(c(tiny, strong, starts_with("a_very")) ~ treat * arm, d, ~ treat:arm + treat,
    by = sex, plus_one = FALSE, adjust = c("holm", "BH", "sidak")
  )
  lines <- capture.output(print(result))
  expect_lte(max(nchar(lines)), 80)
  expect_no_match(lines, "0\\.0000( |$)")
  expect_match(lines, "p.value +p.resample +p.rwolf", all = FALSE)
})

test_that("print() uses the console's width, and keeps names whole where there is room", {
  long <- strrep("a_long_name_", 6)
  result <- run(c(y1, starts_with("a_long")) ~ treat, cbind(trial, stats::setNames(trial["y2"], long)))
  lines <- withr::with_options(list(width = 140), capture.output(print(result)))
  expect_match(lines, paste0("^", long, " .*[0-9]$"), all = FALSE)
  expect_match(lines, "^outcome +estimate .* p.rwolf$", all = FALSE)
  expect_match(lines, "^Term: +treat$", all = FALSE)
  expect_lte(max(nchar(withr::with_options(list(width = 50), capture.output(print(result))))), 50)
})

test_that("tidy() and glance() ignore what table packages pass", {
  expect_identical(tidy(cars, conf.int = TRUE, conf.level = 0.95, vcov = NULL, coef_rename = FALSE), tidy(cars))
  expect_identical(glance(cars, gof_map = NULL), glance(cars))
})

test_that("sorted or filtered rows are still a result, of the whole run", {
  skip_if_not_installed("dplyr")
  whole <- run(y1 + y2 + y3 ~ arm, trial, by = sex, families = "term", alternative = c("less", "greater")[rep(1:2, 6)])
  rows <- c(11, 2, 7)
  parts <- list(
    whole[rows, ], dplyr::slice(whole, rows), vctrs::vec_slice(whole, rows), whole[12:1, ][13 - rows, ],
    dplyr::arrange(dplyr::filter(whole, estimate %in% whole$estimate[rows]), match(estimate, whole$estimate[rows]))
  )
  for (part in parts) expect_identical(part, parts[[1]])
  expect_s3_class(part, "rwolf")
  expect_identical(tidy(part, conf.level = 0.8), tidy(whole, conf.level = 0.8)[rows, ])
  expect_identical(coef(part), coef(whole)[rows])
  expect_identical(confint(part, level = 0.9), confint(whole, level = 0.9)[rows, ])
  expect_identical(glance(part), glance(whole))
  expect_identical(summary(part)$hypotheses, summary(whole)$hypotheses[rows, ])
  expect_identical(statistic_matrix(part), statistic_matrix(whole)[, rows])
  expect_identical(rwolf_draws(part, 3), rwolf_draws(whole, 3))
  expect_identical(rwolf_adjust(part, c("holm", "wyoung")), rwolf_adjust(whole, c("holm", "wyoung"))[rows, ])

  printed <- function(x) paste(capture.output(print(x, width = 200)), collapse = "\n")
  expect_match(printed(part), "3 of 12 hypotheses, only part of a family.*\nm +y2 +armC +less .*\nf +y2 +armB +greater")
  expect_match(printed(whole[whole$term == "armB", ]), "6 of 12 hypotheses\n")
  expect_no_match(printed(whole[12:1, ]), "Shown")
  expect_match(printed(whole[0, ]), "0 of 12 hypotheses")
  expect_output(print(summary(whole[0, ])), "Rejected after it \\(0\\)")
  expect_refusal(autoplot(whole[0, ]), "no rows")
  expect_s3_class(run(y1 ~ treat, trial, hypotheses = c("treat", "treat", "-treat"))[2:1, ], "rwolf")
})

test_that("any other change leaves an ordinary tibble", {
  skip_if_not_installed("dplyr")
  edited <- renamed <- cars
  edited$p.rwolf[1] <- 0
  names(renamed)[1] <- "y"
  changed <- list(
    cars[c(1, 1), ], cars[c(1, NA), ], cars[-3], edited, renamed, dplyr::select(cars, outcome),
    dplyr::mutate(cars, estimate = 1), dplyr::mutate(cars[1:2, ], outcome = factor(outcome)),
    dplyr::bind_rows(cars, cars), vctrs::vec_rbind(cars, cars), dplyr::rename(cars, y = outcome),
    stepwise_boot(y1 ~ x + z, trial, reps = 20)[1:2, ]
  )
  for (table in changed) expect_identical(class(table), class(tidy(cars)))
  expect_identical(cars[, ], cars)
  doubled <- rbind(cars, cars)
  expect_no_match(capture.output(print(doubled)), "Romano-Wolf")
  expect_refusal(rwolf_replicates(doubled), "ordinary tibble")
})

test_that("awkward names stay text in messages", {
  d <- data.frame(treat = trial$treat, "{x}" = 1, check.names = FALSE)
  expect_refusal(run(`{x}` ~ treat, d), "`\\{x\\}` is constant")
})
