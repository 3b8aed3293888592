# Multiple imputations, from mice or any package like it.

check_not_pooled <- function(fit) {
  if (inherits(fit, c("mira", "mipo", "mipo.summary", "mids", "MIresult", "imputationResultList"))) {
    stop_rwolf(
      "Models of multiple imputations ({.cls {class(fit)[[1]]}}) cannot be resampled: each draw must be imputed anew.",
      i = impute_in_a_function
    )
  }
}

impute_in_a_function <- "Give {.arg method} a function that imputes, fits and returns the pooled {.var term},
                         {.var estimate} and {.var std.error}. Add incomplete controls inside it, since rows that
                         lack a column of {.arg formula} are dropped first."

# The columns that number the imputations and the original rows, as mice, Stata, SPSS and SAS name them.
imputation_columns <- c(".imp" = ".id", "_mi_m" = "_mi_id", "_mj" = "_mi", "Imputation_" = "", "_Imputation_" = "")

# Stacked imputations repeat every row, so rows are not independent.
check_stacks_drawn_whole <- function(marker, design) {
  id <- imputation_columns[marker]
  data <- design$spec$data
  frame <- design$frame
  together <- if (id %in% names(data)) data[[id]][frame$rows] else frame$unit
  if (is.null(frame$unit) || !is_nested(by_appearance(together), frame$unit)) {
    stop_rwolf(
      "{.arg data} holds stacked imputations ({.var {marker}}), whose rows would be drawn as if independent.",
      i = "Analyse one imputation, with {.code subset = {deparse(as.name(marker), backtick = TRUE)} == 1}, or use the
           data before imputation.",
      i = impute_in_a_function
    )
  }
}

# The marker of imputations, if some model's rows hold several.
stacking_column <- function(design) {
  data <- design$spec$data
  readable <- with_valid_text(names(data))
  homemade <- grep("^[._]*imp(utation)?[._]?(no|num|number|id)?$", readable, ignore.case = TRUE, value = TRUE)
  marker <- intersect(names(imputation_columns), names(data))
  if (length(marker) == 0) marker <- Filter(function(name) is_stacked(data, name, design), homemade)
  if (length(marker) > 0) {
    imputation <- data[[marker[[1]]]][design$frame$rows]
    if (any(vapply(design$bundles, function(bundle) length(unique(imputation[bundle$rows])) > 1, TRUE))) marker[[1]]
  }
}

# A name alone proves nothing. But the stacks have a column that varies and is the same in each, as a panel's waves do,
# and they also repeat the values that were observed, which no model would compare.
is_stacked <- function(data, name, design) {
  if (name %in% unlist(lapply(design$models, function(model) right_side_variables(model$parts)))) {
    return(FALSE)
  }
  stacks <- vctrs::vec_group_loc(data[[name]])$loc
  repeats <- function(x) {
    first <- vctrs::vec_slice(x, stacks[[1]])
    is_same <- function(rows) identical(vctrs::vec_slice(x, rows), first)
    vctrs::vec_unique_count(first) > 10 && all(vapply(stacks, is_same, TRUE))
  }
  mostly_repeats <- function(x) !is.atomic(x) || !isTRUE(mean(x[stacks[[1]]] == x[stacks[[2]]], na.rm = TRUE) < 0.2)
  outcomes <- unlist(lapply(design$models, function(model) all.vars(as.expression(model$outcomes$exprs))))
  length(stacks) > 1 && length(unique(lengths(stacks))) == 1 && any(vapply(data, repeats, TRUE)) &&
    any(vapply(data[intersect(outcomes, names(data))], mostly_repeats, TRUE))
}
