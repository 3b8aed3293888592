# The regressors that a permutation changes.
#
# Nearly always such a column is a part that moves with the shuffled variables, times a carrier that stays with the
# row, and the core can rebuild it alone. Other columns, and all under `assign`, are rebuilt `in_r` for each replicate.

#' @export
moving_parts.compiled_model <- function(model, frame, shuffle) {
  exprs <- moving_variables(model$variable_exprs, model, shuffle)
  terms <- c(variables_by_term(model$terms), variables_by_term(model$first_stage))
  terms <- Filter(function(variables) any(names(variables) %in% names(exprs)), terms)
  moving <- list(columns = which(plain_terms(model$columns) %in% names(terms)), exprs = exprs)
  product <- if (is.null(shuffle$assign)) as_product(model, moving, frame, shuffle)
  carriers <- product$carriers %||% rep(list(rep(1, length(frame$rows))), length(moving$columns))
  c(moving, list(values = product$values, carriers = carriers, in_r = is.null(product)))
}

#' @export
moving_parts.refitted_model <- function(model, frame, shuffle) {
  # An index stays as it is, even if its reference group is the shuffled variable's.
  frozen <- Filter(function(expr) !"rwolf_index" %in% all.names(expr), model$refit$frozen)
  list(frozen = moving_variables(frozen, model, shuffle), in_r = TRUE)
}

#' @export
rebuild_moving.refitted_model <- function(model, moving, frame, shuffle, values) {
  labels <- vapply(moving$frozen, expression_label, "")
  if (length(labels) > 0) evaluate_shuffled(stats::setNames(moving$frozen, labels), model, frame, shuffle, values)
}

# The core finds the columns that R rebuilds for a model by their `slot`.
number_slots <- function(moving) {
  supplied <- which(vapply(moving, function(parts) parts$in_r && !is.null(parts$columns), TRUE))
  replace(moving, supplied, Map(c, moving[supplied], slot = seq_along(supplied)))
}

moving_variables <- function(exprs, model, shuffle) {
  Filter(function(expr) any(columns_read(expr, shuffle$data, model$parts$env) %in% names(shuffle$values)), exprs)
}

# A term that every shuffle leaves as it is would be compared with itself.
check_tested_terms_move <- function(model, frame, shuffle) {
  # Each unit takes from the next in its stratum, which changes any column that can change.
  sorted <- order(shuffle$stratum)
  rotated <- replace(sorted, sorted, sorted[order(shuffle$stratum[sorted], !duplicated(shuffle$stratum[sorted]))])
  for (term in model$targets$tested_terms) {
    exprs <- moving_variables(model$variable_exprs[term_variables(model, term)], model, shuffle)
    under <- function(values) {
      evaluated <- or_null(evaluate_shuffled(exprs, model, frame, shuffle, values, model$variables[names(exprs)]))
      lapply(evaluated, function(x) list(as.vector(x), attr(x, "slope")))
    }
    observed <- under(shuffle$values)
    stays <- function(donors) isTRUE(all.equal(under(shuffled_values(shuffle$values, frame, donors)), observed, 1e-13))
    if (length(observed) > 0 && stays(rotated) && is.null(Find(Negate(stays), trial_shuffles(shuffle, 20)))) {
      stop_rwolf(
        "Permutation cannot test {.var {term}}: shuffling {.var {names(shuffle$values)}}{
         if (max(shuffle$stratum) > 1) ' within strata' else ''} leaves it as it is.",
        i = "Leave it out of {.arg indepvar}, or test it in a call of its own with the units and strata in which it was
             randomized."
      )
    }
  }
}

trial_shuffles <- function(shuffle, count) {
  sampler <- rs_scheme(list(kind = "permutation", seed = 0, stratum = shuffle$stratum, enumerated = FALSE))
  lapply(seq_len(count), draw_units, sampler = sampler)
}

