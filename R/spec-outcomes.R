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
  if (!is.call(expr)) {
    return(FALSE)
  }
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
  if (!is.null(baseline)) chosen <- chosen[!endsWith(chosen, baseline)]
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
  odd <- which(lengths(values) != nrow(data) | !vapply(values, is.atomic, TRUE))
  for (s in odd) check_one_per_row(values[[s]], names(exprs)[[s]], data)
  if (whole || length(odd) == 0) {
    return(list(exprs = exprs, values = values))
  }
  split_matrix <- function(value, name) {
    if (NCOL(value) == 1) {
      return(stats::setNames(list(value), name))
    }
    if (inherits(value, "Surv")) stop_rwolf("The outcome {.code {name}} needs a function as {.arg method}.")
    columns <- lapply(seq_len(ncol(value)), function(j) value[, j])
    stats::setNames(columns, colnames(value) %||% paste0(name, seq_along(columns)))
  }
  list(
    exprs = rep(exprs, vapply(values, NCOL, 1L)),
    values = do.call(c, unname(Map(split_matrix, values, names(values))))
  )
}

# An outcome as the numbers that `method` models.
outcome_numbers <- function(value, name, method) {
  if (method %in% c("logit", "probit") && is.factor(value)) {
    levels <- if (nlevels(value) > 2) levels(droplevels(value)) else levels(value)
    if (length(levels) > 2) {
      stop_rwolf("The {method} outcome {.var {name}} must have two levels, but has {.val {levels}}.")
    }
    return(match(value, levels) - 1)
  }
  as_numbers(value, name, "outcome")
}

# `values` are those in the outcome's own sample, and `rows` their rows in the data.
check_outcome_values <- function(values, name, method, rows, where = "") {
  ends <- c(min(values), max(values))
  if (!all(is.finite(ends))) check_finite(values, name, rows)
  check_magnitude(ends, name)
  binary <- method %in% c("logit", "probit")
  wrong <- if (binary) which(values != 0 & values != 1) else if (method == "poisson") which(values < 0)
  if (length(wrong) > 0) {
    stop_rwolf(
      "The {method} outcome {.var {name}} is {.val {values[[wrong[[1]]]]}} in row {rows[[wrong[[1]]]]}.",
      i = if (binary) "It must be 0 or 1, logical, or a factor of two levels." else "It must not be negative."
    )
  }
  if (ends[[1]] == ends[[2]]) {
    stop_rwolf("The outcome {.var {name}} is constant{where}: it is {.val {ends[[1]]}} in every row used.")
  }
}
