#' @export
read_fit.coxph <- function(fit, call, data) {
  describe_fit(fit, call, data, cluster_argument = if (!is.null(call$cluster)) "cluster")
}

#' @export
read_fit.survreg <- function(fit, call, data) read_fit.coxph(fit, call, data)

# Both move a `cluster()` term into the call. The rows of one `id` are one subject.
#' @export
fit_facts.coxph <- function(fit) {
  groups <- c(list(), fit$call$cluster %||% fit$call[["id"]])
  new_facts(groups = groups, clustered = if (length(groups) > 0 || inherits(fit, "coxph.penal")) NA else FALSE)
}

#' @export
fit_facts.survreg <- function(fit) fit_facts.coxph(fit)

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
