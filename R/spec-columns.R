# Resolves `cluster`, `strata`, `by` or `weights` to a named list of vectors, or to NULL.
# The attribute "columns" names the columns of `data` behind them.
resolve_columns <- function(quo, data, role) {
  if (is.null(quo) || rlang::quo_is_null(quo) || rlang::quo_is_missing(quo)) {
    return(NULL)
  }
  expr <- rlang::quo_get_expr(quo)
  if (rlang::is_call(expr, "c")) {
    parts <- lapply(as.list(expr)[-1], rlang::as_quosure, rlang::quo_get_env(quo))
    return(join_columns(lapply(parts, resolve_columns, data, role), role))
  }
  label <- rlang::as_label(expr)
  if (is.symbol(expr) && label %in% names(data)) {
    return(columns_by_name(label, data, role))
  }
  value <- evaluate_on_data(expr, data, rlang::quo_get_env(quo), role)
  columns_from_value(value, expr, data, role)
}

columns_from_value <- function(value, expr, data, role) {
  unclustered <- isFALSE(value) && role == "cluster"
  if (is.null(value) || unclustered) {
    return(value)
  }
  if (rlang::is_formula(value)) {
    return(columns_from_formula(value, data, role))
  }
  if (holds_names(value, data)) {
    return(join_columns(lapply(value, columns_by_name, data, role), role))
  }
  if (!is.language(expr) && length(value) != nrow(data)) {
    stop_must_be(value, "a bare column name, a string or a formula", arg = role)
  }
  one_column(value, expr, data)
}

# Text as long as the data is a column of labels, unless it all names columns.
holds_names <- function(value, data) {
  is.character(value) && (length(value) != nrow(data) || all(value %in% names(data)))
}

one_column <- function(value, expr, data) {
  label <- rlang::as_label(expr)
  if (NCOL(value) > 1) stop_rwolf("{.code {label}} must be a single column.")
  values <- stats::setNames(list(check_one_per_row(value, label, data)), label)
  structure(values, columns = intersect(all.vars(expr), names(data)))
}

columns_by_name <- function(name, data, role) {
  if (!name %in% names(data)) stop_no_column(name, data, role)
  stats::setNames(one_column(data[[name]], as.name(name), data), name)
}

columns_from_formula <- function(formula, data, role) {
  if (length(formula) != 2) stop_rwolf("{.arg {role}} must be a one-sided formula, such as {.code ~school}.")
  env <- environment(formula)
  column <- function(expr) one_column(evaluate_on_data(expr, data, env, role), expr, data)
  if (role == "weights") {
    return(column(formula[[2]]))
  }
  crossing <- function(expr) join_columns(lapply(split_call(expr, c(":", "^")), column))
  join_columns(lapply(split_call(formula[[2]], "+"), crossing), role)
}

# Errors clustered on `~a` or `~a + b`. Of two, `columns` is the one with fewer clusters among the `rows` in use.
clusters_from_formula <- function(formula, data, rows = TRUE) {
  if (length(formula) != 2) stop_rwolf("{.arg vcov} must be a one-sided formula, such as {.code ~school}.")
  dimension <- function(expr) columns_from_formula(rlang::new_formula(NULL, expr, environment(formula)), data, "vcov")
  ways <- lapply(unique(split_call(formula[[2]], "+")), dimension)
  if (length(ways) > 2) stop_rwolf("{.arg vcov} lists {length(ways)} ways to cluster, and can take two at most.")
  count <- function(columns) length(unique(quiet_codes(columns)[rows]))
  if (length(ways) == 2 && count(ways[[2]]) < count(ways[[1]])) ways <- rev(ways)
  list(type = "cluster", columns = ways[[1]], second = if (length(ways) == 2) ways[[2]])
}

join_columns <- function(parts, role = "") {
  joined <- do.call(c, unname(parts))
  if (length(parts) > 1 && role == "cluster") {
    stop_rwolf(
      "{.arg {role}} lists several columns. That means two-way clustering in R, and their crossing in Stata.",
      i = "For the crossing, write {.code ~{crossing_label(joined)}}.",
      i = "For two-way errors in OLS, leave {.arg cluster} out, and write
           {.code vcov = ~{paste(names(joined), collapse = ' + ')}, resampling = \"wild\"}."
    )
  }
  if (length(parts) > 1 && role == "weights") stop_rwolf("{.arg weights} must be a single column.")
  if (length(joined) > 0) structure(joined, columns = unique(unlist(lapply(parts, attr, "columns"))))
}

# The operands of nested binary `operators`, left to right. It loops, since a sum may have thousands of terms.
split_call <- function(expr, operators) {
  operands <- list()
  while (rlang::is_call(expr, operators, n = 2)) {
    operands[[length(operands) + 1]] <- expr[[3]]
    expr <- expr[[2]]
  }
  c(list(expr), rev(operands))
}

# `in_play` are the columns that this call adds to the result, beyond those that any result may have.
resolve_by <- function(by, groups, data, in_play = NULL) {
  by <- resolve_columns(by, data, "by")
  if (length(groups) > 0 && !is.null(by) && !identical(names(by), groups)) {
    stop_rwolf("{.arg data} is grouped by {.var {groups}}, and {.arg by} is given too.", i = "Use one or the other.")
  }
  by <- by %||% join_columns(lapply(groups, columns_by_name, data, "by"))
  ours <- c(result_columns, "model", "family", "null", paste0("p.", adjust_methods), in_play)
  for (k in which(names(by) %in% ours)) {
    name <- names(by)[[k]]
    renamed <- utils::tail(make.unique(c(names(by), paste0("by.", name))), 1)
    notice("renamed_by", "note", "The result calls {.var {name}} {.var {renamed}}, since it uses that name itself.")
    attr(by[[k]], "label") <- attr(by[[k]], "label", exact = TRUE) %||% name
    names(by)[[k]] <- renamed
  }
  by
}

resolve_weights <- function(quo, data, weight_type) {
  column <- resolve_columns(quo, data, "weights")
  if (is.null(column)) {
    return(NULL)
  }
  name <- names(column)
  values <- as_numbers(column[[1]], name, "weights")
  whole <- weight_type == "frequency"
  wrong <- which(values < 0 | is.infinite(values) | whole & values != round(values))
  if (length(wrong) > 0) {
    stop_rwolf(
      "{.arg weights} must be finite{if (whole) ', whole'} and not negative, but {.var {name}} is
       {.val {values[[wrong[[1]]]]}} in row {wrong[[1]]}."
    )
  }
  list(name = name, values = values, columns = attr(column, "columns"))
}

resolve_subset <- function(quo, data) {
  keep <- if (!is.null(quo)) evaluate_on_data(rlang::quo_get_expr(quo), data, rlang::quo_get_env(quo), "subset")
  if (rlang::is_formula(keep, lhs = FALSE)) keep <- evaluate_on_data(keep[[2]], data, environment(keep), "subset")
  if (is.null(keep)) {
    return(NULL)
  }
  if (!is.logical(keep) || !length(keep) %in% c(1, nrow(data))) {
    example <- "For example, {.code subset = wave == 2}."
    stop_must_be(keep, "TRUE or FALSE for each of the {nrow(data)} rows", i = example, arg = "subset")
  }
  keep <- rep_len(keep & !is.na(keep), nrow(data))
  if (!any(keep)) stop_rwolf("{.arg subset} leaves no rows.")
  list(keep = keep, columns = intersect(all.vars(rlang::quo_get_expr(quo)), names(data)))
}
