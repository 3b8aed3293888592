# Limits of the methods that show in the shape of the data. These checks leave the controls out: they need only be
# rough, and must be cheap.

# An estimate is skewed when both the residuals and the tested column are, and sign flips cannot mimic that.
find_skewed_wild <- function(run, limits) {
  skewed <- suspect_outcomes(
    run$design,
    function(model, a, average, n) abs(skewness(a, average)) / sqrt(n) > limits[["skewness"]] / 20,
    function(a, e, average, n) {
      own <- abs(skewness(e, average))
      own > 4 * sqrt(6 / n) && own * abs(skewness(a, average)) / sqrt(n) > limits[["skewness"]]
    }
  )
  if (length(skewed) > 0) {
    cause <- "the values of %s are too skewed or rare for the wild bootstrap when the arms differ in size"
    new_findings(too_often(cause, quoted(skewed)), remedies = c("permutation", "pairs"))
  }
}

# A draw that misses an outcome's few large values has a small error and so a large statistic. That costs power well
# before the replicates are clearly too wide.
find_skewed_pairs <- function(run, limits) {
  tests <- run$design$tests
  raised <- tests$outcome[tests$family %in% which(run$critical$ratio > limits[["ratio"]] * run$settings$margin)]
  is_skewed <- function(a, e, average, n) skewness(e, average)^2 > limits[["skewness"]] * n
  skewed <- if (length(raised) > 0) intersect(suspect_outcomes(run$design, function(...) TRUE, is_skewed), raised)
  if (length(skewed) > 0) {
    cause <- "the values of %s are very skewed for a sample of this size, which costs the pairs bootstrap power"
    new_findings(too_seldom(cause, quoted(skewed)), remedies = c("wild", "permutation"))
  }
}

# Shuffling evens out the variances, so errors that are too small in the data are right in the replicates.
# Robust errors mend that, once the smaller arm has enough rows.
find_unequal_variances <- function(run, limits) {
  clearly <- stats::qnorm(0.001 / nrow(run$design$tests), lower.tail = FALSE)
  unequal <- suspect_outcomes(
    run$design,
    function(model, a, average, n) {
      few <- startsWith(model$vcov$type, "HC") && n * average(a^2) / max(a^2) < limits[["rows"]]
      max(a^2) > limits[["ratio"]] * average(a^2) && (model$vcov$type == "iid" || few)
    },
    function(a, e, average, n) {
      average(a^2 * e^2) / average(a^2) / average(e^2) > limits[["ratio"]] && stats::cor(a^2, e^2) * sqrt(n) > clearly
    }
  )
  if (length(unequal) > 0) {
    grave <- uses_vcov(run, "iid")
    text <- "As tests of a zero average effect, the adjusted p-values are %stoo small: the variance of %s differs
             between the arms, and permutation tests that the treatment changes nothing at all."
    new_findings(
      sprintf(text, if (grave) "" else "slightly ", quoted(unequal)), remedies = c(if (grave) "HC1", "wild", "pairs"),
      level = if (grave) "warning" else "note"
    )
  }
}

# The outcomes for which `is_suspect()` holds of a centred tested column `a` and their residuals `e` on it.
suspect_outcomes <- function(design, worth_checking, is_suspect) {
  unique(map_tested_columns(design, function(model, bundle, x, name) {
    size <- design$frame$frequency[bundle$rows] %||% rep(1, length(bundle$rows))
    average <- function(values) sum(size * values) / sum(size)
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
