#' @export
fit_facts.gam <- function(fit) new_facts(if (isTRUE(fit$scale.estimated)) fit$df.residual, stats::nobs(fit))
