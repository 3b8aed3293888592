# The weights are estimated, so each replicate estimates them again.
#' @export
read_fit.glm_weightit <- function(fit, call, data) {
  env <- environment(stats::formula(fit))
  refit <- refit_call(fit, call, env)
  if (!is.null(call$weightit)) {
    refit$weightit <- fit$weightit$call
    refit$weightit[[1]] <- quote(WeightIt::weightit)
    refit$weightit$formula <- fit$weightit$formula
    refit$weightit$data <- quote(.rwolf_data)
  }
  describe_fit(fit, call, data, refit = refit)
}

#' @export
read_fit.coxph_weightit <- function(fit, call, data) read_fit.glm_weightit(fit, call, data)

#' @export
read_fit.ordinal_weightit <- function(fit, call, data) read_fit.glm_weightit(fit, call, data)

#' @export
read_fit.multinom_weightit <- function(fit, call, data) read_fit.glm_weightit(fit, call, data)

# Its scores allow for the estimated weights, and those of the Cox model that it inherits from do not.
#' @export
fit_influence.coxph_weightit <- function(fit) stop("It has no method of its own.", call. = FALSE)
