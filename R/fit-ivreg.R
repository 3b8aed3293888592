# AER and ivreg share this class.

#' @export
read_fit.ivreg <- function(fit, call, data) {
  call$instruments <- NULL
  describe_fit(
    fit, call, data, if (class(fit)[[1]] == "ivreg") "ols",
    parts = ivreg_parts(stats::formula(fit)), contrasts = c(fit$contrasts$regressors, fit$contrasts$instruments)
  )
}

#' @export
fit_facts.ivreg <- function(fit) {
  parts <- ivreg_parts(stats::formula(fit))
  new_facts(stats::df.residual(fit), stats::nobs(fit), clustered = FALSE, instrumented = parts)
}

# `y ~ regressors | instruments` or `y ~ exogenous | endogenous | instruments`, as `parse_formula()` would give it.
ivreg_parts <- function(formula) {
  sides <- split_call(formula[[3]], "|")
  if (length(sides) == 3) {
    return(list(outcomes = formula[[2]], regressors = sides[[1]], endogenous = sides[[2]], instruments = sides[[3]]))
  }
  regressors <- term_labels(sides[[1]])
  second <- term_labels(do.call(substitute, list(sides[[length(sides)]], list(. = sides[[1]]))))
  # An interaction is the same whichever way round it is written.
  exogenous <- !is.na(match_label(regressors, second))
  excluded <- second[is.na(match_label(second, regressors))]
  offsets <- Filter(function(expr) rlang::is_call(expr, "offset"), split_call(sides[[1]], "+"))
  plus <- function(labels, otherwise = NULL) sum_of(lapply(labels, str2lang), otherwise)
  intercept <- attr(terms_of(sides[[1]], baseenv(), allowDotAsName = TRUE), "intercept")
  Filter(Negate(is.null), list(
    outcomes = formula[[2]],
    regressors = plus(c(if (!intercept) "0", regressors[exogenous], vapply(offsets, expression_label, "")), 1),
    endogenous = plus(regressors[!exogenous]),
    instruments = if (!all(exogenous)) plus(excluded)
  ))
}

# A table does not say what made it, but a function that calls one of these reads its formula as `ivreg()` does.
instrumented_by_spelling <- function(estimator, formula) {
  spelt <- rlang::is_call(formula[[3]], "|") && any(c("ivreg", "iv_robust") %in% all.names(body(estimator)))
  if (spelt) ivreg_parts(formula)
}
