# Limits of the methods that show in the shape of the data. `vignette("methods")` has the simulations.
# These checks leave the controls out: they need only be rough, and must be cheap.

# Past this skewness of an estimate, the wild bootstrap's error rate was well over its level.
most_skewness <- 0.15
# Past this ratio of robust to iid variance, so was that of permutation with iid errors.
most_variance_ratio <- 1.5

# The outcomes for which `is_suspect()` holds of a centred tested column `a` and their residuals `e` on it.
suspect_outcomes <- function(design, worth_checking, is_suspect) {
  unique(map_tested_columns(design, function(model, bundle, j) {
    size <- design$frame$frequency[bundle$rows] %||% rep(1, length(bundle$rows))
    average <- function(values) sum(size * values) / sum(size)
    x <- model$x[bundle$rows, j]
    a <- if (all(x == x[[1]])) x else x - average(x)
    if (!isTRUE(worth_checking(model, a, average, sum(size)))) {
      return(NULL)
    }
    names(Filter(function(y) {
      e <- y[bundle$rows] - average(y[bundle$rows])
      isTRUE(is_suspect(a, e - a * average(a * e) / average(a^2), average, sum(size)))
    }, model$y[bundle$outcomes]))
  }))
}

skewness <- function(x, average) average(x * x * x) / average(x * x)^1.5

# An estimate is skewed when both the residuals and the tested column are, and sign flips cannot mimic that.
warn_skewed_estimates <- function(design, advise) {
  skewed <- suspect_outcomes(
    design,
    function(model, a, average, n) abs(skewness(a, average)) / sqrt(n) > most_skewness / 20,
    function(a, e, average, n) {
      own <- abs(skewness(e, average))
      own > 4 * sqrt(6 / n) && own * abs(skewness(a, average)) / sqrt(n) > most_skewness
    }
  )
  if (length(skewed) > 0) {
    warn_rwolf(
      "{.var {skewed}} {?is/are} too skewed or rare for the wild bootstrap in this design, which may reject too often.",
      advise(scheme_remedies(design, c("permutation", "pairs")))
    )
  }
}

# A draw that misses an outcome's few large values has a small error and so a large statistic. That costs power well
# before the critical value is high enough for a warning.
inform_skewed_draws <- function(design, families, advise) {
  raised <- which(families$ratio > 1.05)
  if (!design$spec$copies_units || length(raised) == 0) {
    return(invisible())
  }
  skewed <- suspect_outcomes(design, function(...) TRUE, function(a, e, average, n) skewness(e, average)^2 > 0.1 * n)
  skewed <- intersect(skewed, design$tests$outcome[design$tests$family %in% raised])
  if (length(skewed) > 0) {
    doubt_rwolf(
      "{.var {skewed}} {?is/are} very skewed for a sample of this size, which costs the pairs bootstrap power.",
      advise(scheme_remedies(design, c("wild", "permutation")))
    )
  }
}

# Shuffling evens out the variances, so errors that are too small in the data are right in the replicates.
# Robust errors mend that, once the smaller arm has some 30 rows.
warn_unequal_variances <- function(design, advise) {
  clearly <- stats::qnorm(0.001 / nrow(design$tests), lower.tail = FALSE)
  unequal <- function(is_fragile) {
    suspect_outcomes(
      design,
      function(model, a, average, n) {
        max(a^2) > most_variance_ratio * average(a^2) && is_fragile(model$vcov$type, n * average(a^2) / max(a^2))
      },
      function(a, e, average, n) {
        ratio <- average(a^2 * e^2) / average(a^2) / average(e^2)
        ratio > most_variance_ratio && stats::cor(a^2, e^2) * sqrt(n) > clearly
      }
    )
  }
  problem <- "The variance of {.var {outcomes}} differs with the treatment, so permutation rejects too often when only
              the average effect is zero."
  outcomes <- unequal(function(vcov, rows) vcov == "iid")
  delayedAssign("others", scheme_remedies(design, c("wild", "pairs")))
  if (length(outcomes) > 0) warn_rwolf(problem, advise(c(error_remedies(design, "HC1"), others)))
  outcomes <- unequal(function(vcov, rows) startsWith(vcov, "HC") && rows < 30)
  if (length(outcomes) > 0) doubt_rwolf(problem, i = "The excess is small.", advise(others))
}
