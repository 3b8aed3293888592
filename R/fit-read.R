# What the package asks of a fit. Each other package's answers are in its own `fit-<package>.R`, and the defaults suit
# any function in the style of `lm()`.

# The fits that one object holds.
list_fits <- function(fit) UseMethod("list_fits")

#' @export
list_fits.default <- function(fit) {
  if (!rlang::is_bare_list(fit)) {
    return(list(fit))
  }
  do.call(c, lapply(fit, function(x) if (is.object(x)) list_fits(x) else list(x)))
}

# Its named `estimate`s and their `covariance`. This alone is asked in every replicate.
fit_estimates <- function(fit) UseMethod("fit_estimates")

#' @export
fit_estimates.default <- function(fit) list(estimate = stats::coef(fit), covariance = stats::vcov(fit))

# What it says of itself, as `new_facts()`. A function's fit is asked too.
fit_facts <- function(fit) UseMethod("fit_facts")

#' @export
fit_facts.default <- function(fit) new_facts(groups = call_groups(fit))

# Most functions that cluster their errors take the clusters under one of these names.
cluster_arguments <- c("cluster", "clusters")

call_groups <- function(fit) {
  given <- unname(as.list(or_null(stats::getCall(fit)))[cluster_arguments])
  ways <- function(expr) if (rlang::is_call(expr, "~", n = 1)) split_call(expr[[2]], "+") else list(expr)
  as.list(do.call(c, lapply(Filter(Negate(is.null), given), ways)))
}

# - df: of its t statistics, one or one per coefficient; NULL for the normal. `nobs`: NULL for the rows given;
# - groups: expressions for the groupings that its errors or random effects follow;
# - clustered: whether its errors allow for clusters, NA if unknown;
# - instrumented: its formula, as from `parse_formula()`, which is kept if it has instruments;
# - dependence: the name of errors that allow for dependence across units.
new_facts <- function(df = NULL, nobs = NULL, groups = list(), clustered = if (length(groups) > 0) TRUE else NA,
                      instrumented = NULL, dependence = NULL) {
  # `nobs()` is NA for some classes, such as rms's `Glm()`.
  if (anyNA(nobs)) nobs <- NULL
  if (is.null(instrumented$instruments)) instrumented <- NULL
  fields()
}

# The scale of its coefficients: a row name of `link_scales`, another link's name, or NA if unknown.
fit_link <- function(fit) UseMethod("fit_link")

#' @export
fit_link.default <- function(fit) family_link(or_null(stats::family(fit)))

family_link <- function(family) {
  if (!inherits(family, "family") || !rlang::is_string(family$link)) {
    return(NA_character_)
  }
  counts <- grepl("poisson|negative.binomial|nbinom", family$family, ignore.case = TRUE)
  paste0(family$link, if (family$link == "log") if (counts) " rate" else if (grepl("binomial", family$family)) " risk")
}

# For each outcome, its own `estimate`, `std_error`, `df` and `nobs`.
fit_numbers <- function(fit) UseMethod("fit_numbers")

#' @export
fit_numbers.default <- function(fit) {
  output <- estimator_output(fit)
  facts <- fit_facts(fit)
  df <- facts$df %||% summary_df(fit)
  list(list(estimate = output$estimate, std_error = named_std_errors(output), df = usable_df(df), nobs = facts$nobs))
}

# For fits with a column of coefficients for each outcome.
numbers_by_outcome <- function(estimate, std_error, df, nobs) {
  df <- array(df, dim(estimate))
  lapply(seq_len(ncol(estimate)), function(s) {
    named <- stats::setNames(estimate[, s], rownames(estimate))
    list(estimate = named, std_error = matrix(std_error, nrow(estimate))[, s], df = usable_df(df[, s]), nobs = nobs)
  })
}

usable_df <- function(df) if (is.numeric(df) && length(df) > 0) replace(df, is.na(df) | df <= 0, Inf) else Inf

# The residual degrees of freedom, if the fit's own summary reads its statistics as t.
summary_df <- function(fit) {
  utils::capture.output(table <- or_null(stats::coef(summary(fit))))
  if ("Pr(>|t|)" %in% colnames(table)) stats::df.residual(fit)
}

# Named estimates and their covariance matrix, which is NA off the diagonal if a table came back.
estimator_output <- function(fit) {
  tabular <- is.data.frame(fit)
  output <- if (tabular) table_estimates(fit) else fit_estimates(fit)
  estimate <- output$estimate
  if (!is.numeric(estimate) || length(estimate) > 0 && (is.null(names(estimate)) || anyDuplicated(names(estimate)))) {
    stop("`method` must give a vector of coefficients, each with a name of its own.", call. = FALSE)
  }
  list(
    estimate = stats::setNames(estimate, without_backticks(names(estimate))),
    covariance = aligned_covariance(as.matrix(output$covariance), estimate),
    converged = output$converged %||% (tabular || !is.list(fit) || !isFALSE(fit[["converged"]])), tabular = tabular
  )
}

table_estimates <- function(table) {
  if (!all(c("term", "estimate", "std.error") %in% names(table))) {
    stop("A data frame from `method` needs the columns `term`, `estimate` and `std.error`.", call. = FALSE)
  }
  covariance <- matrix(NA_real_, nrow(table), nrow(table))
  diag(covariance) <- sign(table$std.error) * table$std.error^2
  list(estimate = stats::setNames(as.double(table$estimate), table$term), covariance = covariance)
}

aligned_covariance <- function(covariance, estimate) {
  if (is.null(rownames(covariance)) && nrow(covariance) == length(estimate)) {
    return(covariance)
  }
  at <- match(names(estimate), rownames(covariance))
  unname(covariance[at, at, drop = FALSE])
}

named_std_errors <- function(output) stats::setNames(sqrt(diag(output$covariance)), names(output$estimate))
