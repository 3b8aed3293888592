#' @export
read_fit.lm_robust <- function(fit, call, data) {
  if (is.null(fit$scaled_center)) describe_estimatr(fit, call, data, parse_formula) else describe_lin(fit, call, data)
}

# The core has no leverage for two-stage least squares, so those corrections become a factor for each coefficient.
#' @export
read_fit.iv_robust <- function(fit, call, data) {
  nearest <- switch(fit$se_type, HC2 = , HC3 = "HC1", CR2 = "cluster")
  describe_estimatr(
    fit, call, data, ivreg_parts, nearest %||% estimatr_vcov(fit),
    approximate = !is.null(nearest), errors = if (!is.null(nearest)) fit$se_type
  )
}

describe_estimatr <- function(fit, call, data, parse, vcov = estimatr_vcov(fit), formula = bare_formula(fit), ...) {
  if (fit$se_type == "none") stop_rwolf("It was fitted with {.code se_type = \"none\"}, so it has no standard errors.")
  if (all(is.na(fit$df))) {
    stop_rwolf("It was fitted with {.code ci = FALSE}, so it has no p-values.", i = "Fit it again without that.")
  }
  parts <- c(parse(formula), effects = right_side(evaluated_formula(call$fixed_effects, environment(formula))))
  describe_fit(
    fit, call, data, "ols", vcov, formula, parts,
    several = length(fit$outcome) > 1, cluster_argument = "clusters", ...
  )
}

# An argument may hold a formula by name. `fixed_effects` also takes a bare column.
evaluated_formula <- function(expr, env) {
  value <- if (is.symbol(expr)) get0(as.character(expr), env)
  if (rlang::is_formula(value)) value else expr
}

estimatr_vcov <- function(fit) {
  switch(fit$se_type, classical = "iid", CR0 = "cluster", stata = if (fit$clustered) "cluster" else "HC1", fit$se_type)
}

# Lin's estimator interacts the treatment with centred covariates, which become vectors beside the formula.
describe_lin <- function(fit, call, data) {
  full <- bare_formula(fit)
  env <- environment(full)
  labels <- attr(fit$terms, "term.labels")
  treatment <- str2lang(labels[[1]])
  covariates <- stats::reformulate(labels[-1], env = env)
  x <- stats::model.matrix(covariates, stats::model.frame(covariates, data, na.action = stats::na.pass))
  centred <- lapply(names(fit$scaled_center), function(name) unname(x[, name]) - fit$scaled_center[[name]])
  names(centred) <- paste0(sub("^(.*:.*|.+[(].*)$", "(\\1)", names(fit$scaled_center)), "_c")
  # A number that is not 0 or 1 gets a dummy for each value.
  values <- evaluate_on_data(treatment, data, env)
  arms <- if (is.numeric(values) && !all(values %in% c(0, 1, NA))) call("factor", treatment) else treatment
  regressors <- call("*", arms, call("(", sum_of(lapply(names(centred), as.name))))
  has_intercept <- attr(fit$terms, "intercept") == 1
  call$covariates <- covariates
  describe_estimatr(
    fit, call, data, function(formula) parse_formula(full),
    formula = rlang::new_formula(full[[2]], if (has_intercept) treatment else call("-", treatment, 1), env),
    compiled_parts = list(regressors = regressors, env = rlang::new_environment(centred, env)), centred = TRUE,
    rename = function(names) sub(paste0("^\\Q", labels[[1]], "\\E"), expression_label(arms), names, perl = TRUE)
  )
}

#' @export
fit_facts.lm_robust <- function(fit) {
  new_facts(
    stats::setNames(fit$df, fit$term), fit$nobs, c(list(), if (fit$clustered) fit$call$clusters), fit$clustered,
    instrumented = if (inherits(fit, "iv_robust")) ivreg_parts(stats::formula(fit))
  )
}

#' @export
fit_facts.iv_robust <- function(fit) fit_facts.lm_robust(fit)

#' @export
fit_numbers.lm_robust <- function(fit) {
  estimate <- matrix(fit$coefficients, length(fit$term), dimnames = list(fit$term))
  numbers_by_outcome(estimate, fit$std.error, fit$df, fit$nobs)
}

#' @export
fit_numbers.iv_robust <- function(fit) fit_numbers.lm_robust(fit)
