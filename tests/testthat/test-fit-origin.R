test_that("fits made in a for loop are read with the values that they had", {
  expected <- run(list(y1 ~ treat, y3 ~ treat, y2 ~ treat), trial)
  by_get <- by_index <- by_copy <- list()
  d <- trial
  outcomes <- c("y1", "y3", "y2")
  for (i in 1:3) {
    name <- outcomes[[i]]
    d$y2 <- trial[[name]]
    by_get[[i]] <- lm(get(name) ~ treat, trial, model = FALSE)
    by_index[[i]] <- lm(trial[, outcomes[i]] ~ treat, trial)
    by_copy[[i]] <- lm(y2 ~ treat, d)
  }
  for (fits in list(by_get, by_index, by_copy)) {
    result <- run(fits, trial)
    expect_equal(result$outcome, outcomes)
    expect_same_numbers(result, expected)
  }
})

test_that("a loop over subgroups keeps each fit's rows", {
  expected <- run(b2 ~ treat, trial, by = arm, cluster = school, vcov = "iid") |> suppressWarnings()
  by_subset <- by_part <- list()
  for (level in levels(trial$arm)) {
    part <- trial[trial$arm == level, ]
    by_subset[[level]] <- lm(b2 ~ treat, trial, subset = arm == level, model = FALSE)
    by_part[[level]] <- lm(b2 ~ treat, part)
  }
  by_split <- lapply(split(tibble::as_tibble(trial), trial$arm), function(part) lm(b2 ~ treat, part))
  for (fits in list(by_subset, by_part, by_split)) {
    expect_same_numbers(suppressWarnings(run(fits, trial, cluster = school)), expected)
  }
})

test_that("fits need no `data` when they name the same one", {
  fits <- list(lm(y1 ~ treat, trial), glm(b1 ~ treat, binomial, subset(trial, x > 0)))
  expect_same_numbers(run(fits), run(fits, trial))
  other <- make_trial(seed = 2)
  expect_refusal(run(list(fits[[1]], lm(y1 ~ treat, other))), "different data frames")
  expect_refusal(run(list(lm(trial$y1 ~ trial$treat))), "Could not find the data")
})
