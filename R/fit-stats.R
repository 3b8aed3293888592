#' @export
read_fit.lm <- function(fit, call, data) {
  # Other packages' classes inherit from these without being the same model.
  if (!class(fit)[[1]] %in% c("lm", "aov", "mlm", "glm")) {
    return(describe_fit(fit, call, data))
  }
  family <- fit[["family"]]
  method <- family_method(family)
  obstacle <- if (is.null(method)) sprintf("the %s family with the %s link is not compiled", family$family, family$link)
  describe_fit(fit, call, data, method, several = inherits(fit, "mlm"), contrasts = fit$contrasts, obstacle = obstacle)
}

# A quasi-likelihood has the same estimates, and the same errors if they are `robust`.
family_method <- function(family, robust = FALSE) {
  if (is.null(family)) {
    return("ols")
  }
  name <- paste(if (robust) sub("^quasi", "", family$family) else family$family, family$link)
  switch(name, "binomial logit" = "logit", "binomial probit" = "probit", "poisson log" = "poisson",
    "gaussian identity" = "ols"
  )
}

#' @export
fit_facts.lm <- function(fit) {
  classical <- class(fit)[[1]] %in% c("lm", "aov", "mlm", "glm")
  df <- if (!inherits(fit, "glm")) stats::df.residual(fit)
  nobs <- stats::nobs(fit)
  if (classical) new_facts(df, nobs, clustered = FALSE) else new_facts(df, nobs, call_groups(fit))
}

#' @export
fit_numbers.mlm <- function(fit) {
  numbers_by_outcome(stats::coef(fit), sqrt(diag(stats::vcov(fit))), stats::df.residual(fit), stats::nobs(fit))
}

#' @export
read_fit.nls <- function(fit, call, data) describe_fit(fit, call, data, parts = nonlinear_parts(fit, data))

# The right side mixes columns with parameters, so only the columns are taken for regressors.
nonlinear_parts <- function(fit, data) {
  formula <- stats::formula(fit)
  columns <- setdiff(intersect(all.vars(formula[[3]]), names(data)), names(stats::coef(fit)))
  list(outcomes = formula[[2]], regressors = sum_of(lapply(columns, as.name)))
}

#' @export
fit_facts.nls <- function(fit) new_facts(stats::df.residual(fit), clustered = FALSE)

# sandwich would take a penalized or correlated fit, such as a GAM or a GEE, for the GLM that it inherits from.
#' @export
fit_influence.lm <- function(fit) {
  own <- utils::getS3method("estfun", class(fit)[[1]], optional = TRUE, envir = asNamespace("sandwich"))
  if (is.null(own) && !class(fit)[[1]] %in% c("aov", "negbin")) stop("It has no method of its own.", call. = FALSE)
  # Rows of weight 0 are among sandwich's scores, but not in its bread.
  weights <- stats::weights(fit)
  influence <- suppressWarnings(NextMethod())
  if (any(weights == 0, na.rm = TRUE)) influence$values <- influence$values / mean(weights != 0, na.rm = TRUE)
  influence
}

#' @export
fit_infinite.nls <- function(fit) character()

# Penalized and correlated fits inherit from these without solving the same equations.
#' @export
fit_infinite.lm <- function(fit) {
  if (class(fit)[[1]] %in% c("lm", "aov", "ols")) {
    return(character())
  }
  if (class(fit)[[1]] %in% c("glm", "negbin", "svyglm") && identical(fit$method, "glm.fit")) {
    kept <- seq_len(fit$rank)
    used <- fit$weights > 0
    root <- qr.R(fit$qr)[kept, kept, drop = FALSE]
    scores <- qr.Q(fit$qr)[, kept, drop = FALSE] * (sqrt(fit$weights) * fit$residuals)[used]
    still_moving(t(backsolve(root, t(scores))), fit$coefficients[fit$qr$pivot[kept]])
  }
}
