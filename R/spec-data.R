# A plain data frame whose columns mean what they seem to. Untouched columns are shared, not copied.
plain_data <- function(data) {
  columns <- lapply(unclass(data), function(column) if (is.object(column)) plain_column(column) else column)
  vctrs::new_data_frame(columns[!is.na(names(columns)) & nzchar(names(columns))], n = nrow(data))
}

plain_column <- function(column) {
  if (inherits(column, c("haven_labelled", "labelled")) && !is.factor(column)) {
    values <- as.vector(unclass(column))
    range <- attr(column, "na_range")
    values[values %in% attr(column, "na_values")] <- NA
    if (!is.null(range)) values[which(values >= range[[1]] & values <= range[[2]])] <- NA
    labels <- attr(column, "labels", exact = TRUE)
    return(structure(values, label = attr(column, "label", exact = TRUE), labels = labels[!is.na(labels)]))
  }
  if (inherits(column, "integer64")) {
    if (!requireNamespace("bit64", quietly = TRUE)) stop_rwolf("integer64 columns need the {.pkg bit64} package.")
    # Doubles cannot tell the largest of them apart, which matters where they are labels.
    values <- suppressWarnings(as.double(column))
    return(structure(values, exact = if (any(abs(values) >= 2^53, na.rm = TRUE)) as.character(column)))
  }
  column
}

check_unique_columns <- function(data, used) {
  repeated <- intersect(names(data)[duplicated(names(data))], used)
  if (length(repeated) > 0) {
    stop_rwolf("{.arg data} has more than one column named {.var {repeated}}.", i = "Rename or drop the extra ones.")
  }
}

stop_no_column <- function(name, data, role) {
  stop_rwolf(
    "Column {.var {name}}, in {.arg {role}}, is not in {.arg data}.",
    misread_file_hint(data, name) %||% suggest_nearest(name, names(data))
  )
}

expression_label <- function(expr) {
  if (is.symbol(expr)) as.character(expr) else paste(deparse(expr, width.cutoff = 500), collapse = " ")
}

# Evaluates an expression on every row of the data, with a clear error if it cannot be.
evaluate_on_data <- function(expr, data, env, role = "formula") {
  if (!is.language(expr)) {
    return(expr)
  }
  if (is.symbol(expr) && !is.null(.subset2(data, as.character(expr)))) {
    return(.subset2(data, as.character(expr)))
  }
  check_no_stats_lag(expr, env)
  explain <- function(error = NULL) {
    known <- function(name) {
      name %in% c(names(data), ".data", ".env") || exists(name, env) && !is.function(get(name, env))
    }
    unknown <- Filter(Negate(known), all.vars(expr))
    if (length(unknown) > 0) stop_no_column(unknown[[1]], data, role)
    stop_rwolf("Could not evaluate {.code {expression_label(expr)}}, in {.arg {role}}.", parent = error)
  }
  value <- withCallingHandlers(rlang::eval_tidy(expr, data, with_exact_factor(env)), error = explain)
  if (is.function(value)) explain()
  if (is.object(value)) plain_column(value) else value
}

check_one_per_row <- function(value, label, data) {
  if (!is.atomic(value) || NROW(value) != nrow(data) || length(dim(value)) > 2) {
    stop_rwolf(
      "{.code {label}} must have one value for each of the {nrow(data)} rows of {.arg data}, not
       {describe_value(value)}.",
      if (is.character(value) && all(value %in% names(data))) c(i = "To select outcomes by name, use {.fn all_of}.")
    )
  }
  value
}

# `factor()` compares numbers as text of 15 digits, which would merge longer ids.
with_exact_factor <- function(env) {
  exact <- function(convert) {
    function(x, ...) {
      long <- is.double(x) && ...length() == 0 && any(abs(x) >= 1e15, na.rm = TRUE)
      if (long) convert(attr(x, "exact") %||% ifelse(is.na(x), NA, sprintf("%.0f", x))) else convert(x, ...)
    }
  }
  ours <- Filter(function(name) identical(get0(name, env, mode = "function"), get(name)), c("factor", "as.factor"))
  rlang::new_environment(lapply(mget(ours, baseenv()), exact), env)
}

check_no_stats_lag <- function(expr, env) {
  if (!"lag" %in% all.names(expr) || !is.call(expr)) {
    return(invisible())
  }
  bare <- identical(expr[[1]], quote(lag)) && identical(get0("lag", env, mode = "function"), stats::lag)
  if (bare || identical(expr[[1]], quote(stats::lag))) {
    stop_rwolf(
      "{.code {expression_label(expr)}} uses {.fn stats::lag}, which shifts nothing in a data frame's column.",
      i = "Use {.fn dplyr::lag}, or make the lag a column first."
    )
  }
  lapply(Filter(is.call, as.list(expr)[-1]), check_no_stats_lag, env)
}

# Rows of a vector or matrix, without a copy when they are all of them.
take_rows <- function(x, rows) {
  if (is.null(x) || length(rows) == NROW(x) && !is.unsorted(rows, strictly = TRUE)) {
    return(x)
  }
  if (is.null(dim(x))) x[rows] else x[rows, , drop = FALSE]
}

take_data <- function(data, rows) {
  if (identical(rows, seq_len(nrow(data)))) data else vctrs::vec_slice(data, rows)
}

missing_rows <- function(x) {
  missing <- is.na(x)
  if (is.matrix(missing)) rowSums(missing) > 0 else missing
}
