inform_few_clusters <- function(design) {
  frame <- design$frame
  if (!is.null(frame$unit) && frame$units < 30) {
    ols <- all(vapply(design$models, `[[`, "", "method") == "ols")
    inform_rwolf(
      "With only {frame$units} clusters the pairs bootstrap is unreliable.",
      i = if (ols) {
        "The wild bootstrap is the better choice: {.code resampling = \"wild\"}."
      } else {
        "The wild bootstrap is the better choice for OLS, and permutation for other models of an experiment."
      }
    )
  }
}

small_strata_problem <- "The median stratum of {.var {label}} has {size} unit{?s}, so draws within strata reject too
                         often."
small_strata_advice <- "Put the stratum effects ({.code y ~ treat | {label}}) in place of {.arg strata}, draw whole
                        strata ({.code cluster = ~{label}}), or use {.code resampling = \"permutation\"}."

# Drawing n of n units understates a stratum's variance by (n - 1) / n. Stratum effects make up for part of that.
warn_small_strata <- function(scheme, design) {
  size <- stats::median(stratum_sizes(scheme$draws))
  label <- crossing_label(design$spec$strata)
  if (size < 10 && lacks_stratum_effects(design)) {
    warn_rwolf(small_strata_problem, i = small_strata_advice)
  } else if (size < 30) {
    inform_rwolf(
      small_strata_problem, i = "Stratum effects without {.arg strata}, or permutation, hold the level better."
    )
  }
  if (size < 10) sprintf("The error rate may be well over its level: the median stratum has %s units.", size)
}

lacks_stratum_effects <- function(design) !all(vapply(design$models, holds_stratum_effects, TRUE, design$frame$stratum))

holds_stratum_effects <- function(model, stratum) {
  stratum <- stratum[model$rows]
  main_effects <- model$variables[names(model$variables) %in% without_backticks(attr(model$terms, "term.labels"))]
  groupings <- c(model$effects, lapply(Filter(is.factor, main_effects), as.integer))
  if (any(vapply(groupings, function(codes) is_nested(codes[model$rows], stratum), TRUE))) {
    return(TRUE)
  }
  # Dummies made by hand span the strata if they fit an arbitrary function of them.
  if (NCOL(model$x) < length(unique(stratum)) || is.null(model$x)) {
    return(FALSE)
  }
  max(abs(qr.resid(qr(model$x[model$rows, , drop = FALSE]), sin(stratum)))) < 1e-8
}
