# `weights` there is a model of the variance, which stays in the call.
#' @export
read_fit.lme <- function(fit, call, data) {
  env <- environment(stats::formula(fit))
  refit <- refit_call(fit, call, env)
  attr(refit, "bindings") <- grouped_bindings(attr(fit$data %||% or_null(eval(call$data, env)), "formula"))
  parts <- if (inherits(fit, "nlme")) nonlinear_parts(fit, data) else parse_formula(stats::formula(fit))
  describe_fit(fit, call, data, parts = parts, weights = NULL, refit = refit)
}

# A call may leave its groups to the `formula` of a grouped data frame.
grouped_bindings <- function(formula) {
  if (!is.null(formula)) {
    function(data) list(.rwolf_data = structure(data, formula = formula, class = c("groupedData", "data.frame")))
  }
}

#' @export
read_fit.gls <- function(fit, call, data) describe_fit(fit, call, data, weights = NULL)

# Under maximum likelihood, `summary()` corrects the errors for the degrees of freedom, and `vcov()` does not.
#' @export
fit_estimates.lme <- function(fit) {
  estimate <- nlme::fixef(fit)
  correction <- if (fit$method == "ML") fit$dims$N / (fit$dims$N - length(estimate)) else 1
  list(estimate = estimate, covariance = correction * stats::vcov(fit))
}

# Each level is nested in those before it.
#' @export
fit_facts.lme <- function(fit) {
  nest <- function(outer, inner) call(":", outer, inner)
  levels <- Reduce(nest, lapply(names(fit$groups), str2lang), accumulate = TRUE)
  new_facts(fit$fixDF$X, fit$dims$N, levels)
}

#' @export
fit_facts.gls <- function(fit) {
  correlation <- fit$modelStruct$corStruct
  grouping <- if (!is.null(correlation)) nlme::getGroupsFormula(correlation, asList = TRUE)
  new_facts(
    fit$dims$N - fit$dims$p, fit$dims$N, unname(lapply(utils::head(grouping, 1), rlang::f_rhs)), !is.null(grouping),
    dependence = if (!is.null(correlation) && is.null(grouping)) class(correlation)[[1]]
  )
}
