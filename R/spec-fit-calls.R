# Reads what other packages' fits say about themselves, in this package's terms.
# `cluster` is the fit's own columns: an empty list if it has none, or the error if they cannot be resampled.
describe_fit <- function(fit, call, data) {
  formula <- stats::formula(fit)
  env <- (if (inherits(fit, "fixest")) fit$call_env) %||% environment(formula) %||% globalenv()
  parts <- if (inherits(fit, "ivreg")) ivreg_parts(formula) else parse_formula(formula)
  parts$env <- env
  if (!is.null(call$offset)) parts$regressors <- call("+", parts$regressors, call("offset", right_side(call$offset)))
  if (!is.null(call$fixed_effects)) parts$effects <- right_side(call$fixed_effects)
  # To other packages, a sum or a matrix on the left is one outcome.
  single <- !inherits(fit, "mlm") && rlang::is_call(parts$outcomes, c("+", "-", "cbind"))
  argument <- function(expr) if (!is.null(expr)) rlang::new_quosure(expr, env)
  options <- list(weights = argument(call$weights), subset = argument(fit_subset(fit, call, data, env)))
  list(
    formula = outcome_formula(parts, if (single) call("I", parts$outcomes) else parts$outcomes),
    method = compiled_method_of(fit, parts),
    options = Filter(Negate(is.null), options),
    cluster = tryCatch(
      resolve_columns(argument(fit_cluster(fit, call)), data, "cluster") %||% list(),
      rwolf_error = identity
    )
  )
}

right_side <- function(expr) if (rlang::is_call(expr, "~", n = 1)) expr[[2]] else expr

fit_subset <- function(fit, call, data, env) {
  rows <- if (inherits(fit, "fixest") && !is.null(call$split %||% call$fsplit)) {
    fixest::obs(fit)
  } else {
    evaluate_on_data(call$subset, data, env, "subset")
  }
  # Model functions also take row numbers.
  if (is.numeric(rows)) seq_len(nrow(data)) %in% seq_len(nrow(data))[rows] else call$subset
}

ivreg_parts <- function(formula) {
  sides <- split_call(formula[[3]], "|")
  if (length(sides) == 3) {
    return(list(outcomes = formula[[2]], regressors = sides[[1]], endogenous = sides[[2]], instruments = sides[[3]]))
  }
  regressors <- term_labels(sides[[1]])
  second <- term_labels(do.call(substitute, list(sides[[length(sides)]], list(. = sides[[1]]))))
  plus <- function(labels, otherwise = NULL) sum_of(lapply(labels, str2lang), otherwise)
  intercept <- attr(terms_of(sides[[1]], baseenv(), allowDotAsName = TRUE), "intercept")
  list(
    outcomes = formula[[2]],
    regressors = plus(c(if (!intercept) "0", intersect(regressors, second)), 1),
    endogenous = plus(setdiff(regressors, second)),
    instruments = plus(setdiff(second, regressors))
  )
}

compiled_method_of <- function(fit, parts) {
  if (!class(fit)[[1]] %in% c("lm", "mlm", "glm", "ivreg", "lm_robust", "fixest")) {
    return(NULL)
  }
  family <- fit[["family"]]
  if (is.null(family)) {
    return(if (is.null(parts$instruments)) "ols" else "iv")
  }
  switch(if (is.list(family)) paste(family$family, family$link) else "other",
    "binomial logit" = "logit",
    "binomial probit" = "probit",
    "poisson log" = "poisson",
    "gaussian identity" = "ols"
  )
}

fit_cluster <- function(fit, call) {
  given <- call[["clusters"]] %||% call[["cluster"]]
  if (!inherits(fit, "fixest")) {
    return(given)
  }
  # fixest may cluster by default, and says on what only in this label.
  covariance <- stats::vcov(fit, attr = TRUE)
  label <- attr(covariance, "type") %||% attr(covariance, "vcov_type") %||% ""
  if (!grepl("^Clustered \\(.*\\)$", label)) {
    return(NULL)
  }
  columns <- gsub(" & ", " + ", sub("^Clustered \\((.*)\\)$", "\\1", label), fixed = TRUE)
  if (columns == "cluster" && !is.null(given)) given else str2lang(paste("~", columns))
}
