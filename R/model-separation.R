# Infinite coefficients in a model that R fits. Its function stops at some large number, and reports convergence.

# The names of a fit's coefficients that are infinite; NULL if the fit cannot tell.
fit_infinite <- function(fit) UseMethod("fit_infinite")

#' @export
fit_infinite.default <- function(fit) NULL

# Influence values add up to the next Newton step. That is nil at a maximum, and stays as long as the last on the way to
# infinity.
still_moving <- function(influence, estimate, step = colSums(influence)) {
  names(estimate)[which(abs(step) > pmax(0.05 * sqrt(colSums(influence^2)), 0.005 * abs(estimate)))]
}

# `refit_on()` gives the `output` again for other `data`.
infinite_coefficients <- function(output, watched, formula, data, refit_on) {
  known <- or_null(fit_infinite(output$fit))
  if (!is.null(known)) {
    return(without_backticks(known))
  }
  # One contrary outcome brings an infinite estimate back, and moves a finite one by about its error.
  for (changed in or_null(with_contrary_outcomes(watched$terms, formula, data))) {
    other <- with_preserved_generator(or_null(refit_on(changed)))
    if (is.null(other)) next
    tested <- watched$coefficients
    size <- abs(output$estimate[tested])
    new_size <- abs(other$estimate[tested])
    error <- named_std_errors(other)[tested]
    jumps <- size > pmax(1.5 * new_size, new_size + 3 * error) | named_std_errors(output)[tested] > 8 * error
    known <- c(known, tested[which(jumps)])
  }
  known
}

# For each end of the outcome's range at which the `terms` isolate some rows, `data` with one such row of each group
# moved off that end.
with_contrary_outcomes <- function(terms, formula, data) {
  value_of <- function(expr) eval(expr, data, environment(formula))
  columns <- intersect(all.vars(formula[[2]]), names(data))
  terms <- lapply(terms, lapply, value_of)
  Filter(length, lapply(distances_from_ends(value_of(formula[[2]])), function(distance) {
    rows <- if (any(distance > 0)) unlist(lapply(terms, isolated_rows, distance == 0))
    if (length(rows) > 0) {
      off <- which(distance > 0)
      vctrs::vec_slice(data[columns], unique(rows)) <- vctrs::vec_slice(data[columns], off[[which.min(distance[off])]])
      data
    }
  }))
}

# How far each row is from each end. A survival time's end is to have no event. Successes and failures have one each.
distances_from_ends <- function(y) {
  if (inherits(y, "Surv")) {
    y <- unclass(y)
    return(list(as.double(y[, ncol(y)] != 0), as.double(y[, ncol(y)] != 2)))
  }
  if (is.matrix(y)) {
    return(lapply(seq_len(ncol(y)), function(j) y[, j]))
  }
  # Levels in no order can each be absent.
  nominal <- !is.numeric(y) && !is.ordered(y) && length(unique(y)) > 2
  each <- if (nominal) lapply(unique(y), function(level) +(y == level))
  y <- as.double(if (is.character(y)) factor(y) else y)
  # A continuous outcome has an end only where it piles up.
  if (sum(y %in% range(y)) > 2) c(list(y - min(y), max(y) - y), each) else each
}

# A row of each cell of a term's `variables` that lies wholly `at_end`, and of each number that parts such rows from the
# others.
isolated_rows <- function(variables, at_end) {
  variables <- Filter(function(x) is.atomic(x) && is.null(dim(x)), variables)
  is_number <- vapply(variables, function(x) is.numeric(x) && vctrs::vec_unique_count(x) > 2, TRUE)
  cell <- if (!all(is_number)) vctrs::vec_group_id(vctrs::new_data_frame(variables[!is_number]))
  parted <- function(x) if (any(at_end) && max(x[!at_end]) <= min(x[at_end])) which.max(x)
  numbers <- variables[is_number]
  c(match(setdiff(cell, cell[!at_end]), cell), unlist(lapply(c(numbers, lapply(numbers, `-`)), parted)))
}
