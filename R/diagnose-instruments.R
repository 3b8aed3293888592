warn_weak_instruments <- function(design) {
  bundles <- Filter(function(bundle) design$models[[bundle$model]]$method == "iv", design$bundles)
  strength <- unlist(lapply(bundles, first_stage_statistics, design))
  if (any(strength < 10, na.rm = TRUE)) {
    weakest <- which.min(strength)
    warn_rwolf(
      "The first stage for {.var {names(strength)[[weakest]]}} is weak: its F statistic is
       {signif(strength[[weakest]], 3)}, under 10.",
      i = "Neither the model's p-values nor the bootstrap's can be trusted. Test the reduced form instead."
    )
  }
}

# Each endogenous regressor's F statistic, with the model's own standard errors. With several, it is conditional
# on the others (Sanderson and Windmeijer 2016), since instruments must tell them apart.
first_stage_statistics <- function(bundle, design) {
  model <- design$models[[bundle$model]]
  role <- split(seq_along(model$columns$role), factor(model$columns$role, c("exogenous", "endogenous", "instrument")))
  regress <- function(y, tested, endogenous) {
    instruments <- if (endogenous) role$instrument
    rs_covariance(bundle_source(
      design, bundle,
      x = list(model$x[, c(role$exogenous, tested, instruments)]), y = list(y), offset = NULL,
      endogenous = length(tested) * endogenous, instruments = length(instruments),
      contrasts = unit_vectors(length(role$exogenous) + seq_along(tested), length(c(role$exogenous, tested)))
    ))
  }
  one <- function(j) {
    others <- setdiff(role$endogenous, j)
    y <- model$x[, j]
    if (length(others) > 0) y <- drop(y - model$x[, others, drop = FALSE] %*% regress(y, others, TRUE)$cells$estimate)
    fit <- if (!anyNA(y[bundle$rows])) regress(y, role$instrument, FALSE)
    wald_statistic(fit) / (length(role$instrument) - length(others))
  }
  stats::setNames(vapply(role$endogenous, one, 1), model$coefficients[role$endogenous])
}

# NA when the first stage is perfect or its instruments are collinear.
wald_statistic <- function(fit) {
  if (is.null(fit) || any(fit$cells$failure != 0)) {
    return(NA_real_)
  }
  t <- fit$cells$estimate / fit$cells$std_error
  sum(t * qr.coef(qr(stats::cov2cor(matrix(fit$covariance, length(t)))), t), na.rm = TRUE)
}
