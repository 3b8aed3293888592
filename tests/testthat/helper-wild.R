# Builds the wild outcome as the definition reads, and refits it.
expect_wild_replays <- function(result, data, controls, vcov, impose_null = TRUE, weights = NULL, ...,
                                replicates = c(1, glance(result)$reps)) {
  skip_if_not_installed("sandwich")
  kept <- rwolf_replicates(result)
  for (i in replicates) {
    for (h in seq_len(nrow(result))) {
      test <- result[h, ]
      null <- if ("null" %in% names(test)) test$null else 0
      d <- replicate_data(result, data, i)
      d <- d[!is.na(d[[test$outcome]]), ]
      d$imposed <- if (impose_null) null * d[[test$term]] else 0
      right <- setdiff(c(unique(result$term), controls), if (impose_null) test$term)
      base <- reference_fit(reformulate(c(right, "offset(imposed)"), test$outcome), d, weights = weights)$fit
      d$star <- fitted(base) + d$.multiplier * residuals(base)
      estimator <- reference(paste(c(unique(result$term), controls), collapse = "+"), vcov, weights = weights, ...)
      expected <- estimator(d, "star", test$term)
      ours <- kept[kept$replicate == i & kept$hypothesis == h, ]
      expect_equal(c(ours$estimate, ours$std.error), expected, tolerance = 1e-8)
      expect_equal(
        ours$statistic, (expected[1] - if (impose_null) null else test$estimate) / expected[2], tolerance = 1e-8
      )
    }
  }
}
