#' @export
read_fit.lm_robust <- function(fit, call, data) {
  parts <- c(parse_formula(stats::formula(fit)), effects = right_side(call$fixed_effects))
  vcov <- switch(fit$se_type, classical = "iid", stata = "HC1", fit$se_type)
  describe_fit(fit, call, data, if (inherits(fit, "lm_robust")) "ols", vcov, parts, cluster = call$clusters)
}

#' @export
read_fit.iv_robust <- function(fit, call, data) read_fit.lm_robust(fit, call, data)

#' @export
fit_counts.lm_robust <- function(fit) least_squares_counts(fit)

#' @export
fit_counts.iv_robust <- function(fit) list(df = stats::df.residual(fit))
