# A fit and its call in this package's terms, from `describe_fit()`.
read_fit <- function(fit, call, data) UseMethod("read_fit")

#' @export
read_fit.default <- function(fit, call, data) describe_fit(fit, call, data)

# - parts: its formula; `several` says that it has several outcomes;
# - options: its weights and subset; `groups`, `strata`: the columns of its design;
# - method, vcov, contrasts, compiled_parts: its compiled equivalent, whose coefficients `rename()` names; or else the
#   `obstacle` to one. With `approximate`, its errors may differ from ours by a factor for each coefficient;
# - simplified: whether the draws leave out a part of its design that shrinks its errors;
# - centred: whether its covariates are centred on its own rows, so that a subgroup would need others;
# - errors: its own name for them, where ours would mislead;
# - refit: the call that makes it again, with the `native` formula if that is not ours.
new_reading <- function(parts, several, options, groups, strata, method, vcov, contrasts, compiled_parts, rename,
                        obstacle, approximate, simplified, centred, errors, refit, native) {
  fields()
}

# `rows` marks the rows that it used, where its `subset` and its missing values do not tell.
# `cluster_argument` is the argument of its call that takes the clusters as a column.
describe_fit <- function(fit, call, data, method = NULL, vcov = "iid", formula = stats::formula(fit),
                         parts = parse_formula(formula), env = environment(formula), several = FALSE, rows = NULL,
                         weights = call$weights, strata = NULL, contrasts = NULL, compiled_parts = NULL,
                         rename = identity, obstacle = NULL, approximate = FALSE, simplified = FALSE, errors = NULL,
                         centred = FALSE, cluster_argument = outside_clusters(call),
                         groups = fit_facts(fit)$groups, refit = refit_call(fit, call, env)) {
  parts$env <- env <- with_functions(env, as.list(attr(call, "values")))
  outcome <- attr(call, "outcome") %||% with_named_columns(parts$outcomes, data, env)
  if (identical(formula[[2]], parts$outcomes)) formula[[2]] <- outcome
  parts$outcomes <- outcome
  if (!is.null(call$offset)) parts$regressors <- call("+", parts$regressors, call("offset", right_side(call$offset)))
  native <- if (!same_right_side(parts, formula)) structure(formula, class = "formula")
  # A fit to several outcomes keeps only the rows that have them all.
  if (several) rows <- !missing_rows(evaluate_on_data(parts$outcomes, data, env))
  # To other packages, a sum or a matrix on the left is one outcome.
  if (!several && rlang::is_call(parts$outcomes, c("+", "-", "cbind"))) parts$outcomes <- call("I", parts$outcomes)
  rows <- Reduce(`&`, Filter(length, list(rows, filtered_rows(call$data, data, env))))
  subset <- if (is.null(attr(call, "rows"))) call$subset
  options <- list(weights = weights, subset = fit_subset(subset, attr(call, "rows") %||% rows, data, env))
  groups <- lapply(if (length(groups) > 0) groups else random_groups(parts$regressors), group_columns, data, env)
  if (is.null(method)) obstacle <- obstacle %||% "its estimator is not a compiled one"
  new_reading(
    parts, several, lapply(Filter(Negate(is.null), options), rlang::as_quosure, env), groups, strata,
    if (is.null(parts$instruments)) method else "iv", vcov, contrasts, compiled_parts %||% parts, rename, obstacle,
    approximate, simplified, centred, errors,
    with_own_columns(refit, weights, if (length(groups) == 1) cluster_argument), native
  )
}

# The argument that takes clusters from outside the data, as in `cluster = trial$school`.
outside_clusters <- function(call) {
  Filter(function(name) rlang::is_call(call[[name]], c("$", "[[", "[")), intersect(cluster_arguments, names(call)))
}

right_side <- function(expr) if (rlang::is_call(expr, "~", n = 1)) expr[[2]] else expr

# Without the terms and classes that `formula()` gives for some fits.
bare_formula <- function(fit, formula = stats::formula(fit)) {
  formula <- unclass(formula)
  rlang::new_formula(formula[[2]], formula[[3]], environment(formula))
}

same_right_side <- function(parts, formula) {
  own <- tryCatch(parse_formula(formula), rwolf_error = function(error) list())
  identical(lapply(right_parts, function(part) own[[part]]), lapply(right_parts, function(part) parts[[part]]))
}

# The rows of `data` that a call such as `subset(trial, age > 30)` left, if `data` is the whole of it.
filtered_rows <- function(expr, data, env) {
  filters <- rlang::is_call(expr, c("subset", "filter", "[")) && length(expr) > 2
  if (!filters || !identical(nrow(or_null(eval(expr[[2]], env))), nrow(data))) {
    return(NULL)
  }
  conditions <- if (rlang::is_call(expr, "filter")) as.list(expr)[-(1:2)] else as.list(expr)[3]
  kept <- or_null(Reduce(`&`, lapply(conditions, evaluate_on_data, data, env)))
  if (is.logical(kept) && length(kept) == nrow(data)) kept & !is.na(kept)
}

fit_subset <- function(subset, rows, data, env) {
  subset <- right_side(subset)
  chosen <- evaluate_on_data(subset, data, env, "subset")
  # Model functions also take row numbers.
  if (is.numeric(chosen)) subset <- seq_len(nrow(data)) %in% seq_len(nrow(data))[chosen]
  if (is.null(rows) || all(rows)) subset else if (is.null(chosen)) rows else call("&", subset, rows)
}

# `trial$school` is the column `school`, which other fits may name too.
group_columns <- function(expr, data, env) {
  if (rlang::is_call(expr, c("$", "[["))) {
    name <- intersect(as.character(expr[[3]])[[1]], names(data))
    if (length(name) == 1 && identical(evaluate_on_data(expr, data, env), data[[name]])) expr <- as.name(name)
  }
  if (rlang::is_call(expr, c(":", "^"))) expr <- call("~", expr)
  if (any(grepl("^[.][.][0-9]+$", all.vars(expr)))) {
    stop_rwolf(
      "Its clusters were passed through {.code ...}, so its call does not name them.",
      i = "Fit it inside a function, as in {.code lapply(formulas, \\(f) lm_robust(f, data, clusters = school))}."
    )
  }
  columns <- resolve_columns(rlang::new_quosure(expr, env), data, "cluster")
  columns[] <- lapply(columns, keeping_blanks)
  columns
}

with_own_columns <- function(refit, weights, cluster_argument) {
  if (!is.null(weights) && !is.null(refit$weights) && !".rwolf_weights" %in% all.names(refit$weights)) {
    refit$weights <- quote(.rwolf_data$.rwolf_weights)
  }
  if (length(cluster_argument) == 1) refit[[cluster_argument]] <- quote(.rwolf_data$.rwolf_cluster)
  refit
}

# Functions for a formula's environment that work on whole columns in the panel's order, as lags must.
with_functions <- function(env, functions) rlang::new_environment(functions, env %||% globalenv())
