#' @export
list_fits.fixest_multi <- function(fit) {
  fits <- unname(as.list(fit))
  info <- lapply(fits, `[[`, "model_info")
  samples <- unlist(lapply(info, function(x) as.character(x$sample$value)))
  if (length(samples) < length(fits)) {
    return(fits)
  }
  # The parts of a split go by their subgroup, and then by what tells that subgroup's fits apart.
  within <- vapply(fits, function(x) expression_label(stats::formula(x)[[2]]), "")
  if (anyDuplicated(paste(samples, within))) within <- with_occurrence(samples)$occurrence
  names <- ifelse(samples == "Full sample", samples, paste(info[[1]]$sample$var, "=", samples))
  stats::setNames(fits, if (anyDuplicated(names)) paste(names, within, sep = ", ") else names)
}

#' @export
read_fit.fixest <- function(fit, call, data) {
  formula <- stats::formula(fit)
  check_fixest_fit(fit)
  env <- fit$call_env %||% environment(formula)
  if (!is.null(fit$panel.id)) env <- with_functions(env, fixest_lags(fit, data))
  parts <- parse_formula(formula)
  if (identical(parts$effects, 1)) parts$effects <- NULL
  label <- fixest_label(fit)
  vcov <- switch(sub(" [(].*", "", label),
    IID = "iid", "Heteroskedasticity-robust" = "HC1", HC2 = "HC2", HC3 = "HC3", Clustered = "cluster", "other"
  )
  family <- fit[["family"]]
  method <- if (!is.character(family)) family_method(family, robust = vcov != "iid")
  given <- which(filtered_rows(call$data, data, env) %||% rep(TRUE, nrow(data)))
  if (fit$nobs_origin != length(given)) given <- which(attr(call, "rows") %||% logical())
  groups <- fit_facts(fit)$groups
  if (vcov == "cluster") groups <- cluster_columns(groups, fit, data, given, env)
  rows <- fixest_rows(fit, given, data, all.vars(formula), env)
  if (!is.null(attr(call, "rows"))) attr(call, "rows") <- rows %||% attr(call, "rows")
  describe_fit(
    fit, call, data, method, vcov, outcome_formula(parts, parts$outcomes), parts, env,
    rows = rows, groups = groups,
    obstacle = if (vcov == "other") sprintf("its errors, %s, are not compiled", label),
    errors = if (vcov == "other") label,
    # fixest gives each of the ways the small-sample factor of the one with the fewest clusters.
    approximate = length(groups) > 1, cluster_argument = if (vcov == "cluster") "cluster",
    refit = fixest_call(fit, call, env, if (vcov == "cluster") groups)
  )
}

check_fixest_fit <- function(fit) {
  given <- fit$summary_flags$vcov
  if (is.matrix(given) || rlang::is_bare_list(given) && is.matrix(given[[1]])) {
    stop_rwolf(
      "Its errors were given as a matrix, which cannot be computed again for a replicate.",
      i = "Give {.fn summary} the kind of error, or a function, as its {.arg vcov}."
    )
  }
}

# Each cohort's own coefficients, for `sunab()`: the averages are ours to take, with weights that no draw changes.
#' @export
fit_estimates.fixest <- function(fit) list(estimate = stats::coef(fit, agg = FALSE), covariance = stats::vcov(fit))

# fixest may cluster by default, and says on what only in this label.
fixest_label <- function(fit, covariance = stats::vcov(fit, attr = TRUE)) {
  attr(covariance, "type") %||% attr(covariance, "vcov_type") %||% "custom"
}

#' @export
fit_link.fixest <- function(fit) {
  family <- fit[["family"]] %||% "gaussian"
  links <- c(gaussian = "identity", logit = "logit", poisson = "log rate", negbin = "log rate")
  if (is.character(family)) unname(links[family]) else family_link(family)
}

#' @export
fit_facts.fixest <- function(fit) {
  covariance <- suppressWarnings(stats::vcov(fit, attr = TRUE))
  label <- fixest_label(fit, covariance)
  groups <- if (startsWith(label, "Clustered (")) fixest_clusters(label, fit) else fixest_panel_unit(label, fit)
  reads_t <- "Pr(>|t|)" %in% colnames(fit$coeftable)
  new_facts(
    df = if (reads_t) attr(covariance, "df.t") %||% (fit$nobs - fit$nparams), nobs = fit$nobs, groups = groups,
    clustered = if (length(groups) > 0) TRUE else if (grepl("^(IID|Hetero|HC)", label)) FALSE else NA,
    instrumented = if (!isTRUE(fit$is_fit)) parse_formula(stats::formula(fit)),
    dependence = if (length(groups) == 0 && grepl("^(Newey|Driscoll|Conley)", label)) sub(" [(].*", "", label)
  )
}

fixest_clusters <- function(label, fit) {
  ways <- strsplit(sub("^Clustered [(](.*)[)]$", "\\1", label), " & ", fixed = TRUE)[[1]]
  # Clusters given as vectors have no name here.
  given <- fit$call[["cluster"]]
  if (all(grepl("^cluster[0-9]*$", ways)) && is.language(given) && !identical(given, quote(~cluster))) {
    return(if (rlang::is_call(given, "list")) as.list(given)[-1] else list(given))
  }
  lapply(ways, function(way) {
    expr <- tryCatch(str2lang(way), error = function(error) as.name(way))
    crossed <- is.call(expr) && startsWith(expression_label(expr[[1]]), "combine_")
    if (crossed) join_call(as.list(expr)[-1], ":") else expr
  })
}

