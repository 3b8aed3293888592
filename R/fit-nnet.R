# It prints its iterations unless told not to.
#' @export
read_fit.multinom <- function(fit, call, data) {
  call$trace <- FALSE
  describe_fit(fit, call, data)
}

# A row of coefficients for each level but the first, which `vcov()` names `level:term`.
#' @export
fit_estimates.multinom <- function(fit) {
  covariance <- stats::vcov(fit)
  estimate <- stats::setNames(as.vector(t(stats::coef(fit))), rownames(covariance))
  # Without its first level, the others would be compared with another.
  levels <- levels(as.factor(stats::model.response(stats::model.frame(fit))))
  if (length(fit$lev) > 0 && fit$lev[[1]] != levels[[1]]) estimate[] <- NA
  list(estimate = estimate, covariance = covariance, converged = fit$convergence == 0)
}

#' @export
fit_facts.multinom <- function(fit) new_facts(clustered = FALSE)
