# Terms that stand for several: fixest's `.[names]`, and tidyselect helpers.

is_helper <- function(expr) {
  rlang::is_call(expr, selection_helpers) ||
    rlang::is_call(expr, c("c", "!", "&")) && any(selection_helpers %in% all.names(expr))
}

# Replaces each term for which `is_many()` holds with those that `terms_for()` lists.
expand_terms <- function(expr, is_many, terms_for) {
  one <- function(term) {
    if (is_many(term)) {
      return(terms_for(term))
    }
    if (rlang::is_call(term, c("(", "-", "*", ":", "^", "/", "%in%"))) {
      for (k in seq_along(term)[-1]) term[[k]] <- grouped(expand_terms(term[[k]], is_many, terms_for), term, k)
    }
    list(term)
  }
  sum_of(unique(do.call(c, lapply(split_call(expr, "+"), one))))
}

grouped <- function(expr, parent, position) {
  bare <- rlang::is_call(parent, "(") || rlang::is_call(parent, "-", n = 2) && position == 2
  if (rlang::is_call(expr, "+") && !bare) call("(", expr) else expr
}

expand_parts <- function(parts, marks, is_many, terms_for) {
  written <- parts$effects
  for (part in intersect(right_parts, names(parts))) {
    if (any(marks %in% all.names(parts[[part]]))) parts[[part]] <- expand_terms(parts[[part]], is_many, terms_for)
  }
  # An empty selection leaves no effects, but a `| 1` that was written may mean something to the estimator.
  if (identical(parts$effects, 1) && !identical(written, 1)) parts$effects <- NULL
  parts
}

interpolate_terms <- function(parts, data) {
  expand_parts(parts, "[", is_interpolation, function(term) interpolated(term, data, parts$env))
}

# A helper skips the `outcomes`, the columns that other arguments have `named`, and those of the formula's other parts.
select_terms <- function(parts, data, outcomes, named) {
  if (!any(selection_helpers %in% all.names(as.expression(parts[right_parts])))) {
    return(parts)
  }
  written <- expand_parts(parts, selection_helpers, is_helper, function(term) list())
  expected <- c(outcomes, right_side_variables(written[names(written) != "regressors"]))
  variables <- all_variables(terms_of(written$regressors, parts$env, allowDotAsName = TRUE))
  # A column that is already a term would only be repeated, and one in an interaction needs its main effect.
  transformed <- setdiff(all.vars(written$regressors), names(variables))
  expand_parts(parts, selection_helpers, is_helper, function(term) {
    by_name <- rlang::is_call(term, c("all_of", "any_of"))
    chosen <- selected_columns(term, data, parts$env)
    skipped <- setdiff(intersect(chosen, c(named, if (!by_name) transformed)), c(expected, names(variables)))
    if (length(skipped) > 0) {
      notice(
        "skipped_controls", "note",
        "{.code {expression_label(term)}} skips {.var {skipped}}, which the call names elsewhere.",
        "To control for {cli::qty(skipped)}{?it/them}, add {?it/them} to the formula by name."
      )
    }
    chosen <- setdiff(chosen, c(expected, skipped))
    if (length(chosen) == 0 && !by_name) stop_rwolf("{.code {expression_label(term)}} selects no column that is free.")
    if (length(chosen) > limits$columns) stop_too_many_columns(length(chosen))
    lapply(chosen, as.name)
  })
}

# `.` stands for the columns that are named nowhere else in the call.
expand_dot <- function(parts, data, named) {
  if (!"." %in% all.vars(parts$regressors)) {
    return(parts)
  }
  elsewhere <- right_side_variables(parts[names(parts) != "regressors"])
  rest <- lapply(setdiff(names(data), c(named, elsewhere)), as.name)
  if (length(rest) > limits$columns) stop_too_many_columns(length(rest))
  parts$regressors <- expand_terms(parts$regressors, function(term) identical(term, quote(.)), function(term) rest)
  parts
}
