# Warns of designs in which the error rate is known to pass its level.
# Returns the caveats that a printed result must repeat.
warn_about_design <- function(design) {
  warn_too_few_replicates(design)
  warn_lone_cluster(design)
  warn_weak_instruments(design)
  if (design$draws$kind == "wild") warn_skewed_estimates(design)
  if (design$draws$kind == "permutation") warn_unequal_variances(design)
  spanning <- Filter(function(model) clusters_span_units(model, design$frame), design$models)
  if (length(spanning) == 0) {
    return(character())
  }
  label <- crossing_label(spanning[[1]]$vcov$columns)
  warn_rwolf(
    "The errors are clustered by {.var {label}}, but its clusters span several resampled units, so the error rate
     is not controlled.",
    i = "Resample the same clusters: {.code cluster = ~{label}}."
  )
  sprintf("The error rate is not controlled: clusters of %s span several resampled units.", label)
}

clusters_span_units <- function(model, frame) {
  if (is.null(model$clusters) || identical(model$clusters, frame$unit)) {
    return(FALSE)
  }
  !is_nested(model$clusters[model$rows], row_units(frame)[model$rows])
}

warn_too_few_replicates <- function(design) {
  reps <- design$reps
  if (!isTRUE(design$draws$enumerated)) {
    if (reps < 19) warn_rwolf("{.arg reps} is {reps}, too few to reject at 5%.", i = "Use at least 999.")
    return(invisible())
  }
  # Flipping every sign leaves a two-sided statistic as it was.
  ties <- if (design$draws$kind == "wild" && all(design$tests$alternative == "two.sided")) 2 else 1
  if (ties / reps > 0.05) {
    warn_rwolf(
      "There are only {reps} distinct draws, too few to reject at 5%.",
      i = if (design$draws$kind == "wild") "{.code resample_wild(\"webb\")} has more."
    )
  }
}

# The tested columns of each compiled block, with the block's rows.
map_tested_columns <- function(design, f) {
  unlist(lapply(design$blocks, function(block) {
    model <- design$models[[block$model]]
    tested <- match(involved_coefficients(model$targets), model$coefficients)
    if (!is.null(model$x)) lapply(tested, function(j) f(model, block, j))
  }))
}

warn_lone_cluster <- function(design) {
  lone <- unique(map_tested_columns(design, function(model, block, j) {
    clusters <- take_rows(model$clusters %||% design$frame$unit, block$rows)
    if (is.null(clusters)) {
      return(NULL)
    }
    x <- model$x[block$rows, j]
    # One cluster alone departs from the value that all the others share.
    alone <- function(usual) {
      others <- clusters[x != usual]
      length(others) > 0 && all(others == others[[1]])
    }
    if (alone(x[[1]]) || alone(x[[which.max(clusters != clusters[[1]])]])) model$coefficients[[j]]
  }))
  if (length(lone) > 0) {
    warn_rwolf(
      "One cluster alone differs from the rest on {.var {lone}}.",
      i = "Clustered standard errors are then far too small, and no bootstrap mends that."
    )
  }
}

warn_weak_instruments <- function(design) {
  blocks <- Filter(function(block) design$models[[block$model]]$method == "iv", design$blocks)
  strength <- unlist(lapply(blocks, first_stage_statistics, design))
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
first_stage_statistics <- function(block, design) {
  model <- design$models[[block$model]]
  role <- split(seq_along(model$columns$role), factor(model$columns$role, c("exogenous", "endogenous", "instrument")))
  regress <- function(y, tested, endogenous) {
    instruments <- if (endogenous) role$instrument
    source <- block_source(design, block)
    source[c("x", "y", "endogenous", "instruments", "contrasts", "offset", "moving")] <- list(
      list(model$x[, c(role$exogenous, tested, instruments)]), list(y), length(tested) * endogenous,
      length(instruments), unit_vectors(length(role$exogenous) + seq_along(tested), length(c(role$exogenous, tested))),
      NULL, NULL
    )
    rs_covariance(source)
  }
  one <- function(j) {
    others <- setdiff(role$endogenous, j)
    y <- model$x[, j]
    if (length(others) > 0) y <- drop(y - model$x[, others, drop = FALSE] %*% regress(y, others, TRUE)$cells$estimate)
    fit <- if (!anyNA(y[block$rows])) regress(y, role$instrument, FALSE)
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
