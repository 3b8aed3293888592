# A model's two sides on every row of the data. `complete` marks the rows that its right side can use.
new_evaluated <- function(terms, first_stage, variable_exprs, variables, effects, y, clusters, second_clusters,
                          complete = NULL) {
  fields()
}

evaluate_model <- function(model, spec, ids) {
  parts <- model$parts
  check_instrument_parts(parts)
  if (is.null(model$reading)) check_exogenous_terms(parts, spec$data)
  terms <- terms_of(sum_of(c(parts$regressors, parts$endogenous)), parts$env)
  first_stage <- if (!is.null(parts$instruments)) terms_of(sum_of(c(parts$regressors, parts$instruments)), parts$env)
  exprs <- c(used_variables(terms), used_variables(first_stage))
  exprs <- exprs[!duplicated(names(exprs))]
  # A fitted model has already read its text as R does: in the locale's order, and with blanks as labels.
  values <- model_values(model, exprs, structure(spec$data, verbatim = !is.null(model$reading)))
  clusters <- if (identical(model$vcov$columns, spec$cluster)) ids$cluster else group_codes(model$vcov$columns)
  second <- group_codes(model$vcov$second)
  evaluated <- new_evaluated(terms, first_stage, exprs, values$variables, values$effects, values$y, clusters, second)
  if (spec$fills_controls) evaluated <- with_filled_controls(evaluated, model, spec)
  complete <- model$subset$keep %||% rep(TRUE, nrow(spec$data))
  for (x in Filter(anyNA, c(evaluated$variables, evaluated$effects))) complete <- complete & !missing_rows(x)
  evaluated$complete <- complete
  if (is.null(model$moderator)) evaluated else in_moderator(evaluated, model, spec)
}

# Without those that `- x` removed: their missing values must not shrink the sample.
used_variables <- function(terms) {
  exprs <- all_variables(terms)
  factors <- attr(terms, "factors")
  in_terms <- if (length(factors) > 0) rowSums(factors) > 0 else logical(length(exprs))
  exprs[in_terms | seq_along(exprs) %in% attr(terms, "offset")]
}

regressor_values <- function(expr, name, data, env) {
  if (rlang::is_call(expr, "(")) expr <- expr[[2]]
  if (rlang::is_call(expr, "|")) {
    stop_rwolf(
      "{.code {name}} looks like a random effect, which the built-in models lack.",
      i = "Write {.code cluster = {expression_label(expr[[3]])}} in its place. Or fit each outcome with
           {.fn lme4::lmer}, and pass the list of fits as {.arg formula}."
    )
  }
  if (is_sunab_call(expr)) {
    return(sunab_values(expr, data, env))
  }
  indicator <- indicator_arguments(expr, data, env)
  if (!is.null(indicator)) {
    return(indicator_values(indicator, name, data, env))
  }
  x <- check_one_per_row(evaluate_on_data(expr, data, env), name, data)
  if (is_verbatim(data) && (is.character(x) || is.factor(x))) as.factor(x) else as_regressor(x, name, is.symbol(expr))
}

is_verbatim <- function(data) isTRUE(attr(data, "verbatim"))

# Makes a blank one more label of a grouping, and not a missing one.
keeping_blanks <- function(x) {
  has_blanks <- (is.character(x) || is.factor(x)) && !all(nzchar(trim_spaces(as_utf8(as.character(unique(x))))))
  if (has_blanks) structure(x, exact = as.character(x)) else x
}

as_regressor <- function(x, name, is_column) {
  if (is.character(x) || is.factor(x)) {
    if (is_column) check_not_misread(x, name)
    clean <- as_clean_factor(x, name)
    notice_blanks(is.na(clean) & !is.na(x), name)
    return(clean)
  }
  if (is.logical(x) && is.null(dim(x))) {
    return(factor(x, c(FALSE, TRUE)))
  }
  if (is.matrix(x)) array(as_numbers(x, name, "regressor"), dim(x), dimnames(x)) else as_numbers(x, name, "regressor")
}

notice_blanks <- function(is_blank, name) {
  count <- sum(is_blank)
  if (count > 0) notice("blank_values", "note", "{count} empty value{?s} of {.var {name}} count{?s/} as missing.")
}

effect_codes <- function(parts, data) {
  exprs <- if (!is.null(parts$effects) && !identical(parts$effects, 0)) split_call(parts$effects, "+")
  one <- function(expr) {
    label <- expression_label(expr)
    if (rlang::is_call(expr, c("[", "[[", "*", "/", "-"))) {
      stop_rwolf(
        "{.code {label}} is not a fixed effect that can be absorbed.",
        i = "List columns with {.code +} and cross them with {.code ^}. Varying slopes go among the regressors."
      )
    }
    columns <- columns_from_formula(rlang::new_formula(NULL, expr, parts$env), data, "formula")
    codes <- group_codes(if (is_verbatim(data)) lapply(columns, keeping_blanks) else columns)
    check_effect_is_discrete(columns[[1]], codes, label)
    notice_blanks(is.na(codes) & !Reduce(`|`, lapply(columns, is.na)), label)
    codes
  }
  stats::setNames(lapply(exprs, one), vapply(exprs, expression_label, ""))
}

check_effect_is_discrete <- function(values, codes, label) {
  fractional <- is.double(values) && any(unclass(values) %% 1 != 0, na.rm = TRUE)
  if (fractional && max(codes, 0, na.rm = TRUE) > sum(!is.na(codes)) / 2) {
    stop_rwolf(
      "The fixed effect {.var {label}} looks continuous: most rows have a value of their own.",
      i = "If it is an instrument, write {.code y ~ controls | endogenous ~ {label}}."
    )
  }
}
