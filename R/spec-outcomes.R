# A dot, or a helper that would select a regressor, skips the columns that the formula or other arguments have `named`.
model_outcomes <- function(model, data, baseline, named) {
  parts <- model$parts
  dot <- identical(parts$outcomes, quote(.))
  exprs <- outcome_expressions(if (dot) quote(everything()) else parts$outcomes, data, parts$env, baseline)
  right <- c(right_side_variables(parts), model$indepvar)
  terms <- as.character(split_call(parts$regressors, "+"))
  if (dot || is_selection(parts$outcomes) && any(names(exprs) %in% terms)) {
    skipped <- intersect(names(exprs), c(right, named))
    text <- "The outcomes leave out {.var {skipped}}, which the call names elsewhere."
    if (!dot) notice("skipped_outcomes", "note", text)
    exprs <- exprs[!names(exprs) %in% skipped]
  }
  exprs
}

check_one_side <- function(exprs, outcome_columns, parts) {
  # Reading thousands of outcomes one by one is slow.
  if (!any(all.vars(parts$regressors) %in% outcome_columns)) {
    return(invisible())
  }
  bare <- lapply(exprs, function(x) if (is.call(x) && rlang::is_call(x, c("-", "!"), n = 1)) x[[2]] else x)
  both <- intersect(term_labels(parts$regressors), as.character(Filter(is.symbol, bare)))
  if (length(both) > 0) {
    stop_rwolf(
      "{.var {both}} {?is/are} on both sides of {.arg formula}.",
      i = "To take all the other columns as outcomes, write {.code . ~ {both[[1]]}}."
    )
  }
}

# The left side of a formula as a list of expressions, named as the result will name them.
outcome_expressions <- function(expr, data, env, baseline) {
  if (is_selection(expr)) {
    return(selected_outcomes(expr, data, env, baseline))
  }
  if (is_interpolation(expr)) {
    return(listed_outcomes(interpolated(expr, data, env), data, env, baseline))
  }
  if (rlang::is_call(expr, "(")) {
    return(outcome_expressions(expr[[2]], data, env, baseline))
  }
  if (rlang::is_call(expr, "-", n = 2)) {
    stop_rwolf(
      "The outcome {.code {expression_label(expr)}} is ambiguous, since {.code +} there lists outcomes.",
      i = "For the difference, write {.code I({expression_label(expr)})}."
    )
  }
  if (rlang::is_call(expr, "+", n = 2)) {
    return(do.call(c, lapply(split_call(expr, "+"), outcome_expressions, data, env, baseline)))
  }
  listed_outcomes(if (rlang::is_call(expr, c("cbind", "c"))) as.list(expr)[-1] else list(expr), data, env, baseline)
}

# Inside `cbind()`, arithmetic is arithmetic, and a name given to an argument names the outcome.
listed_outcomes <- function(listed, data, env, baseline) {
  one <- function(expr, name) {
    if (is.call(expr) && (is_selection(expr) || is_interpolation(expr) || rlang::is_call(expr, c("cbind", "c")))) {
      return(outcome_expressions(expr, data, env, baseline))
    }
    if (rlang::is_string(expr)) expr <- as.name(expr)
    stats::setNames(list(expr), if (nzchar(name)) name else expression_label(expr))
  }
  do.call(c, unname(Map(one, listed, rlang::names2(listed))))
}

is_selection <- function(expr) {
  if (rlang::is_call(expr, c(selection_helpers, ":"))) {
    return(TRUE)
  }
  if (!any(selection_helpers %in% all.names(expr))) {
    return(FALSE)
  }
  arguments <- as.list(expr)[-1]
  if (rlang::is_call(expr, "c")) {
    return(any(vapply(arguments, rlang::is_call, TRUE, c("-", "!"), n = 1)))
  }
  rlang::is_call(expr, c("-", "!", "&", "|")) && any(vapply(arguments, is_selection, TRUE))
}

selected_outcomes <- function(expr, data, env, baseline) {
  chosen <- selected_columns(expr, data, env)
  if (!is.null(baseline)) chosen <- chosen[!is_baseline_column(chosen, baseline)]
  if (length(chosen) == 0) {
    stop_rwolf("{.code {expression_label(expr)}} selects no outcome from {.arg data}.", misread_file_hint(data))
  }
  stats::setNames(lapply(chosen, as.name), chosen)
}

# The outcomes' values on every row. A matrix gives an outcome per column, unless `whole`.
evaluate_outcomes <- function(exprs, data, env, whole) {
  # One match for all the bare names, since there may be tens of thousands.
  bare <- match(vapply(exprs, function(expr) if (is.symbol(expr)) as.character(expr) else "", ""), names(data))
  values <- stats::setNames(unclass(data)[bare], names(exprs))
  values[is.na(bare)] <- lapply(exprs[is.na(bare)], evaluate_on_data, data, env)
  plain <- vapply(values, function(value) is.atomic(value) && is.null(dim(value)), TRUE)
  odd <- which(!plain | lengths(values) != nrow(data))
  for (s in odd) check_one_per_row(values[[s]], names(exprs)[[s]], data)
  if (whole) {
    return(list(exprs = exprs, values = values))
  }
  if (length(odd) > 0) {
    columns <- unname(Map(single_outcomes, values, names(values)))
    exprs <- rep(exprs, lengths(columns))
    values <- do.call(c, columns)
  }
  list(exprs = exprs, values = with_binary_factors(values))
}

