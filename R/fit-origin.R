# Where a fit came from, when its call no longer says: a loop's variables have moved on by the time that it is read.

# The data frame that all the fits name, or of which they each took some rows.
data_of_fits <- function(fits) {
  fits <- if (!is.data.frame(fits) && !rlang::is_formula(fits)) list_fits(fits)
  found <- lapply(fits, function(fit) {
    check_not_pooled(fit)
    expr <- if (is.object(fit)) or_null(stats::getCall(fit)$data)
    while (rlang::is_call(expr, c("subset", "filter", "["))) expr <- expr[[2]]
    or_null(eval(expr, fit_environment(fit)))
  })
  distinct <- length(unique(lapply(found, as.list)))
  if (distinct > 1 && all(vapply(found, is.data.frame, TRUE))) {
    stop_rwolf(
      "The models were fitted on different data frames, so it is not known which of their rows belong together.",
      i = "Pass as {.arg data} the one that holds all their rows."
    )
  }
  if (distinct == 1 && is.data.frame(found[[1]])) {
    found[[1]]
  } else if (any(vapply(fits, function(fit) is.object(fit) && !inherits(fit, c("formula", "rwolf_model")), TRUE))) {
    stop_rwolf("Could not find the data of these fits.", i = "Pass their data frame as {.arg data}.")
  }
}

fit_environment <- function(fit) {
  (if (is.list(fit)) fit[["call_env"]]) %||% environment(stats::formula(fit)) %||% globalenv()
}

# Other readings of a fit's `call`, likeliest first. One counts only if it gives the fit's own numbers.
# Each is the call with some of these attributes: its "rows" of the data, its "outcome", the "values" of its variables.
past_calls <- function(fit, call, data, name) {
  env <- fit_environment(fit)
  frame <- if (isS4(fit)) attr(fit, "frame") else if (is.list(fit)) fit[["model"]]
  if (!is.data.frame(frame)) frame <- NULL
  row_names <- rownames(frame) %||% names(or_null(stats::residuals(fit)))
  own_data <- or_null(eval(call$data, env))
  places <- list(match(row_names, rownames(data)), matching_rows(own_data, data), matching_rows(frame, data))
  on_rows <- function(rows) {
    outcome <- if (NROW(frame) == length(rows)) column_holding(frame[[1]], data, rows, names(frame)[[1]])
    structure(call, rows = seq_len(nrow(data)) %in% rows, outcome = outcome)
  }
  with_values <- function(values) structure(do.call(substitute, list(call, values)), values = values)
  could_be <- function(values) {
    outcome <- or_null(eval(stats::formula(fit)[[2]], data, rlang::new_environment(values, env)))
    is.null(frame) || !is.null(dim(frame[[1]])) || all(frame[[1]] %in% outcome)
  }
  used <- c(all.vars(call), all.vars(stats::formula(fit)))
  c(
    lapply(unique(Filter(function(rows) length(rows) > 0 && !anyNA(rows), places)), on_rows),
    lapply(Filter(could_be, past_values(used, data, env, name)), with_values)
  )
}

# Where the rows of `table` are in `data`, unless the columns that they share leave that in doubt.
matching_rows <- function(table, data) {
  shared <- intersect(names(table), names(data))
  if (!is.data.frame(table) || length(shared) == 0) {
    return(NULL)
  }
  or_null({
    keys <- lapply(list(plain_data(table), data), function(x) vctrs::new_data_frame(lapply(x[shared], as.vector)))
    if (sum(vctrs::vec_in(keys[[2]], keys[[1]])) == nrow(table)) {
      vctrs::vec_match(with_occurrence(keys[[1]]), with_occurrence(keys[[2]]))
    }
  })
}

# The column with these `values` in its `rows`, unless that is the one `named`.
column_holding <- function(values, data, rows, named) {
  holds <- function(x) is.atomic(x) && isTRUE(all.equal(as.vector(x[rows]), as.vector(values), tolerance = 0))
  columns <- names(Filter(holds, data))
  if (length(columns) > 0 && !named %in% columns) as.name(columns[[1]])
}

most_past_values <- 300

# Sets of values that the `variables` which now hold a single one may have had, going by the vectors that hold it too.
past_values <- function(variables, data, env, name) {
  value_of <- function(variable) or_null(get0(variable, env))
  now <- lapply(stats::setNames(nm = setdiff(variables, c(names(data), "T", "F", "pi"))), value_of)
  now <- Filter(function(x) is.atomic(x) && length(x) == 1 && !is.logical(x), now)
  if (length(now) == 0) {
    return(list())
  }
  vectors <- Filter(is.atomic, c(list(names(data)), lapply(ls(env), value_of), data))
  vectors <- Filter(function(x) length(x) <= most_past_values, lapply(vectors, function(x) unique(as.vector(x))))
  options <- lapply(lapply(now, as.vector), function(value) {
    alike <- Filter(function(x) is.numeric(x) == is.numeric(value) && value %in% x, vectors)
    counted <- if (is.numeric(value) && value %in% seq_len(most_past_values)) seq_len(value)
    values <- unique(c(value, counted, unlist(alike[order(lengths(alike))])))
    values[order(values != name, na.last = NA)]
  })
  sets <- list(list())
  for (variable in names(options)) {
    extended <- lapply(options[[variable]], function(value) lapply(sets, replace, variable, list(value)))
    sets <- utils::head(do.call(c, extended), most_past_values)
  }
  sets
}

# `get(name)` and `trial[[name]]` as the column that they stand for.
with_named_columns <- function(expr, data, env) {
  if (!is.call(expr)) {
    return(expr)
  }
  if (rlang::is_call(expr, c("get", "[[", "["))) {
    column <- or_null(names(data[eval(expr[[length(expr)]], env)]))
    if (length(column) == 1 && identical(or_null(evaluate_on_data(expr, data, env)), data[[column]])) {
      return(as.name(column))
    }
  }
  for (i in seq_along(expr)[-1]) if (is.call(expr[[i]])) expr[[i]] <- with_named_columns(expr[[i]], data, env)
  expr
}