# Each column's `values` by unit and its `carriers` by row; NULL if the columns are no such products.
as_product <- function(model, moving, frame, shuffle) {
  columns <- moving$columns
  first <- unit_rows(frame)
  if (all(without_backticks(model$columns$term[columns]) %in% names(shuffle$values))) {
    return(list(values = check_moved(model$x[first, columns, drop = FALSE], model, moving)))
  }
  moves <- names(model$variables) %in% names(moving$exprs)
  # Only terms of shuffled variables alone can move as a whole.
  involved <- columns_read_by(moving$exprs, shuffle$data, model$parts$env)
  if (!all(involved %in% names(shuffle$values))) {
    return(NULL)
  }
  mixing <- function(moving_rows, staying_rows, column) {
    variables <- Map(take_rows, model$variables, list(staying_rows, moving_rows)[moves + 1])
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
  agrees <- function(donors) {
    rebuilt <- rebuild_moving(model, moving, frame, shuffle, shuffled_values(shuffle$values, frame, donors))
    multiplied <- product$values[donors[row_units(frame)], , drop = FALSE] * do.call(cbind, product$carriers)
    isTRUE(all((abs(rebuilt - multiplied) <= 1e-13 * abs(rebuilt))[model$rows, ]))
  }
  # Trial shuffles confirm that the parts really multiply back.
  trials <- c(list(seq_along(first)), trial_shuffles(shuffle, 3))
  if (all(is.finite(product$values)) && all(vapply(trials, agrees, TRUE))) product
}

# The moving columns over the frame, given new values of the shuffled variables.
#' @export
rebuild_moving.compiled_model <- function(model, moving, frame, shuffle, values) {
  rows <- frame$rows
  terms <- without_backticks(model$columns$term[moving$columns])
  if (all(terms %in% names(Filter(is.numeric, values)))) {
    return(matrix(as.double(unlist(values[terms], use.names = FALSE)), length(rows)))
  }
  exprs <- moving$exprs
  observed <- model$variables[names(exprs)]
  model$variables[names(exprs)] <- Map(function(x, observed) {
    if (is_indicator(observed)) {
      return(x)
    }
    if (!is.factor(observed)) {
      return(unclass(x))
    }
    observed[] <- factor(as_utf8(as.character(x)), levels(observed))
    observed
  }, evaluate_shuffled(exprs, model, frame, shuffle, values, observed), observed)
  x <- regressor_matrix(model, model$variables, length(rows))$x[, moving$columns, drop = FALSE]
  check_moved(x[model$rows, , drop = FALSE], model, moving)
  x
}

# Expressions over the frame, evaluated on the original rows with the shuffled variables' new values.
evaluate_shuffled <- function(exprs, model, frame, shuffle, values, observed = list(NULL)) {
  data <- shuffle$data
  rows <- frame$rows
  # Expanded frequencies give copies of a row different values, so they cannot go back into the data.
  if (anyDuplicated(rows)) {
    data <- take_data(data, rows)
    rows <- seq_along(rows)
  }
  for (name in names(values)) data[[name]][rows] <- values[[name]]
  Map(function(expr, observed) take_rows(reevaluate(expr, observed, data, model$parts$env), rows), exprs, observed)
}

# A term's values on new data, with an indicator's levels as they were `observed`.
reevaluate <- function(expr, observed, data, env) {
  if (!is_indicator(observed)) {
    return(rlang::eval_tidy(expr, data, with_exact_factor(env)))
  }
  new <- quietly(regressor_values(expr, expression_label(expr), data, env))
  as_indicator(factor(as.character(new), levels(observed)), observed, attr(new, "slope"))
}

check_moved <- function(x, model, moving) {
  broken <- model$columns$term[moving$columns][colSums(!is.finite(x)) > 0]
  if (length(broken) > 0) {
    stop_rwolf(
      "After a shuffle, {.var {broken[[1]]}}{in_model(model)} has a missing value or a level that the model lacks.",
      i = "Give every model the same levels, and leave out rows where a shuffled term is missing."
    )
  }
  x
}
