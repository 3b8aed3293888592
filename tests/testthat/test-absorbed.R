# Every replicate of a run, so that those which a fast kernel hands back are checked too.
expect_all_replay <- function(result, data, estimator, ...) {
  expect_equal(glance(result)$reps.used, 19)
  expect_replays(result, data, estimator, ..., replicates = 1:19)
}

with_dummies <- function(right, ...) paste(c(right, sprintf("factor(%s)", c(...))), collapse = " + ")

# At the tests' tolerance glm() can miss a collinear dummy and diverge, so the controls come to it with full rank.
glm_reference <- function(controls, ...) {
  function(data, outcome, term) {
    x <- model.matrix(as.formula(paste("~", controls)), data)
    data$controls <- x[, !is.na(lm.fit(x, data[[outcome]])$coefficients)][, -1]
    reference(paste(term, "+ controls"), ...)(data, outcome, term)
  }
}

# Levels of about three rows come and go between replicates, and so do the links between effects.
sparse <- withr::with_seed(2, {
  d <- trial[1:200, ]
  d$small <- sample(70, 200, TRUE)
  d$rare <- as.numeric(seq_len(200) %in% c(4, 90))
  d$spike <- d$rare * d$age
  d$wealth <- rnorm(40)[d$school]
  d$events <- rpois(200, 0.7 * exp(rnorm(70)[d$small]))
  d
})

test_that("crossed effects replay while their levels and links come and go", {
  for (vcov in c("iid", "HC1", "HC3")) {
    result <- run(y1 ~ treat + rare + spike | small + school + year, sparse, vcov = vcov, weights = w, reps = 19)
    right <- with_dummies("treat + rare + spike", "small", "school", "year")
    expect_all_replay(result, sparse, reference(right, vcov, weights = "w"))
  }
})

test_that("a copied effect need not be the largest under HC2", {
  result <- run(y1 ~ treat + x | wide + school, trial, cluster = school, vcov = "HC2", weights = w)
  expect_replays(result, trial, reference(with_dummies("treat + x", "wide", "school"), "HC2", weights = "w"), "school")
})

test_that("a control that nested effects span still counts toward k", {
  right <- "treat + wealth + I(wealth - 2 * x) + x + I(3 * x) + I(school == 7)"
  for (other in c("year", "small")) {
    result <- run(as.formula(paste("y1 ~", right, "| school +", other)), sparse, cluster = school, reps = 19)
    counted <- with_dummies("treat + wealth + x + seventh", other)
    estimator <- reference(paste(counted, "+ factor(school)"), "cluster", cluster = "school", counted = counted)
    expect_all_replay(result, transform(sparse, seventh = +(school == 7)), estimator, "school")
  }
})

test_that("instruments replay with crossed effects, and when one of them is not drawn", {
  skip_if_not_installed("AER")
  dummies <- with_dummies("x", "small", "year")
  right <- paste("takeup + hours +", dummies, "| z + z2 + rare +", dummies)
  for (vcov in c("iid", "HC1")) {
    formula <- y1 ~ x | small + year | takeup + hours ~ z + z2 + rare
    result <- run(formula, sparse, c("takeup", "x"), vcov = vcov, weights = w, reps = 19)
    expect_all_replay(result, sparse, reference(right, vcov, "iv", "w"))
  }
})

test_that("GLMs replay when levels and controls are separated in some replicates", {
  right <- with_dummies("x + rare", "small", "year")
  result <- run(events ~ treat + x + rare | small + year, sparse, method = "poisson", vcov = "HC1", reps = 19)
  expect_all_replay(result, sparse, glm_reference(right, "HC1", "poisson"), tolerance = 1e-6)
  d <- transform(trial, rare = as.numeric(seq_len(400) %in% c(which(b1 == 0)[1:2], which(b1 == 1)[1:2])))
  right <- with_dummies("treat + rare", "school", "year")
  for (method in c("logit", "probit")) {
    result <- run(b1 ~ treat + rare | school + year, d, method = method, cluster = school, weights = w, reps = 19)
    expect_all_replay(result, d, reference(right, "cluster", method, "w", "school"), "school", tolerance = 1e-6)
  }
})

test_that("GLMs with effects replay under permutation", {
  right <- with_dummies("arm + x", "school", "year")
  for (case in list(c("b2", "logit", "cluster"), c("b1", "probit", "HC1"), c("count", "poisson", "iid"))) {
    result <- suppressWarnings(run(
      as.formula(paste(case[[1]], "~ arm + x | school + year")), trial,
      method = case[[2]], vcov = if (case[[3]] == "cluster") ~school else case[[3]], cluster = FALSE, weights = w,
      resampling = "permutation"
    ))
    expect_replays(result, trial, reference(right, case[[3]], case[[2]], "w", "school"), tolerance = 1e-6)
  }
})