# A list of the outcomes in `value`, each one column.
single_outcomes <- function(value, name) {
  # Such a class says, by its length, that its columns make one value together.
  if (inherits(value, "Surv") || length(value) != length(unclass(value))) {
    stop_rwolf(
      "The outcome {.code {name}} has several columns that belong together, so it needs a model of its own.",
      i = "Fit it, as with {.fn survival::coxph}, and pass a list of such fits as {.arg formula}."
    )
  }
  if (NCOL(value) == 1) {
    return(stats::setNames(list(value), name))
  }
  if (ncol(value) == 0) stop_rwolf("The outcome {.code {name}} has no columns.")
  columns <- stats::setNames(lapply(seq_len(ncol(value)), function(j) value[, j, drop = TRUE]), colnames(value))
  unnamed <- !nzchar(rlang::names2(columns))
  names(columns)[unnamed] <- paste0(name, which(unnamed))
  columns
}

# Outcomes that are factors, as 1 at their second level and 0 at their first.
with_binary_factors <- function(values) {
  factors <- which(vapply(values, is.factor, TRUE))
  levels <- Map(two_levels, values[factors], names(values)[factors])
  for (pair in unique(levels)) {
    alike <- names(levels)[vapply(levels, identical, TRUE, pair)]
    notice("factor_outcome", "note", "{.var {alike}} count{?s/} as 1 for {.val {pair[2]}} and 0 for {.val {pair[1]}}.")
  }
  values[factors] <- Map(function(x, pair) {
    structure(match(x, pair) - 1, label = attr(x, "label", exact = TRUE))
  }, values[factors], levels)
  values
}

two_levels <- function(x, name) {
  levels <- levels(x)
  if (length(levels) > 2) levels <- levels[tabulate(x, nlevels(x)) > 0]
  if (length(levels) > 2) levels <- levels[!is.na(levels) & nzchar(trim_spaces(as_utf8(levels)))]
  if (length(levels) < 2) stop_rwolf("The outcome {.var {name}} is constant: it has fewer than two levels.")
  if (length(levels) > 2) stop_categories(x, name, levels)
  levels
}

# For text, and factors of more than two `levels`.
stop_categories <- function(x, name, levels) {
  if (mean(is_written_number(as_utf8(levels))) >= 0.5 && !is.ordered(x)) as_numbers(x, name, "outcome")
  written <- if (is.null(or_null(str2lang(name)))) sprintf("`%s`", name) else name
  indicator <- sprintf("I(%s %s %s)", written, if (is.ordered(x)) ">=" else "==", deparse(levels[[2]]))
  stop_rwolf(
    "The outcome {.var {name}} must be numeric, logical or a factor of two levels, but is
     {if (is.factor(x)) 'a factor' else 'text'} with the {cli::qty(levels)}value{?s} {.val {levels}}.",
    i = "For a yes or no outcome, write {.code {indicator}}.",
    i = if (is.ordered(x)) "For the mean of its ranks, write {.code as.integer({written})}.",
    i = if (length(levels) > 2) {
      "For an ordered logit, pass a list of fits by {.code MASS::polr(Hess = TRUE)} as {.arg formula}."
    }
  )
}

outcome_numbers <- function(value, name) {
  labels <- if (is.character(value)) sort(distinct_labels(value), method = "radix")
  if (length(labels) > 1) stop_categories(value, name, labels)
  as_numbers(value, name, "outcome")
}

# `values` are those in the outcome's own sample, and `rows` their rows in the data.
check_outcome_values <- function(values, name, method, rows, where = "") {
  ends <- checked_range(values, name, rows)
  binary <- method == "logit" || method == "probit"
  wrong <- if (binary) which(values != 0 & values != 1) else if (method == "poisson") which(values < 0)
  if (length(wrong) > 0) {
    stop_rwolf(
      "The {method} outcome {.var {name}} is {.val {values[[wrong[[1]]]]}} in row {rows[[wrong[[1]]]]}.",
      i = if (binary) "It must be 0 or 1, logical, or a factor of two levels." else "It must not be negative.",
      i = if (binary && ends[[1]] >= 0) {
        "For successes out of trials, fit {.code glm(cbind(successes, failures) ~ treat, binomial, data)}, and pass a
         list of such fits as {.arg formula}. In a formula here, {.fn cbind} lists separate outcomes."
      }
    )
  }
  if (ends[[1]] == ends[[2]]) {
    stop_rwolf("The outcome {.var {name}} is constant{where}: it is {.val {ends[[1]]}} in every row used.")
  }
}
