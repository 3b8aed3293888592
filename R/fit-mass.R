#' @export
fit_estimates.polr <- function(fit) list(estimate = stats::coef(fit), covariance = polr_covariance(fit))

# Without a Hessian, `vcov()` would run the call again on whatever its `data` now names.
polr_covariance <- function(fit) {
  if (!is.null(fit$Hessian)) {
    return(stats::vcov(fit))
  }
  start <- c(stats::coef(fit), fit$zeta)
  frame <- stats::model.frame(fit)
  columns <- list(
    y = stats::model.response(frame), w = stats::model.weights(frame) %||% rep(1, nrow(frame)),
    o = stats::model.offset(frame) %||% numeric(nrow(frame)),
    x = stats::model.matrix(fit$terms, frame, fit$contrasts)[, names(stats::coef(fit)), drop = FALSE]
  )
  again <- MASS::polr(y ~ x + offset(o), columns, columns$w, start, Hess = TRUE, method = fit$method)
  structure(stats::vcov(again), dimnames = list(names(start), names(start)))
}

#' @export
fit_facts.polr <- function(fit) new_facts(clustered = FALSE)

#' @export
fit_link.polr <- function(fit) sub("^logistic$", "logit", fit$method)

#' @export
fit_facts.rlm <- function(fit) new_facts(nobs = stats::nobs(fit), clustered = FALSE)

#' @export
read_fit.negbin <- function(fit, call, data) {
  describe_fit(fit, call, data, refit = refit_call(fit, call, environment(stats::formula(fit)), "glm.nb"))
}

# sandwich's bread counts the weights, where its scores count the rows.
#' @export
fit_influence.polr <- function(fit) list(values = sandwich::estfun(fit) %*% polr_covariance(fit))

# sandwich's bread squares the weights. Inverse variances scale the residuals too, and case weights do not.
#' @export
fit_influence.rlm <- function(fit) {
  x <- stats::model.matrix(fit)
  weights <- fit$weights %||% 1
  u <- fit$wresid / fit$s
  of_cases <- isTRUE(all.equal(fit$wresid, fit$residuals, check.attributes = FALSE))
  scores <- x * fit$psi(u) * u * if (of_cases) weights else sqrt(weights)
  list(values = scores %*% solve(crossprod(x, x * weights * fit$psi(u, deriv = 1) / fit$s)))
}
