cars <- rwolf(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars, reps = 999, seed = 1)
panels <- function(plot) as.character(ggplot2::ggplot_build(plot)$layout$layout$panel)

test_that("every plot draws, for all sizes and kinds of result", {
  d <- data.frame(treat = trial$treat)
  d$y <- withr::with_seed(1, matrix(rnorm(400 * 60), 400)) * rep(c(1, 1000), each = 400)
  results <- list(
    run(y1 ~ treat, trial), cars[c(4, 2), ], run(y[, 1:30] ~ treat, d), run(y ~ treat, d), awkward_result(),
    run(y1 + y2 ~ treat, trial, by = sex, alternative = c(y1 = "less", y2 = "greater")),
    run(y1 + y3 ~ arm, trial, resampling = "permutation", families = "term", by = sex),
    run(y1 + y3 ~ treat, trial, nulls = c(0, 1), families = list(a = "y1", b = "y3")),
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
  # The most significant hypothesis faces the largest statistic of them all, even when they are not shown.
  first <- which.max(abs(cars$statistic))
  largest <- apply(abs(statistic_matrix(cars)), 1, max)
  for (plot in list(autoplot(cars, "null", rows = first), autoplot(cars[first, ], "null"))) {
    bars <- ggplot2::layer_data(plot, 1)
    expect_equal(
      bars$ymax[10] * (bars$xmax[10] - bars$xmin[10]), mean(largest >= bars$xmin[10] & largest < bars$xmax[10])
    )
    expect_match(plot$labels$caption, "part of a family")
  }
})

test_that("plots use labels, and the null plot follows the steps", {
  result <- run(y3 + y1 ~ treat, labelled_trial())
  expect_equal(autoplot(result, labels = TRUE)$data$name[1:2], c("y3", "Test score"))
  expect_setequal(sub("\n.*", "", panels(autoplot(result, "null", labels = c(y3 = "Own")))), c("Own", "Test score"))
  steps <- sprintf("%s\nstep %d", cars$outcome[order(cars$p.value)], 1:4)
  expect_equal(sub(",.*", "", panels(autoplot(cars, "null"))), steps)
})

test_that("an outcome's arms are adjacent, and scales may be standardized", {
  arms <- run(y1 + y3 ~ arm, trial)
  expect_equal(
    rev(levels(autoplot(arms, "estimates")$data$position)), c("y1: armB", "y1: armC", "y3: armB", "y3: armC")
  )
  mixed <- run(y1 + y2 ~ arm, trial)
  expect_equal(panels(autoplot(mixed, "estimates")), c("y1", "y2"))
  spread <- vapply(trial[trial$arm == "A", mixed$outcome], sd, 1, USE.NAMES = FALSE)
  standardized <- autoplot(mixed, "estimates", standardize = TRUE)
  expect_equal(standardized$data$estimate, mixed$estimate / spread)
  expect_equal(ggplot2::layer_data(standardized, 1)$x, mixed$conf.low / spread)
  slope <- run(y1 ~ x, trial, weights = f, weight_type = "frequency")
  expect_equal(
    autoplot(slope, "estimates", standardize = TRUE)$data$estimate, slope$estimate / sd(rep(trial$y1, trial$f))
  )
  expect_refusal(autoplot(run(b1 ~ treat, trial, method = "logit"), "estimates", standardize = TRUE), "OLS or IV")
  expect_caution(autoplot(mixed, standardize = TRUE), "not used")
})

test_that("a hypothesis that sits out adds nothing to a step's maximum", {
  t <- rbind(c(1, -2, 3), c(1, NA, NA), NA)
  tests <- plain_tests(3)
  expect_equal(step_maxima(tests, c(3, 2, 1), t), rbind(c(3, 3, 3), c(1, -Inf, -Inf), NA))
})

test_that("joint tests and moderators are plotted for what they are", {
  result <- run(y1 + y3 ~ arm, trial, tests = c("joint", "equal"), reps = 199)
  estimates <- autoplot(result, "estimates")
  expect_equal(estimates$data$estimate, result$estimate[result$test != "joint"])
  expect_match(estimates$labels$caption, "Joint tests have no estimate")
  expect_no_match(estimates$labels$caption, "no simultaneous|unbounded")
  expect_refusal(autoplot(result[result$test == "joint", ], "estimates"), "no estimate to plot")
  observed <- ggplot2::layer_data(autoplot(result, "null", rows = 5), 3)$xintercept
  expect_equal(observed, sqrt(2 * anova(lm(y1 ~ arm, trial))[1, 4]) - sqrt(2) + 1)
  split <- run(y1 ~ treat, labelled_trial(), moderators = c(offer, year))
  names <- autoplot(split, labels = TRUE)$data$name[c(1, 3, 4)]
  expect_equal(names, sprintf("Test score (%s)", c("Region: North", "difference by Region", "year = 1")))
  for (x in list(result, split)) for (type in c("pvalues", "estimates", "null")) expect_draws(autoplot(x, type))
})

test_that("the event plot has each period's estimate and intervals, and the reference", {
  d <- transform(trial, time = year - 3, coded = ifelse(treat == 1, year - 3, -1000))
  result <- run(y1 + y3 ~ i(time, treat, ref = -1) + x | time, d, ~ i(time, treat, ref = -1) + x, reps = 99)
  plot <- autoplot(result, "event", labels = c(time = "Years"))
  expect_draws(plot)
  expect_equal(panels(plot), c("y1", "y3"))
  expect_equal(plot$labels[c("x", "y")], list(x = "Years", y = "Estimate for treat"))
  expect_match(gsub("\n", " ", plot$labels$caption), "family of 10 estimates.*belong to no period")
  own <- result[result$outcome == "y3" & result$term != "x", ]
  band <- subset(ggplot2::layer_data(plot, 1), PANEL == 2)
  expect_equal(cbind(band$x, band$ymin), cbind(-2:2, append(own$conf.low, 0, 1)))
  bars <- subset(ggplot2::layer_data(plot, 4), PANEL == 2)
  fit <- lm(y3 ~ factor(time) + x + I(outer(time, c(-2, 0:2), `==`) * treat), d)
  expect_equal(cbind(bars$ymin, bars$ymax), unname(confint(fit)[7:10, ]))
  staggered <- autoplot(run(y1 ~ i(coded, ref = c(-1, -1000)), d, by = sex, intervals = "direct"), "event")
  expect_equal(ggplot2::layer_data(staggered, 6)$x, c(-1, -1))
  odds <- run(b1 ~ i(time, treat, 0) | time, d, method = "logit", resampling = "wild", moderators = sex)
  expect_draws(autoplot(odds, "event"))
  expect_refusal(autoplot(cars, "event"), "no event study")
})

test_that("each event panel has its own pre-trend test, and an outcome's panels share a scale", {
  d <- transform(trial, cohort = c(4, 5, 99)[school %% 3 + 1])
  formula <- y1 + y3 ~ sunab(cohort, year) | cohort + year
  result <- suppressWarnings(run(formula, d, by = sex, tests = "pretrend", resampling = "wild", reps = 99))
  plot <- autoplot(result, "event")
  expect_draws(plot)
  tests <- result[result$test == "pretrend", ]
  titles <- with(tests, sprintf("%s (sex = %s)\nPre-trend p = %.3f [%.3f]", outcome, sex, p.resample, p.rwolf))
  expect_equal(panels(plot), titles[order(tests$outcome)])
  expect_equal(plot$labels$x, "Time since treatment")
  ranges <- lapply(ggplot2::ggplot_build(plot)$layout$panel_params, `[[`, "y.range")
  expect_equal(match(ranges, unique(ranges)), c(1, 1, 2, 2))
})

test_that("forty long labels are shown whole", {
  d <- data.frame(treat = trial$treat)
  d$y <- outer(trial$x, 1:40 / 10, function(x, k) sin(k * x))
  result <- run(y ~ treat, d)
  labels <- paste("Share of the harvest that was sold at market in the last agricultural season,", 1:40)
  for (type in c("pvalues", "estimates")) {
    plot <- autoplot(result, type, labels = stats::setNames(labels, result$outcome))
    expect_equal(as.vector(ggplot2::ggplot_build(plot)$layout$panel_params[[1]]$y$get_labels()), rev(labels))
  }
})

test_that("the power plot's error panel is not titled as power", {
  study <- suppressWarnings(rwolf_power(
    y1 ~ treat, trial, effect = c(0, 0.3), size = c(100, 200), resampling = "pairs", sims = 10, reps = 39, seed = 1
  ))
  plot <- autoplot(study)
  expect_null(plot$labels$y)
  expect_equal(sub(",.*", "", panels(plot)), c("Chance of any false rejection", "Share of true effects found"))
})
