# Weak instruments.

find_weak_instruments <- function(run, limits) {
  design <- run$design
  strengths <- function(design) {
    bundles <- Filter(function(bundle) design$models[[bundle$model]]$method == "iv", design$bundles)
    unlist(lapply(unname(bundles), first_stage_statistics, design))
  }
  refitted <- Filter(function(bundle) !is.null(bundle$original$facts$instrumented$instruments), design$bundles)
  refitted <- unname(refitted[!duplicated(lapply(refitted, `[`, c("model", "rows")))])
  f <- c(strengths(design), unlist(lapply(refitted, function(x) or_null(strengths(first_stage_design(x, design))))))
  if (any(f < limits[["f"]], na.rm = TRUE)) {
    text <- "The estimates and their p-values cannot be trusted: the first stage for `%s` is weak, with an F statistic
             of %s, where %d is the usual minimum."
    new_findings(
      sprintf(text, names(which.min(f)), signif(min(f, na.rm = TRUE), 3), limits[["f"]]),
      "Test the reduced form instead: regress the outcomes on the instruments."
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

# The compiled model with the same first stage, but for any varying slopes, and with robust errors.
first_stage_design <- function(bundle, design) {
  model <- design$models[[bundle$model]]
  rows <- bundle$original$rows
  data <- vctrs::vec_slice(model$refit$data, rows)
  data$.rwolf_outcome <- sin(seq_along(rows))
  parts <- replace(bundle$original$facts$instrumented, "env", list(model$parts$env))
  without_slopes <- function(effect) if (rlang::is_call(effect, c("[", "[["))) effect[[2]] else effect
  if (!is.null(parts$effects)) parts$effects <- sum_of(unique(lapply(split_call(parts$effects, "+"), without_slopes)))
  weights <- rlang::quo(!!model$refit$weights[rows])
  compiled <- new_model(outcome_formula(parts, quote(.rwolf_outcome)), list(weights = weights))
  build_design(specify(list(compiled), data, list(), rlang::quo(!!design$frame$unit[rows]), copies_units = FALSE))
}
