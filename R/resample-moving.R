# The regressors that a permutation changes.
#
# Nearly always such a column is a part that moves with the shuffled variables, times a carrier that stays with the
# row, and the core can rebuild it alone. Other columns, and all under `assign`, are rebuilt in R for each replicate.
add_moving_columns <- function(model, design) {
  shuffle <- design$shuffle
  if (model$method == "function") {
    model$refrozen <- Filter(function(expr) any(all.vars(expr) %in% names(shuffle$values)), model$frozen)
    return(model)
  }
  moves <- function(term) any(term_columns(term, shuffle$data) %in% names(shuffle$values))
  terms <- unique(model$columns$term)
  model$moving <- list(columns = which(model$columns$term %in% Filter(moves, terms)))
  product <- if (is.null(shuffle$assign)) as_product(model, design)
  ones <- rep(list(rep(1, length(design$frame$rows))), length(model$moving$columns))
  model$moving <- c(model$moving, product %||% list(rebuilt = TRUE))
  model$moving$carriers <- model$moving$carriers %||% ones
  model
}

moving_variables <- function(model, shuffled) {
  Filter(function(expr) any(all.vars(expr) %in% shuffled), model$variable_exprs)
}

# Each column's `values` by unit and its `carriers` by row; NULL if the columns are no such products.
as_product <- function(model, design) {
  frame <- design$frame
  columns <- model$moving$columns
  first <- unit_rows(frame)
  if (all(without_backticks(model$columns$term[columns]) %in% names(design$shuffle$values))) {
    return(list(values = check_moved(model$x[first, columns, drop = FALSE], model)))
  }
  moving <- names(model$variables) %in% names(moving_variables(model, names(design$shuffle$values)))
  # Only terms of shuffled variables alone can move as a whole.
  involved <- intersect(all.vars(as.expression(model$variable_exprs[moving])), names(design$shuffle$data))
  if (!all(involved %in% names(design$shuffle$values))) {
    return(NULL)
  }
  mixing <- function(moving_rows, staying_rows, column) {
    variables <- Map(take_rows, model$variables, list(staying_rows, moving_rows)[moving + 1])
    regressor_matrix(model, variables, length(moving_rows))$x[, column]
  }
  anchors <- vapply(columns, function(j) model$rows[[which.max(abs(model$x[model$rows, j]))]], 1L)
  all_rows <- seq_along(frame$rows)
  product <- list(
    values = do.call(
      cbind, Map(function(j, at) mixing(first, rep(at, length(first)), j) / model$x[at, j], columns, anchors)
    ),
    carriers = Map(function(j, at) mixing(rep(at, length(all_rows)), all_rows, j), columns, anchors)
  )
  scheme <- open_scheme(list(kind = "permutation", seed = 0, stratum = frame$stratum, enumerated = FALSE))
  agrees <- function(donors) {
    rebuilt <- rebuild_moving(model, design, shuffled_values(design$shuffle$values, frame, donors))
    multiplied <- product$values[donors[row_units(frame)], , drop = FALSE] * do.call(cbind, product$carriers)
    isTRUE(all((abs(rebuilt - multiplied) <= 1e-13 * abs(rebuilt))[model$rows, ]))
  }
  # Trial shuffles confirm that the parts really multiply back.
  trials <- c(list(seq_along(first)), lapply(1:3, draw_units, scheme = scheme))
  if (all(is.finite(product$values)) && all(vapply(trials, agrees, TRUE))) product
}

# The moving columns over the frame, given new values of the shuffled variables.
rebuild_moving <- function(model, design, values) {
  rows <- design$frame$rows
  terms <- without_backticks(model$columns$term[model$moving$columns])
  if (all(terms %in% names(Filter(is.numeric, values)))) {
    return(matrix(as.double(unlist(values[terms], use.names = FALSE)), length(rows)))
  }
  exprs <- moving_variables(model, names(values))
  model$variables[names(exprs)] <- Map(function(x, observed) {
    if (!is.factor(observed)) {
      return(unclass(x))
    }
    observed[] <- factor(as_utf8(as.character(x)), levels(observed))
    observed
  }, evaluate_shuffled(exprs, design, values, model$parts$env), model$variables[names(exprs)])
  x <- regressor_matrix(model, model$variables, length(rows))$x[, model$moving$columns, drop = FALSE]
  check_moved(x[model$rows, , drop = FALSE], model)
  x
}

# Expressions over the frame, evaluated on the original rows with the shuffled variables' new values.
evaluate_shuffled <- function(exprs, design, values, env) {
  data <- design$shuffle$data
  rows <- design$frame$rows
  # Expanded frequencies give copies of a row different values, so they cannot go back into the data.
  if (anyDuplicated(rows)) {
    data <- take_data(data, rows)
    rows <- seq_along(rows)
  }
  for (name in names(values)) data[[name]][rows] <- values[[name]]
  lapply(exprs, function(expr) take_rows(eval(expr, data, env), rows))
}

check_moved <- function(x, model) {
  broken <- model$columns$term[model$moving$columns][colSums(!is.finite(x)) > 0]
  if (length(broken) > 0) {
    stop_rwolf(
      "After a shuffle, {.var {broken[[1]]}}{in_model(model)} has a missing value or a level that the model lacks.",
      i = "Give every model the same levels, and leave out rows where a shuffled term is missing."
    )
  }
  x
}