# Clusters may have been given as vectors, to `summary()` too. Each must be one of the `named` ones, or a column.
cluster_columns <- function(named, fit, data, given, env) {
  request <- fit$summary_flags$vcov
  vectors <- if (is.list(request)) unname(request$vcov_vars)
  if (length(vectors) == 0) {
    return(named)
  }
  lapply(vectors, function(labels) {
    rows <- if (length(labels) == length(given)) given else given[fixest_used(fit)]
    holds_them <- function(expr) {
      values <- or_null(evaluate_on_data(expr, data, env))
      is.atomic(values) && length(values) == nrow(data) && identical(by_appearance(values[rows]), by_appearance(labels))
    }
    Find(holds_them, c(named, lapply(names(data), as.name))) %||% stop_rwolf(
      "Its clusters were given as a vector that is not a column of {.arg data}.",
      i = "Add the column, and name it with a formula, as in {.code cluster = ~school}."
    )
  })
}

# Newey-West errors in a panel allow for dependence only within a unit.
fixest_panel_unit <- function(label, fit) {
  if (!startsWith(label, "Newey")) {
    return(list())
  }
  given <- fit$summary_flags$vcov
  index <- if (rlang::is_formula(given)) all.vars(rlang::f_rhs(given)) else if (is.list(given)) given$var_names_all
  if (is.list(given) && rlang::is_formula(given$vcov)) index <- all.vars(rlang::f_rhs(given$vcov))
  if (length(index) == 0) index <- fit$panel.id
  if (length(index) == 2) list(as.name(index[[1]])) else list()
}

# It drops singletons and levels with no variation, and may hold one part of a split.
fixest_rows <- function(fit, given, data, variables, env) {
  if (fit$nobs_origin == length(given)) {
    used <- seq_len(nrow(data)) %in% given[fixest_used(fit)]
    # Otherwise the rows have been sorted since.
    if (!is.null(fit$panel.id) || !anyNA(data[used, intersect(variables, names(data))])) {
      return(used)
    }
  }
  sample <- fit$model_info$sample
  if (!is.null(sample) && sample$value != "Full sample") {
    as.character(evaluate_on_data(str2lang(sample$var), data, env)) %in% sample$value
  }
}

# `fixest::obs()` refuses a lean fit.
fixest_used <- function(fit) Reduce(`[`, fit$obs_selection, seq_len(fit$nobs_origin))

fixest_lags <- function(fit, data) {
  index <- lapply(fit$panel.id, function(name) evaluate_on_data(str2lang(name), data, baseenv(), "panel.id"))
  step <- fit$panel.time.step %||% fit$panel.info$time.step
  duplicates <- fit$panel.duplicate.method %||% "none"
  rm(fit, data)
  l <- function(x, k = 1, fill = NA) {
    panel <- data.frame(x = x, unit = index[[1]], time = index[[2]])
    fixest::lag_fml(x ~ unit + time, k, panel, time.step = step, fill = fill, duplicate.method = duplicates)
  }
  list(l = l, f = function(x, k = 1, fill = NA) l(x, -k, fill), d = function(x, k = 1, fill = NA) x - l(x, k, fill))
}

# `summary()` may have changed the errors since the call.
fixest_call <- function(fit, call, env, clusters) {
  call <- refit_call(fit, call, env, fit$method)
  replaced <- c("split", "fsplit", "split.keep", "split.drop", "lean", "vcov", "se", "cluster")
  call[intersect(replaced, names(call))] <- NULL
  if (is.null(clusters)) call$vcov <- fit$summary_flags$vcov
  if (length(clusters) > 1) call$cluster <- call("~", sum_of(clusters))
  call$ssc <- attr(suppressWarnings(stats::vcov(fit, attr = TRUE)), "ssc") %||% call$ssc
  call$panel.id <- fit$panel.id
  call$notes <- FALSE
  call
}

# It leaves out singletons, and levels whose outcome never varies.
#' @export
fit_influence.fixest <- function(fit) {
  # Fits by maximum likelihood have no `bread()`.
  bread <- if (fit$method_type == "feNmlm") fit$cov.iid else sandwich::bread(fit) / stats::nobs(fit)
  list(values = sandwich::estfun(fit) %*% bread, rows = fixest::obs(fit))
}

#' @export
fit_infinite.fixest <- function(fit) {
  if (fit$method_type == "feols") {
    return(character())
  }
  if (fit$method_type != "feglm") {
    return(NULL)
  }
  inverse <- solve(fit$hessian, tol = 0)
  influence <- fit$scores %*% inverse
  # Its scores always add up to zero, so the step needs the columns. Only a likelihood that looks flat is worth that.
  if (all(diag(inverse) * fit$dispersion < 9 * colSums(influence^2))) {
    return(character())
  }
  residuals <- fit$irls_weights * fit$residuals / fit$family$mu.eta(fit$linear.predictors)
  x <- stats::model.matrix(fit)[, names(fit$coefficients), drop = FALSE]
  still_moving(influence, fit$coefficients, drop(inverse %*% crossprod(x, residuals)))
}