test_that("a term that the effects leave only in separated levels is refused", {
  d <- transform(sparse, lone = as.numeric(ave(events, small) == 0) * x)
  expect_refusal(run(events ~ lone | small, d, method = "poisson"), "separation")
  expect_refusal(run(events ~ wealth | school, d, method = "poisson"), "not identified")
})

test_that("Poisson absorbs thousands of levels", {
  withr::local_seed(1)
  d <- data.frame(id = rep(1:5000, each = 2), second = 0:1, x = rnorm(10000))
  d$y <- rpois(10000, exp(0.3 * d$x + 0.2 * d$second + rnorm(5000)[d$id]))
  # Given its total, a pair of Poisson counts is binomial.
  conditional <- function(data, outcome, term) {
    first <- data[data$second == 0, ]
    last <- data[data$second == 1, ]
    fit <- glm(cbind(last$y, first$y) ~ I(last$x - first$x), binomial, epsilon = 1e-14)
    coef(summary(fit))[2, 1:2]
  }
  result <- run(y ~ x | id + second, d, cluster = id, vcov = "iid", method = "poisson")
  expect_replays(result, d, conditional, tolerance = 1e-6)
})

test_that("two effects too large to factorize replay", {
  withr::local_seed(1)
  d <- data.frame(worker = rep(1:800, each = 3), firm = sample(780, 2400, TRUE), x = rnorm(2400))
  d$y <- rnorm(800)[d$worker] + rnorm(780)[d$firm] + rnorm(2400)
  within <- function(data, outcome, term) {
    centred <- function(z) z - (rowsum(z, data$worker) / as.vector(table(data$worker)))[factor(data$worker), ]
    fit <- lm(centred(cbind(data$y)) ~ 0 + centred(model.matrix(~ 0 + x + factor(firm), data)))
    df <- df.residual(fit)
    coef(summary(fit))[1, 1:2] * c(1, sqrt(df / (df - length(unique(data$worker)))))
  }
  skip_on_cran()
  expect_replays(run(y ~ x | worker + firm, d, reps = 19), d, within, replicates = 2)
})

test_that("ragged outcomes that share their regressors' sums replay", {
  d <- transform(trial, rare = as.numeric(seq_len(400) == 5), far = replace(z2, 6, 1e5), y4 = y1)
  # One outcome lacks a dummy's only row, one an outlier, and one most of the rows.
  d$y1[c(5, 21:40)] <- NA
  d$y2[c(6, 41:60)] <- NA
  d$y4[121:400] <- NA
  right <- "treat + age + x + z + arm + rare + far"
  for (effects in list(NULL, c("wide", "year"))) {
    formula <- paste(c(paste("y1 + y2 + y3 + y4 ~", right), if (length(effects) > 0) "wide + year"), collapse = " | ")
    for (vcov in c("iid", "HC1")) {
      result <- run(as.formula(formula), d, c("treat", "x"), vcov = vcov, weights = w)
      expect_replays(result, d, reference(with_dummies(right, effects), vcov, weights = "w"), replicates = c(1, 40))
    }
  }
  formula <- y1 + y3 ~ treat + age + x + z + arm
  both <- run(formula, d, by = sex, vcov = "HC1", threads = 2)
  expect_identical(numbers(both), numbers(run(formula, d, by = sex, vcov = "HC1", threads = 1)))
  kept <- rwolf_replicates(both)
  for (h in 1:4) {
    drawn <- subset(replicate_data(both, d, 40), sex == both$sex[[h]])
    ours <- kept[kept$replicate == 40 & kept$hypothesis == h, ]
    expect_matches(ours, drawn, reference("treat + age + x + z + arm", "HC1"), 1e-8)
  }
})

test_that("panels whose clusters each meet a few of many levels replay", {
  d <- withr::with_seed(3, {
    d <- expand.grid(year = 1:8, firm = 1:150)
    d <- transform(d[runif(1200) < 0.9, ], state = firm %% 25)
    n <- nrow(d)
    transform(d, treat = +(year > state %% 7), x = rnorm(n), y = rnorm(n), w = runif(n, 1, 3), size = sin(firm))
  })
  # Regions of two or three states are often not drawn at all.
  d <- transform(d, region_year = paste(state %% 9, year), state_half = paste(state, year %% 2))
  for (nested in list(NULL, "firm", c("firm", "state_half"))) {
    effects <- paste(c(nested, "region_year"), collapse = " + ")
    formula <- as.formula(paste("y ~ treat + x + size |", effects))
    result <- despite("few_clusters", run(formula, d, cluster = state, weights = w))
    counted <- with_dummies("treat + x + size", "region_year")
    right <- with_dummies("treat + x + size", "region_year", nested)
    estimator <- reference(right, "cluster", weights = "w", cluster = "state", counted = counted)
    expect_replays(result, d, estimator, c("state", nested))
  }
})
