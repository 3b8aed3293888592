# The conditional model only.
#' @export
fit_estimates.glmmTMB <- function(fit) {
  list(
    estimate = glmmTMB::fixef(fit)$cond, covariance = stats::vcov(fit)$cond, converged = fit$fit$convergence == 0
  )
}

#' @export
fit_facts.glmmTMB <- function(fit) {
  new_facts(nobs = stats::nobs(fit), groups = lapply(names(fit$modelInfo$reTrms$cond$flist), crossed_columns))
}
