# `robcov()` changes a fit's errors, and leaves no trace in its call.
#' @export
read_fit.rms <- function(fit, call, data) {
  if (!is.null(fit$boot.coef)) {
    stop_rwolf(
      "Its errors come from {.fn rms::bootcov}, which would need a bootstrap inside every replicate.",
      i = "Use {.fn rms::robcov} instead."
    )
  }
  formula <- stats::formula(fit)
  refit <- refit_call(fit, call, environment(formula))
  clusters <- if (!is.null(fit$clusterInfo)) list(quote(.rwolf_data$.rwolf_cluster))
  if (!is.null(fit$orig.var)) attr(refit, "then") <- as.call(c(quote(rms::robcov), quote(.rwolf_fit), clusters))
  describe_fit(fit, call, data, refit = refit)
}

#' @export
fit_facts.rms <- function(fit) {
  facts <- NextMethod()
  # `Surv()` terms such as `cluster()` stay in the formula here.
  groups <- c(lapply(fit$clusterInfo$name, str2lang), special_groups(fit, "cluster"))
  # `summary()` of these fits is a table of effects, and `print()` reads all but least squares as normal.
  new_facts(if (inherits(fit, "ols")) facts$df %||% Inf else Inf, facts$nobs, groups, length(groups) > 0)
}

# Its covariance may be the robust one, which its own "dfbeta" residuals would take for the information's inverse.
#' @export
fit_influence.rms <- function(fit) {
  if (!is.null(fit$call$weights) || !is.null(fit$call$penalty)) stop("It has no method of its own.", call. = FALSE)
  dispersion <- if (inherits(fit, "ols")) fit$stats[["Sigma"]]^2 else 1
  inverse <- fit$orig.var %||% (stats::vcov(fit, intercepts = "all") / dispersion)
  scores <- as.matrix(stats::residuals(fit, type = "score"))
  list(values = named_influence(scores %*% inverse, names(stats::coef(fit))))
}
