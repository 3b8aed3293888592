# fixest's `i(f, ref)` and `i(f, x, ref)`, without fixest.

# A factor that knows how fixest codes and names it.
# - prefix, suffix: what goes around a level to name its coefficient;
# - omitted: the levels that get no column, or NULL to code it as any other factor;
# - slope: the variable that multiplies its columns, or NULL;
# - event: for `sunab()`, its `times`, its `reference` periods, and whether to average them all, as `att`.
new_indicator <- function(f, prefix, suffix, omitted, slope, event = NULL) {
  structure(
    as.integer(f), levels = levels(f), class = c("rwolf_indicator", "factor"),
    coding = list(prefix = prefix, suffix = suffix, omitted = omitted, event = event), slope = slope
  )
}

is_indicator <- function(x) inherits(x, "rwolf_indicator")

# `f`, coded as the indicator `like` is.
as_indicator <- function(f, like, slope = attr(like, "slope")) {
  coding <- attr(like, "coding")
  new_indicator(f, coding$prefix, coding$suffix, coding$omitted, slope, coding$event)
}

#' @export
`[.rwolf_indicator` <- function(x, i, ...) as_indicator(NextMethod(), x, attr(x, "slope")[i])

# The arguments of a call to `i()`. NULL for anything else, such as a function of the user's own by that name.
indicator_arguments <- function(expr, data, env) {
  if (!rlang::is_call(expr, "i", ns = c("", "fixest"))) {
    return(NULL)
  }
  own <- if (is.symbol(expr[[1]])) get0("i", env, mode = "function")
  if (!is.null(own) && !identical(environmentName(environment(own)), "fixest")) {
    return(NULL)
  }
  arguments <- as.list(match.call(function(factor_var, var, ref, keep, ...) NULL, expr))[-1]
  if (is_plain_indicator(arguments, data)) {
    return(arguments)
  }
  if (is.null(own) && is.symbol(expr[[1]])) {
    stop_rwolf(
      "{.code {expression_label(expr)}} is not a form of {.fn i} that works without fixest.",
      i = "Those are {.code i(f, ref, keep)} and, for a number {.var x}, {.code i(f, x, ref, keep)}.",
      i = "Cross two factors with {.code a:b}, and bin levels before the call."
    )
  }
}

is_plain_indicator <- function(arguments, data) {
  second <- if (is.symbol(arguments[["var"]])) as.character(arguments[["var"]]) else ""
  crossed <- startsWith(second, "i.") && !second %in% names(data) || is.factor(data[[second]]) ||
    is.character(data[[second]]) || rlang::is_call(arguments[["var"]], c("factor", "as.factor"))
  !crossed && "factor_var" %in% names(arguments) && all(names(arguments) %in% c("factor_var", "var", "ref", "keep"))
}

indicator_values <- function(arguments, name, data, env) {
  values <- lapply(arguments, evaluate_on_data, data, env)
  label <- expression_label(arguments$factor_var)
  x <- check_one_per_row(values$factor_var, label, data)
  f <- if (is.character(x) || is.factor(x)) as_clean_factor(x, label) else with_exact_factor(baseenv())$factor(x)
  slope <- values[["var"]]
  if (length(slope) > 0 && length(slope) != nrow(data) && is.null(values$ref)) {
    values$ref <- slope
    slope <- NULL
  }
  suffix <- ""
  if (!is.null(slope)) {
    suffix <- paste0(":", expression_label(arguments$var))
    slope <- as.vector(as_numbers(check_one_per_row(slope, name, data), expression_label(arguments$var), "regressor"))
    f[is.na(slope)] <- NA
  }
  omitted <- omitted_levels(values, levels(f), name, label)
  new_indicator(f, paste0(label, "::"), suffix, omitted %||% if (!is.null(slope)) character(), slope)
}

omitted_levels <- function(values, levels, name, label) {
  named <- function(chosen) {
    chosen <- as_utf8(as.character(chosen))
    for (level in setdiff(chosen, levels)) {
      stop_rwolf(
        "{.code {name}} names {.val {level}}, which is not a value of {.var {label}}.",
        suggest_nearest(level, levels) %||% c(i = "It has {.val {levels}}.")
      )
    }
    chosen
  }
  ref <- values$ref
  reference <- if (isTRUE(ref)) levels[[1]] else if (!is.null(ref) && !isFALSE(ref)) named(ref)
  c(reference, if (!is.null(values$keep)) setdiff(levels, c(named(values$keep), reference)))
}

# An indicator as `model.matrix()` should see it, under the names of its coefficients.
indicator_columns <- function(x) {
  names <- level_coefficients(x)
  omitted <- attr(x, "coding")$omitted
  if (is.null(omitted)) {
    return(structure(as.integer(x), levels = names, class = "factor", contrasts = "contr.treatment"))
  }
  kept <- which(!levels(x) %in% omitted)
  if (length(kept) == 0) {
    return(numeric(length(x)))
  }
  columns <- outer(as.integer(x), kept, `==`) * (attr(x, "slope") %||% 1)
  colnames(columns) <- names[kept]
  columns
}

# The coefficient that each level of a factor has, or would have if it were not the reference.
level_coefficients <- function(x, name = NULL) {
  coding <- attr(x, "coding")
  paste0(coding$prefix %||% without_backticks(name), levels(x), coding$suffix)
}

# `model.matrix()` puts the call before each name, and gives a lone column no name of its own.
without_indicator_calls <- function(names, expanded) {
  for (call in names(Filter(function(x) is.factor(x) || is.matrix(x), expanded))) {
    lone <- if (identical(ncol(expanded[[call]]), 1L)) colnames(expanded[[call]]) else ""
    at <- regexpr(sprintf("(?<![^:])\\Q%s\\E", call), names, perl = TRUE)
    regmatches(names, at) <- lone
  }
  names
}
