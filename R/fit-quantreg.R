#' @export
read_fit.rq <- function(fit, call, data) describe_fit(fit, call, data, errors = "local sandwich (\"nid\")")

#' @export
read_fit.rqs <- function(fit, call, data) {
  stop_rwolf(
    "It holds {length(fit$tau)} quantiles.",
    i = "Pass a fit for each, as in {.code lapply(c(0.25, 0.5), \\(tau) rq(y ~ treat, tau, trial))}."
  )
}

# The errors that `summary()` gives on over 1,000 rows. On fewer it gives none.
#' @export
fit_estimates.rq <- function(fit) {
  covariance <- suppressWarnings(summary(fit, se = "nid", covariance = TRUE))$cov
  list(estimate = stats::coef(fit), covariance = covariance)
}

#' @export
fit_facts.rq <- function(fit) new_facts(sum(!is.na(fit$residuals)) - length(stats::coef(fit)), clustered = FALSE)
