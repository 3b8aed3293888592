#' @export
read_fit.lm <- function(fit, call, data) {
  # Other packages' classes inherit from these without being the same model.
  method <- if (class(fit)[[1]] %in% c("lm", "mlm", "glm")) family_method(fit[["family"]])
  describe_fit(fit, call, data, method, single = !inherits(fit, "mlm"))
}

family_method <- function(family) {
  methods <- c(
    "binomial logit" = "logit", "binomial probit" = "probit", "poisson log" = "poisson", "gaussian identity" = "ols"
  )
  if (is.null(family)) "ols" else if (is.list(family)) as.list(methods)[[paste(family$family, family$link)]]
}

#' @export
fit_counts.lm <- function(fit) {
  list(df = if (!inherits(fit, c("glm", "rlm"))) stats::df.residual(fit), rows = stats::nobs(fit))
}

#' @export
fit_counts.nls <- function(fit) list(df = stats::df.residual(fit))

#' @export
reported_by_fit.mlm <- function(fit) {
  table <- do.call(rbind, lapply(summary(fit), stats::coef))
  outcome <- rep(seq_len(ncol(stats::coef(fit))), each = fit$rank)
  list(outcome = outcome, term = rownames(table), estimate = table[, 1], std_error = table[, 2], exact = TRUE)
}
