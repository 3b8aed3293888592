#' @export
read_fit.coxph <- function(fit, call, data) {
  describe_fit(fit, call, data, cluster_argument = if (!is.null(call$cluster)) "cluster")
}

#' @export
read_fit.survreg <- function(fit, call, data) read_fit.coxph(fit, call, data)

# Both move a `cluster()` term into the call. The rows of one `id` are one subject, and a frailty is a random effect.
#' @export
fit_facts.coxph <- function(fit) {
  frailties <- special_groups(fit, paste0("frailty", c("", ".gamma", ".gaussian", ".t")))
  groups <- c(frailties, fit$call$cluster %||% fit$call[["id"]])
  new_facts(groups = groups, clustered = length(groups) > 0)
}

# Its strata are matched sets, which must stay whole.
#' @export
fit_facts.clogit <- function(fit) new_facts(groups = c(special_groups(fit, "strata"), fit$call$cluster))

#' @export
fit_link.coxph <- function(fit) "log hazard"

#' @export
fit_link.clogit <- function(fit) "logit"

#' @export
fit_link.survreg <- function(fit) {
  on_log_time <- c("weibull", "exponential", "rayleigh", "lognormal", "loggaussian", "loglogistic")
  if (!is.character(fit$dist)) NA_character_ else if (fit$dist %in% on_log_time) "log time" else "identity"
}

special_groups <- function(fit, specials) {
  terms <- Filter(function(term) rlang::is_call(term, specials), split_call(stats::formula(fit)[[3]], "+"))
  lapply(terms, function(term) {
    columns <- as.list(term)[-1]
    if (rlang::is_call(term, "strata")) join_call(columns, ":") else columns[[1]]
  })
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

# Estimates on their way to infinity take many iterations.
#' @export
fit_infinite.coxph <- function(fit) {
  if (inherits(fit, "coxph.penal") || !is.numeric(fit$iter)) {
    return(NULL)
  }
  estimate <- stats::coef(fit)
  if (fit$iter[[1]] < 6) {
    return(character())
  }
  if (fit$method != "exact") {
    return(still_moving(fit_influence.coxph(fit)$values, estimate))
  }
  # The exact likelihood has no influence values. At infinity it is flat, over a column's whole range.
  spread <- apply(stats::model.matrix(fit), 2, function(x) diff(range(x)))
  names(estimate)[which(sqrt(diag(fit$var)) * spread > 100)]
}

named_influence <- function(values, names) matrix(values, ncol = length(names), dimnames = list(NULL, names))
