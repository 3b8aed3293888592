#' @export
fit_facts.gam <- function(fit) {
  random <- Filter(function(smooth) inherits(smooth, "random.effect"), fit$smooth)
  factors <- Filter(function(name) is.factor(fit$model[[name]]), unique(unlist(lapply(random, `[[`, "term"))))
  new_facts(if (isTRUE(fit$scale.estimated)) fit$df.residual, stats::nobs(fit), lapply(factors, as.name))
}
