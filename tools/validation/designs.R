# A design says how to make a data set and how to analyse it. Each of its schemes is a row of the study.

source("tools/validation/data.R")

stepped <- list("one step" = list(resampling = resample_pairs(refit = FALSE)))
with_errors <- function(vcov, schemes) {
  setNames(lapply(schemes, function(scheme) list(resampling = scheme, vcov = vcov)), paste0(schemes, ", ", vcov))
}
plain <- function(...) lapply(setNames(nm = c(...)), function(scheme) list(resampling = scheme))
all_schemes <- plain("pairs", "wild", "permutation")

# For power, the last five outcomes get the `effect`; for the error rate, the outcomes get those `beside` the nulls.
# Only rows of one kind of `test` count. Nothing is amiss with the schemes that are `ordinary`.
design <- function(name, make, effect = 0.6, formula = y ~ treat, schemes = all_schemes, ordinary = NULL, ...,
                   test = "coefficient", beside = numeric(10)) {
  effects <- if (length(effect) == 1) rep(c(0, effect), each = 5) else effect
  unname(Map(function(options, scheme) {
    list(
      name = name, scheme = scheme, make = make, effects = effects, formula = formula, test = test, beside = beside,
      options = modifyList(list(...), options), ordinary = isTRUE(ordinary) || scheme %in% ordinary
    )
  }, schemes, names(schemes)))
}

by_row <- c(
  design("Correlation 0", correlated(0), ordinary = TRUE),
  design("Correlation 0.5", correlated(0.5), ordinary = TRUE),
  design("Correlation 0.9", correlated(0.9), ordinary = TRUE),
  design("Ragged rows", trial(ragged), ordinary = TRUE),
  design("Unequal variances, 20% treated", trial(noisier_when_treated, share = 0.2), 1.4, vcov = "HC1"),
  design("The same with iid errors", trial(noisier_when_treated, share = 0.2), 1.4, vcov = "iid"),
  design("Lognormal", trial(lognormal), 1, vcov = "HC1"),
  design("Lognormal, 20% treated", trial(lognormal, share = 0.2), 1.2, vcov = "HC1"),
  design("Two outliers in one outcome, 400 rows", trial(outlying, 400), 0.3, vcov = "HC1"),
  design("Rare binary (5%), 200 rows", trial(rare, 200), 0.1, vcov = "HC1"),
  design("Rare binary, 200 rows, 20% treated", trial(rare, 200, 0.2), 0.12, vcov = "HC1"),
  design("One rare null beside true effects", one_rare(0.5), 0.5, vcov = "HC1", beside = c(0, rep(1, 9))),
  design("One rare null beside true effects, 20% treated", one_rare(0.2), 0.6, vcov = "HC1", beside = c(0, rep(1, 9))),
  design("IV, 300 rows", unclustered(300, offered(2), 0), 0.5, y ~ 1 | treat ~ offer, ordinary = TRUE, vcov = "HC1"),
  design("IV, weak instrument", unclustered(300, offered(0.2), 0), 2, y ~ 1 | treat ~ offer, plain("pairs", "wild"),
    vcov = "HC1"
  ),
  design("Logit, 200 rows", unclustered(200, logistic), 0.8,
    schemes = c(plain("pairs", "wild"), stepped), ordinary = TRUE, method = "logit"
  ),
  design("Poisson, 200 rows", unclustered(200, counted), 0.4,
    schemes = plain("pairs", "wild"), ordinary = TRUE, method = "poisson", vcov = "HC1"
  )
)

kept_strata <- list("pairs, strata kept" = list(resampling = resample_pairs(small_strata = "keep")))
in_strata <- c(
  design("Strata of 10", stratified(10), schemes = plain("pairs", "permutation"), strata = "block"),
  design("Strata of 4", stratified(4), schemes = c(plain("pairs", "permutation"), kept_strata), strata = "block"),
  design("Strata of 4, absorbed", stratified(4), 0.6, y ~ treat | block, c(all_schemes, kept_strata, stepped),
    strata = "block", vcov = "HC1"
  ),
  design("Strata of 2, absorbed", stratified(2), 0.6, y ~ treat | block, strata = "block")
)

