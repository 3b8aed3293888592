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
