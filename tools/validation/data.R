# Each maker takes the true `effects`, and gives a data set with 10 outcomes in the matrix `y`.

normal_errors <- function(n, correlation = 0.5) {
  sqrt(correlation) * rnorm(n) + sqrt(1 - correlation) * matrix(rnorm(n * 10), n)
}

# 0 or 1; with three arms, 0, 1 or 2 in equal shares.
assigned <- function(n, share = 0.5, arms = 2) {
  sample(as.double(if (arms == 2) seq_len(n) <= share * n else seq_len(n) %% arms))
}

with_outcomes <- function(y, ...) {
  data <- data.frame(...)
  data$y <- y
  data
}

# `errors` is a function of the treatment.
trial <- function(errors, n = 100, share = 0.5) {
  force(errors)
  function(effects) {
    treat <- assigned(n, share)
    with_outcomes(outer(treat, effects) + errors(treat), treat)
  }
}

correlated <- function(correlation) {
  force(correlation)
  trial(function(treat) normal_errors(length(treat), correlation))
}
noisier_when_treated <- function(treat) normal_errors(length(treat)) * (1 + treat)
lognormal <- function(treat) exp(normal_errors(length(treat)))
rare <- function(treat) (normal_errors(length(treat)) < qnorm(0.05)) + 0
ragged <- function(treat) {
  missing <- matrix(runif(length(treat) * 10) < rep(seq(0, 0.45, by = 0.05), each = length(treat)), ncol = 10)
  replace(normal_errors(length(treat)), missing, NA)
}

# Of 200 rows, the first outcome is an event that befalls about four.
one_rare <- function(share) {
  force(share)
  trial(function(treat) cbind(runif(length(treat)) < 0.02, normal_errors(length(treat))[, -1]), 200, share)
}

outlying <- function(treat) {
  errors <- normal_errors(length(treat))
  replace(errors, sample(length(treat), 2), -300)
}

# Schools of 5 to 50 pupils, in two classes each, with a fifth of the variance between schools. Within each `block`
# of schools, a `share` is treated. `outcomes` makes the data from the effects, the assignment and the errors.
clustered <- function(schools, share = 0.5, outcomes = linear, block = schools, arms = 2) {
  list(schools, share, outcomes, block, arms)
  function(effects) {
    school <- rep(seq_len(schools), sample(round(5 * 10^seq(0, 1, length.out = schools))))
    treat <- as.vector(replicate(schools / block, assigned(block, share, arms)))[school]
    errors <- sqrt(0.2) * normal_errors(schools)[school, ] + sqrt(0.8) * normal_errors(length(school))
    data <- outcomes(effects, treat, errors)
    data[c("school", "class", "block")] <- list(school, 2 * school + seq_along(school) %% 2, (school - 1) %/% block)
    data
  }
}

linear <- function(effects, treat, errors) with_outcomes(outer(treat, effects) + errors, treat)

linear_in_arms <- function(effects, arm, errors) with_outcomes(outer(arm > 0, effects) + errors, arm = factor(arm))

# Only girls gain, and every school has some.
moderated <- function(effects, treat, errors) {
  girl <- seq_along(treat) %% 2
  with_outcomes(outer(treat * girl, effects) + errors, treat, girl)
}

logistic <- function(effects, treat, errors) {
  with_outcomes((pnorm(errors) < plogis(outer(treat, effects) - 0.5)) + 0, treat)
}

counted <- function(effects, treat, errors) {
  with_outcomes(array(rpois(length(errors), exp(outer(treat, effects) + 0.5 * errors)), dim(errors)), treat)
}

# The assignment is an offer, which the able take up more.
offered <- function(strength) {
  force(strength)
  function(effects, offer, errors) {
    ability <- rnorm(length(offer))
    treat <- as.double(strength * (offer - 0.5) + ability > 0)
    with_outcomes(outer(treat, effects) + sqrt(0.5) * (ability + errors), treat, offer)
  }
}

# Pupils are seen in one of 25 periods, each with shocks of its own.
in_periods <- function(effects, treat, errors) {
  period <- sample(25, length(treat), replace = TRUE)
  with_outcomes(outer(treat, effects) + errors + sqrt(0.2) * normal_errors(25)[period, ], treat, period)
}

# The first two outcomes are events that occur in one school and in two.
rare_in_schools <- function(effects) {
  data <- clustered(40)(effects)
  for (s in 1:2) data$y[, s] <- data$school %in% sample(40, s) * (seq_len(nrow(data)) %% 2)
  data
}

# The first outcome is counted in six schools only.
counted_in_schools <- function(effects) {
  data <- clustered(40, outcomes = counted)(effects)
  data$y[, 1] <- data$y[, 1] * (data$school %in% sample(40, 6))
  data
}

unclustered <- function(n, outcomes, correlation = 0.5, arms = 2) {
  list(n, outcomes, correlation, arms)
  function(effects) outcomes(effects, assigned(n, arms = arms), normal_errors(n, correlation))
}

stratified <- function(size) {
  force(size)
  function(effects) {
    block <- rep(seq_len(120 / size), each = size)
    treat <- as.vector(replicate(120 / size, assigned(size)))
    with_outcomes(outer(treat, effects) + normal_errors(120), treat, block)
  }
}

# The three designs for which Stata's wyoung reports rates (Jones, Molitor and Reif 2019).
own_regressor <- function(correlation) {
  force(correlation)
  function(effects) {
    treat <- rnorm(100)
    with_outcomes(outer(treat, effects) + normal_errors(100, correlation), treat)
  }
}
centred_lognormal <- function(effects) with_outcomes(exp(normal_errors(100, 0)) - exp(0.5), id = 1:100)
