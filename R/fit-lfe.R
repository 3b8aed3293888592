#' @export
read_fit.felm <- function(fit, call, data) {
  formula <- felm_formula(fit)
  clustered <- !is.null(fit$clustervar)
  describe_fit(
    fit, call, data, "ols", if (clustered) "cluster" else if (isTRUE(getOption("lfe.robust"))) "HC1" else "iid",
    formula, felm_parts(formula),
    several = length(fit$lhs) > 1, approximate = length(fit$clustervar) > 1,
    obstacle = if (!is.null(fit$kappa)) "k-class estimators are not compiled"
  )
}

felm_formula <- function(fit) bare_formula(fit, fit$formula %||% stats::formula(fit))

# `y1 | y2 ~ regressors | effects | (d1 | d2 ~ instruments) | clusters`, with 0 for a part that is left out.
felm_sides <- function(formula) {
  lapply(split_call(formula[[3]], "|")[1:4], function(side) if (!is.numeric(side)) side)
}

felm_parts <- function(formula) {
  sides <- felm_sides(formula)
  outcomes <- split_call(formula[[2]], "|")
  stage <- if (!is.null(sides[[3]])) sides[[3]][[2]]
  Filter(Negate(is.null), list(
    outcomes = if (length(outcomes) > 1) as.call(c(quote(cbind), outcomes)) else formula[[2]],
    regressors = sides[[1]] %||% 1, effects = sides[[2]],
    endogenous = if (!is.null(stage)) sum_of(split_call(stage[[2]], "|")), instruments = stage[[3]]
  ))
}

#' @export
fit_facts.felm <- function(fit) {
  formula <- felm_formula(fit)
  clusters <- felm_sides(formula)[[4]]
  groups <- if (is.null(clusters)) lapply(names(fit$clustervar), as.name) else split_call(clusters, "+")
  new_facts(fit$df, fit$N, groups, !is.null(fit$clustervar), instrumented = felm_parts(formula))
}

#' @export
fit_numbers.felm <- function(fit) {
  std_error <- lapply(fit$lhs, function(outcome) sqrt(diag(stats::vcov(fit, lhs = outcome))))
  numbers_by_outcome(fit$coefficients, unlist(std_error), fit$df, fit$N)
}
