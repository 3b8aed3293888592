# sandwich's bread would be the robust covariance of a fit that has clusters or fractional weights.
#' @export
fit_influence.coxph <- function(fit) {
  list(values = named_influence(stats::residuals(fit, type = "dfbeta", weighted = TRUE), names(stats::coef(fit))))
}

#' @export
fit_influence.survreg <- function(fit) {
  values <- as.matrix(stats::residuals(fit, type = "dfbeta", weighted = TRUE))
  list(values = named_influence(values[, seq_along(fit$coefficients)], names(fit$coefficients)))
}

named_influence <- function(values, names) matrix(values, ncol = length(names), dimnames = list(NULL, names))
