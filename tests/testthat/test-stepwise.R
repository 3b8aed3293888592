candidates <- y2 ~ treat + x + arm + age + z + z2 + takeup + sex

# Selection as the definition reads, with a fit for every test.
slow_selection <- function(formula, data, p_remove = 0.1, p_enter = 0.05, direction = "backward", keep = NULL) {
  all <- attr(terms(formula), "term.labels")
  fit <- function(terms) lm(reformulate(c("1", intersect(all, terms)), formula[[2]]), data)
  p_value <- function(terms, term) anova(fit(setdiff(terms, term)), fit(union(terms, term)))[2, "Pr(>F)"]
  model <- if (direction == "backward") all else keep
  repeat {
    inside <- vapply(setdiff(model, keep), p_value, 1, terms = model)
    if (any(inside >= p_remove)) {
      model <- setdiff(model, names(which.max(inside)))
      next
    }
    outside <- vapply(setdiff(all, model), p_value, 1, terms = model)
    if (!any(outside < p_enter)) break
    model <- c(model, names(which.min(outside)))
  }
  coef(fit(model))
}

expect_selects_alike <- function(data, ..., resampling = "parametric", cluster = NULL, replicates = 1:6) {
  result <- stepwise_boot(candidates, data, ..., resampling = resampling, cluster = {{ cluster }}, reps = 20, seed = 1)
  chosen <- function(values) values[!is.na(values)]
  original <- summary(result)
  expect_equal(chosen(setNames(original$estimate, original$term)), slow_selection(candidates, data, ...))
  for (i in replicates) {
    drawn <- replicate_data(result, data, i)
    if (resampling == "parametric") drawn$y2 <- drawn$.outcome
    expect_equal(chosen(unlist(result[i, -1])), slow_selection(candidates, drawn, ...))
  }
}

test_that("replicates choose what a slow selection with lm() chooses", {
  d <- trial[1:150, ]
  expect_selects_alike(d)
  expect_selects_alike(d, resampling = "pairs", p_remove = 0.3, p_enter = 0.25)
  expect_selects_alike(d, direction = "forward", keep = "age", resampling = "pairs", cluster = school)
  expect_selects_alike(d, direction = "forward", p_remove = NULL, p_enter = 0.2)
  expect_selects_alike(d, keep = c("arm", "sex"), p_enter = NULL)
})

test_that("a regressor absent from the first replicate appears in later ones", {
  result <- stepwise_boot(candidates, trial, seed = 1)
  expect_named(result, c(".replicate", names(coef(lm(candidates, trial)))))
  absent <- names(which(is.na(unlist(result[1, ]))))
  expect_gt(length(absent), 0)
  expect_true(all(colSums(!is.na(result[absent])) > 0))
  expect_equal(is.na(result$armB), is.na(result$armC))
  table <- summary(result)
  x <- result$age[!is.na(result$age)]
  expected <- c(length(x) / 999, mean(x), sd(x), quantile(x, c(0.025, 0.975)))
  expect_equal(unlist(table[table$term == "age", -c(1, 3)]), expected, ignore_attr = TRUE)
  expect_identical(stepwise_boot(candidates, trial, seed = 1, threads = 1), result)
})

test_that("parametric outcomes are the full fit plus noise at its residual standard error", {
  fit <- lm(y3 ~ treat + x + offset(z), trial)
  result <- stepwise_boot(y3 ~ treat + x + offset(z), trial, reps = 50, seed = 1, keep = ~ treat + x)
  noise <- vapply(1:50, function(i) rwolf_draws(result, i)$.outcome - fitted(fit), numeric(360))
  expect_gt(ks.test(noise / sigma(fit), "pnorm")$p.value, 0.001)
  expect_equal(unlist(result[1, -1]), coef(lm(.outcome ~ treat + x + offset(z), replicate_data(result, trial, 1))))
})

test_that("awkward candidates get a defined result or a clear error", {
  empty <- stepwise_boot(y1 ~ 0 + z2, trial, p_remove = 1e-9, p_enter = NULL, reps = 20, seed = 1)
  expect_equal(summary(empty)$selected, 0)
  rare <- transform(trial[1:40, ], once = as.numeric(1:40 == 1))
  result <- stepwise_boot(y1 ~ once + x, rare, keep = "once", resampling = "pairs", reps = 50, seed = 1)
  expect_equal(is.na(result$once), vapply(1:50, function(i) !1 %in% rwolf_draws(result, i)$.row, TRUE))
  expect_false(anyNA(result$`(Intercept)`))
  expect_refusal(stepwise_boot(y1 ~ x + z + I(x + z), trial), "collinear.*I\\(x \\+ z\\)")
  expect_refusal(stepwise_boot(candidates, trial[1:8, ]), "only 8 complete rows")
  expect_refusal(stepwise_boot(candidates, trial[1:12, ], resampling = "pairs", seed = 1), "too few distinct rows")
  expect_refusal(stepwise_boot(y1 ~ x, trial, p_enter = 0.1), "must be below")
  expect_refusal(stepwise_boot(y1 ~ x, trial, cluster = school), "need the pairs bootstrap")
  expect_refusal(stepwise_boot(y1 + y2 ~ x, trial), "one outcome")
  expect_refusal(stepwise_boot(y1 ~ age, trial, keep = "aeg"), "Did you mean")
})

test_that("stepwise results print and plot", {
  result <- stepwise_boot(Fertility ~ ., swiss, seed = 1)
  expect_snapshot(result)
  for (type in c("both", "shares", "distributions")) expect_draws(autoplot(result, type))
  expect_false(inherits(result[1:5, ], "stepwise_boot"))
})

test_that("draws within small strata are not silent", {
  d <- transform(trial, id = seq_along(x), pair = seq_along(x) %/% 2)
  draw <- function(...) stepwise_boot(y1 ~ x + age, d, resampling = "pairs", ..., reps = 20, seed = 1)
  expect_refusal(draw(strata = id), "single unit")
  expect_refusal(draw(strata = school, cluster = school), "single unit")
  expect_caution(draw(strata = pair), "more stable than it is")
  expect_no_warning(draw(strata = block))
})
