# One replicate of each workload as a practised R user would write it: counts as weights, all outcomes at once.

draw_counts <- function(units) tabulate(sample.int(units, replace = TRUE), units)

pairs_in_r <- function(x, y, unit, clustered) {
  counts <- draw_counts(max(unit))
  rows <- which(counts[unit] > 0)
  copies <- counts[unit[rows]]
  x <- x[rows, ]
  y <- y[rows, ]
  projection <- solve(crossprod(x, copies * x), t(x))
  beta <- projection %*% (copies * y)
  scores <- projection[2, ] * (y - x %*% beta)
  variance <- if (clustered) counts[counts > 0] %*% rowsum(scores, unit[rows])^2 else copies %*% scores^2
  beta[2, ] / sqrt(variance)
}

wild_in_r <- function(x, projection, residuals, unit) {
  y <- residuals * sample(c(-1, 1), max(unit), replace = TRUE)[unit]
  beta <- projection %*% y
  beta[2, ] / sqrt(colSums(rowsum(projection[2, ] * (y - x %*% beta), unit)^2))
}

# `y` has zeros where `present` is FALSE.
ragged_in_r <- function(treat, y, present, stratum) {
  weight <- present * draw_counts(nrow(y))
  level_weight <- pmax(rowsum(weight, stratum), 1)
  within <- function(values) values - (rowsum(weight * values, stratum) / level_weight)[stratum, ]
  x <- within(treat)
  y <- within(y)
  spread <- colSums(weight * x^2)
  beta <- colSums(weight * x * y) / spread
  beta * spread / sqrt(colSums(weight * (x * (y - sweep(x, 2, beta, `*`)))^2))
}

logit_in_r <- function(x, y, starts) {
  counts <- draw_counts(nrow(x))
  rows <- counts > 0
  x <- x[rows, ]
  lapply(seq_len(ncol(y)), function(s) glm.fit(x, y[rows, s], counts[rows], starts[, s], family = binomial()))
}

# Backward selection at 0.10 and 0.05, with one `lm()` per removal and per candidate for entry.
stepwise_in_r <- function(data, candidates) {
  data <- data[sample.int(nrow(data), replace = TRUE), ]
  p_values <- function(terms) coef(summary(lm(reformulate(c("1", terms), "y1"), data)))[, 4][terms]
  model <- candidates
  repeat {
    inside <- p_values(model)
    if (any(inside >= 0.1)) {
      model <- model[-which.max(inside)]
      next
    }
    outside <- vapply(setdiff(candidates, model), function(term) p_values(c(model, term))[[term]], 1)
    if (!any(outside < 0.05)) {
      return(model)
    }
    model <- c(model, names(which.min(outside)))
  }
}
