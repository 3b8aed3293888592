# What the package asks of a fit. Each other package's answers are in its own `fit-<package>.R`.

# The fit in this package's terms, from `describe_fit()`.
read_fit <- function(fit, call, data) UseMethod("read_fit")

#' @export
read_fit.default <- function(fit, call, data) describe_fit(fit, call, data)

# The fits that one object holds.
list_fits <- function(fit) UseMethod("list_fits")

#' @export
list_fits.default <- function(fit) if (rlang::is_bare_list(fit)) fit else list(fit)

# The call that makes the fit again.
refit_call <- function(fit) UseMethod("refit_call")

#' @export
refit_call.default <- function(fit) stats::update(fit, evaluate = FALSE)

# The degrees of freedom of its t statistics, `df`, and the `rows` that it used. Either is NULL if it does not say.
fit_counts <- function(fit) UseMethod("fit_counts")

#' @export
fit_counts.default <- function(fit) list()

least_squares_counts <- function(fit) list(df = stats::df.residual(fit), rows = stats::nobs(fit))

# Its own estimates and errors, to compare with ours.
reported_by_fit <- function(fit) UseMethod("reported_by_fit")

#' @export
reported_by_fit.default <- function(fit) {
  output <- estimator_output(fit)
  list(
    outcome = 1, term = names(output$estimate), estimate = output$estimate, std_error = sqrt(diag(output$covariance)),
    exact = is.finite(output$df)
  )
}

# The defaults suit any call in the style of `lm()`. `method` is the compiled one that may reproduce the fit.
describe_fit <- function(fit, call, data, method = NULL, vcov = "iid", parts = parse_formula(stats::formula(fit)),
                         env = environment(stats::formula(fit)), cluster = call[["cluster"]],
                         rows = evaluate_on_data(call$subset, data, env, "subset"), single = TRUE) {
  parts$env <- env <- env %||% globalenv()
  if (!is.null(call$offset)) parts$regressors <- call("+", parts$regressors, call("offset", right_side(call$offset)))
  # To other packages, a sum or a matrix on the left is one outcome.
  if (single && rlang::is_call(parts$outcomes, c("+", "-", "cbind"))) parts$outcomes <- call("I", parts$outcomes)
  argument <- function(expr) if (!is.null(expr)) rlang::new_quosure(expr, env)
  # Model functions also take row numbers.
  subset <- if (is.numeric(rows)) seq_len(nrow(data)) %in% seq_len(nrow(data))[rows] else call$subset
  list(
    formula = outcome_formula(parts, parts$outcomes), vcov = vcov,
    method = if (is.null(parts$instruments)) method else if (!is.null(method)) "iv",
    options = Filter(Negate(is.null), list(weights = argument(call$weights), subset = argument(subset))),
    cluster = tryCatch(resolve_columns(argument(cluster), data, "cluster") %||% list(), rwolf_error = identity)
  )
}

right_side <- function(expr) if (rlang::is_call(expr, "~", n = 1)) expr[[2]] else expr

# Named estimates, their covariance matrix (NA off the diagonal if a table came back), and the degrees of freedom.
estimator_output <- function(fit) {
  if (is.data.frame(fit)) {
    if (!all(c("term", "estimate", "std.error") %in% names(fit))) {
      stop("A data frame from `method` needs the columns `term`, `estimate` and `std.error`.", call. = FALSE)
    }
    estimate <- stats::setNames(as.double(fit$estimate), fit$term)
    covariance <- matrix(NA_real_, nrow(fit), nrow(fit))
    diag(covariance) <- sign(fit$std.error) * fit$std.error^2
  } else {
    estimate <- stats::coef(fit)
    covariance <- aligned_covariance(fit, estimate)
  }
  if (!is.numeric(estimate) || length(estimate) > 0 && (is.null(names(estimate)) || anyDuplicated(names(estimate)))) {
    stop("`method` must give a vector of coefficients, each with a name of its own.", call. = FALSE)
  }
  counts <- fit_counts(fit)
  list(
    estimate = stats::setNames(estimate, without_backticks(names(estimate))), covariance = covariance,
    df = if (is_number(counts$df) && counts$df > 0) counts$df else Inf, nobs = counts$rows,
    converged = is.data.frame(fit) || !is.list(fit) || !isFALSE(fit[["converged"]]), tabular = is.data.frame(fit)
  )
}

aligned_covariance <- function(fit, estimate) {
  covariance <- as.matrix(stats::vcov(fit))
  if (is.null(rownames(covariance)) && nrow(covariance) == length(estimate)) {
    return(covariance)
  }
  at <- match(names(estimate), rownames(covariance))
  unname(covariance[at, at, drop = FALSE])
}
