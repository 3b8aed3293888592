cars <- rwolf(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars, reps = 999, seed = 1)

awkward_names <- c("a_b_c", "50%", "<b>bold</b>", "a|b", "$x$", "{x}", "*star* \\n", "R&D #1")
awkward_result <- function() {
  d <- data.frame(treat = trial$treat, sex = trial$sex)
  for (i in seq_along(awkward_names)) {
    d[[awkward_names[[i]]]] <- structure(trial$y1 + i * trial$x, label = awkward_names[[i]])
  }
  run(all_of(awkward_names) ~ treat, d, reps = 99)
}

test_that("a result has the documented columns and is plain data", {
  expect_s3_class(cars, c("rwolf", "tbl_df"))
  expect_named(cars, c(
    "outcome", "term", "estimate", "std.error", "statistic", "p.value", "p.resample", "p.rwolf", "conf.low",
    "conf.high", "nobs"
  ))
  is_plain <- function(x) {
    (is.null(x) || is.atomic(x) || is.list(x)) && all(
      vapply(c(if (is.list(x)) unclass(x), attributes(x)), is_plain, TRUE)
    )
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

test_that("changed rows or columns leave an ordinary tibble", {
  skip_if_not_installed("dplyr")
  edited <- renamed <- cars
  edited$p.rwolf[1] <- 0
  names(renamed)[1] <- "y"
  changed <- list(
    cars[1:2, ], cars[4:1, ], cars[-3], head(cars, 1), edited, renamed, dplyr::filter(cars, p.rwolf < 0.5),
    dplyr::arrange(cars, p.rwolf), dplyr::select(cars, outcome), dplyr::mutate(cars, estimate = 1),
    dplyr::bind_rows(cars, cars), dplyr::slice(cars, 2), dplyr::rename(cars, y = outcome), vctrs::vec_slice(cars, 1)
  )
  for (table in changed) expect_identical(class(table), class(tidy(cars)))
  expect_identical(cars[, ], cars)
  doubled <- rbind(cars, cars)
  expect_no_match(capture.output(print(doubled)), "Romano-Wolf")
  expect_refusal(rwolf_replicates(doubled), "ordinary tibble")
})

test_that("every plot draws, for all sizes and kinds of result", {
  d <- data.frame(treat = trial$treat)
  d$y <- withr::with_seed(1, matrix(rnorm(400 * 60), 400)) * rep(c(1, 1000), each = 400)
  results <- list(
    run(y1 ~ treat, trial), cars, run(y[, 1:30] ~ treat, d), run(y ~ treat, d), awkward_result(),
    run(y1 + y2 ~ treat, trial, by = sex, alternative = c(y1 = "less", y2 = "greater")),
    run(y1 + y3 ~ arm, trial, resampling = "permutation", families = "term", by = sex),
    run(y1 + y3 ~ treat, trial, nulls = c(0, 1)),
    rwolf_stepdown(1:2, 1:2, d$y[, 1:2], abs(d$y[, 3:4]))
  )
  for (result in results) {
    for (type in c("pvalues", "estimates", "null")) expect_draws(autoplot(result, type, labels = TRUE))
  }
  expect_refusal(autoplot(run(y1 ~ treat, trial, keep_replicates = FALSE), "null"), "keep_replicates")
})

test_that("plots show the result's own numbers", {
  points <- ggplot2::layer_data(autoplot(cars), 3)
  expect_equal(points$x^2, c(cars$p.value, cars$p.rwolf))
  simultaneous <- ggplot2::layer_data(autoplot(cars, "estimates"), 1)
  expect_equal(cbind(simultaneous$x, simultaneous$xend), unname(confint(cars)))
  pointwise <- ggplot2::layer_data(autoplot(cars, "estimates"), 2)
  expect_equal(c(pointwise$x[1], pointwise$xend[1]), unname(confint(lm(mpg ~ am + wt, mtcars))["am", ]))
  # The most significant hypothesis faces the largest statistic of them all.
  first <- which.max(abs(cars$statistic))
  bars <- ggplot2::layer_data(autoplot(cars, "null", rows = first), 1)
  largest <- apply(abs(statistic_matrix(cars)), 1, max)
  expect_equal(
    bars$ymax[10] * (bars$xmax[10] - bars$xmin[10]), mean(largest >= bars$xmin[10] & largest < bars$xmax[10])
  )
  d <- transform(trial, y1 = structure(y1, label = "Test score"))
  expect_equal(autoplot(run(y1 + y3 ~ treat, d), labels = TRUE)$data$name[1:2], c("Test score", "y3"))
})

test_that("awkward names stay text in messages and in every report format", {
  d <- data.frame(treat = trial$treat, "{x}" = 1, check.names = FALSE)
  expect_refusal(run(`{x}` ~ treat, d), "`\\{x\\}` is constant")
  skip_if_not_installed("knitr")
  skip_if_not(rlang::is_installed("rmarkdown") && rmarkdown::pandoc_available())
  lines <- c("---", "title: Report", "---", "```{r, echo = FALSE}", "awkward_result()", "```")
  source <- withr::local_tempfile(lines = lines, fileext = ".Rmd")
  render <- function(format) rmarkdown::render(source, format, output_dir = tempdir(), quiet = TRUE)
  latex <- readLines(render(rmarkdown::latex_fragment()))
  for (text in c("a\\_b\\_c", "50\\%", "\\textless b", "a\\textbar b", "\\$x\\$", "\\{x\\}", "R\\&D \\#1")) {
    expect_match(latex, text, fixed = TRUE, all = FALSE)
  }
  for (report in c(render(rmarkdown::html_fragment()), render(rmarkdown::word_document()))) {
    plain <- withr::local_tempfile()
    rmarkdown::pandoc_convert(report, "plain", output = plain, options = "--columns=300")
    text <- trimws(readLines(plain))
    for (name in awkward_names) expect_equal(sum(startsWith(text, paste0(name, "  "))), 1, info = paste(report, name))
  }
})
