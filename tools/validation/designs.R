# Each design makes a data set with 10 outcomes in the matrix `y`, and says how to analyse it.
# `effects` are the true coefficients.

none <- rep(0, 10)
half <- rep(c(0, 0.6), each = 5)

normal_errors <- function(n, correlation = 0.5) {
  sqrt(correlation) * rnorm(n) + sqrt(1 - correlation) * matrix(rnorm(n * 10), n)
}

assigned <- function(n, share = 0.5) sample(as.double(seq_len(n) <= share * n))

with_outcomes <- function(y, ...) {
  data <- data.frame(...)
  data$y <- y
  data
}

design <- function(name, make, effects = none, formula = y ~ treat, schemes = "pairs", ...) {
  lapply(schemes, function(scheme) {
    list(name = name, scheme = scheme, make = make, effects = effects, formula = formula, options = list(...))
  })
}

all_schemes <- c("pairs", "wild", "permutation")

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

# Schools of 5 to 50 pupils, in two classes each, with a fifth of the variance between schools.
clustered <- function(schools) {
  force(schools)
  function(effects) {
    school <- rep(seq_len(schools), round(5 * 10^seq(0, 1, length.out = schools)))
    treat <- assigned(schools)[school]
    errors <- sqrt(0.2) * normal_errors(schools)[school, ] + sqrt(0.8) * normal_errors(length(school))
    with_outcomes(outer(treat, effects) + errors, treat, school, class = 2 * school + seq_along(school) %% 2)
  }
}

stratified <- function(size) {
  force(size)
  function(effects) {
    block <- rep(seq_len(120 / size), each = size)
    treat <- as.vector(replicate(120 / size, assigned(size)))
    with_outcomes(outer(treat, effects) + normal_errors(120), treat, block)
  }
}

instrumented <- function(strength) {
  force(strength)
  function(effects) {
    offer <- assigned(300)
    ability <- rnorm(300)
    treat <- as.double(strength * (offer - 0.5) + ability > 0)
    with_outcomes(outer(treat, effects) + sqrt(0.5) * ability + sqrt(0.5) * normal_errors(300, 0), treat, offer)
  }
}

binary <- function(effects) {
  treat <- assigned(200)
  with_outcomes((pnorm(normal_errors(200)) < plogis(outer(treat, effects) - 0.5)) + 0, treat)
}

overdispersed <- function(effects) {
  treat <- assigned(200)
  with_outcomes(matrix(rpois(2000, exp(outer(treat, effects) + 0.5 * normal_errors(200))), 200), treat)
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

designs <- c(
  design("Correlation 0", correlated(0)),
  design("Correlation 0.3", correlated(0.3)),
  design("Correlation 0.6", correlated(0.6), schemes = all_schemes),
  design("Correlation 0.9", correlated(0.9)),
  design("Correlation 0, half true", correlated(0), half),
  design("Correlation 0.9, half true", correlated(0.9), half, schemes = all_schemes),
  design(
    "Unequal variances, 20% treated", trial(noisier_when_treated, share = 0.2), schemes = all_schemes, vcov = "HC1"
  ),
  design("The same with iid errors", trial(noisier_when_treated, share = 0.2), schemes = all_schemes, vcov = "iid"),
  design("Lognormal", trial(lognormal), schemes = all_schemes, vcov = "HC1"),
  design("Lognormal, 20% treated", trial(lognormal, share = 0.2), schemes = all_schemes, vcov = "HC1"),
  design("Rare binary (5%), 200 rows", trial(rare, 200), schemes = all_schemes, vcov = "HC1"),
  design("Rare binary, 200 rows, 20% treated", trial(rare, 200, 0.2), schemes = all_schemes, vcov = "HC1"),
  design("10 clusters", clustered(10), schemes = all_schemes, cluster = "school"),
  design("20 clusters", clustered(20), schemes = all_schemes, cluster = "school"),
  design("100 clusters, half true", clustered(100), half / 2, schemes = all_schemes, cluster = "school"),
  design("40 clusters, drawn by class", clustered(40), cluster = "class", vcov = ~school),
  design("Strata of 4", stratified(4), schemes = c("pairs", "permutation"), strata = "block"),
  design("Strata of 10", stratified(10), strata = "block"),
  design("Strata of 4, absorbed", stratified(4), formula = y ~ treat | block, strata = "block"),
  design("The same with HC1", stratified(4), formula = y ~ treat | block, strata = "block", vcov = "HC1"),
  design("The same, drawn without strata", stratified(4), none, y ~ treat | block, c("pairs", "wild"), vcov = "HC1"),
  design("Strata of 2, absorbed", stratified(2), formula = y ~ treat | block, schemes = all_schemes, strata = "block"),
  design("Ragged rows, half true", trial(ragged), half, schemes = all_schemes),
  design("IV, 300 rows, half true", instrumented(2), half, y ~ 1 | treat ~ offer, vcov = "HC1"),
  design("IV, 300 rows", instrumented(2), none, y ~ 1 | treat ~ offer, "permutation"),
  design("IV, weak instrument", instrumented(0.2), none, y ~ 1 | treat ~ offer, vcov = "HC1"),
  design("Logit, 200 rows, half true", binary, half, schemes = c("pairs", "permutation"), method = "logit"),
  design("Poisson, 200 rows, half true", overdispersed, half / 2, method = "poisson", vcov = "HC1"),
  design("Published: normal errors", own_regressor(0)),
  design("Published: lognormal means", centred_lognormal, formula = y ~ 1),
  design("Published: power", own_regressor(0.9), rep(0.2, 10))
)
