selection_helpers <- c(
  "starts_with", "ends_with", "contains", "matches", "num_range", "all_of", "any_of", "one_of", "everything",
  "last_col", "where"
)

selected_columns <- function(expr, data, env) {
  withCallingHandlers(
    names(tidyselect::eval_select(rlang::new_quosure(expr, env), data[!duplicated(names(data))], allow_rename = FALSE)),
    error = function(error) {
      lacking <- if (is.character(error[["i"]])) setdiff(error[["i"]], names(data))
      stop_rwolf(
        "Could not select {.code {expression_label(expr)}}.",
        misread_file_hint(data, if (length(lacking) > 0) lacking[[1]]), parent = error
      )
    }
  )
}

is_interpolation <- function(expr) rlang::is_call(expr, "[", n = 2) && identical(expr[[2]], quote(.))

# The terms that `.[x]` stands for: `x` holds their text, or is a one-sided formula.
interpolated <- function(term, data, env) {
  label <- expression_label(term)
  unreadable <- "Could not read {.code {label}}, in {.arg formula}."
  value <- or_stop(eval(term[[3]], env), unreadable)
  if (rlang::is_formula(value, lhs = FALSE)) {
    return(split_call(value[[2]], "+"))
  }
  if (length(value) > 0 && !is_names(value)) {
    stop_rwolf("{.code {label}} must hold names in quotes or a one-sided formula, not {describe_value(value)}.")
  }
  read <- function(text) if (text %in% names(data)) as.name(text) else str2lang(text)
  or_stop(lapply(unname(value), read), unreadable)
}