few_clusters <- function(schools, share) {
  name <- function(model) sprintf("%s, %d of %d clusters treated", model, schools * share, schools)
  effect <- 1.7 / sqrt(schools * share * (1 - share))
  of <- function(model, outcomes, effect, schemes, formula = y ~ treat, ...) {
    design(name(model), clustered(schools, share, outcomes), effect, formula, schemes, ...)
  }
  corrected <- if (share < 0.5) c("pairs", "wild", "permutation") else "wild"
  by_school <- list("wild, multipliers by school" = list(resampling = "wild", cluster = "school"))
  c(
    of("OLS", linear, effect, c(all_schemes, stepped, with_errors("CR2", corrected), with_errors("CR3", corrected)),
      ordinary = if (schools == 40 && share == 0.5) c("wild", "permutation", "wild, CR2", "wild, CR3"),
      cluster = "school"
    ),
    of("IV", offered(2), effect, plain("wild"), y ~ 1 | treat ~ offer, cluster = "school"),
    of("Logit", logistic, 1.6 * effect, c(plain("wild"), stepped), cluster = "school", method = "logit"),
    of("Poisson", counted, 0.6 * effect, plain("wild"), cluster = "school", method = "poisson"),
    of("Two-way", in_periods, effect, c(plain("wild"), if (schools > 25) by_school), vcov = ~ school + period)
  )
}

in_blocks <- function(size) {
  by_block <- list("wild, by block" = list(resampling = "wild", cluster = "block"))
  design(sprintf("40 villages in blocks of %d", size), clustered(40, block = size), 0.6, y ~ treat | block,
    c(all_schemes, stepped, with_errors("CR2", c("pairs", "wild", "permutation")), by_block),
    cluster = "school", strata = "block"
  )
}

by_cluster <- c(
  design("OLS, 50 of 100 clusters treated", clustered(100), 0.33, ordinary = TRUE, cluster = "school"),
  do.call(c, Map(few_clusters, c(40, 40, 20, 20, 12, 12), c(0.5, 0.25))),
  design("OLS, 5 of 10 clusters treated", clustered(10), 1.2,
    schemes = c(all_schemes, with_errors("CR3", "wild")), cluster = "school"
  ),
  design("OLS, 6 of 40 clusters treated", clustered(40, 0.15), 0.85, cluster = "school"),
  design("Outcomes seen in 1 or 2 of 40 clusters", rare_in_schools, 0.55, cluster = "school"),
  design("Poisson, one count seen in 6 of 40 clusters", counted_in_schools, 0.35,
    schemes = c(plain("wild", "permutation"), stepped), cluster = "school", method = "poisson"
  ),
  in_blocks(2),
  in_blocks(4),
  design("40 clusters, drawn by class", clustered(40), 0.55,
    schemes = plain("pairs"), cluster = "class", vcov = ~school
  )
)

# Joint tests of three arms, differences between two subgroups, and the omnibus test of all ten outcomes.
of_paper <- function(units, make, effects, ...) {
  name <- function(test) paste0(test, ", ", units)
  c(
    design(name("Joint test"), make(3, linear_in_arms), effects[[1]], y ~ arm, ..., tests = "joint", test = "joint"),
    design(name("Difference"), make(2, moderated), effects[[2]], ..., moderators = "girl", test = "difference"),
    design(name("Omnibus test"), make(2, linear), effects[[3]], ..., test = "omnibus")
  )
}
in_arms <- function(schools) function(arms, outcomes) clustered(schools, outcomes = outcomes, arms = arms)
rows_in_arms <- function(arms, outcomes) unclustered(300, outcomes, arms = arms)

papers <- c(
  of_paper("15 clusters", in_arms(15), c(1.1, 0.7, 0.6), cluster = "school"),
  of_paper("45 clusters", in_arms(45), c(0.55, 0.35, 0.3), cluster = "school"),
  of_paper("300 rows", rows_in_arms, c(0.4, 0.6, 0.25), ordinary = TRUE, vcov = "HC1")
)

published <- c(
  design("Published: normal errors", own_regressor(0), NULL, schemes = plain("pairs")),
  design("Published: lognormal means", centred_lognormal, NULL, y ~ 1, plain("pairs")),
  design("Published: power", own_regressor(0.9), rep(0.2, 10), schemes = plain("pairs"))
)

designs <- c(by_row, in_strata, by_cluster, papers, published)
