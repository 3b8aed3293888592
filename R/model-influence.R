# The influence values of a model that R fits, for one-step draws.

# The `values` of each row's influence on each coefficient, and which `rows` they are if the fit left some out.
fit_influence <- function(fit) UseMethod("fit_influence")

#' @export
fit_influence.default <- function(fit) {
  scores <- as.matrix(sandwich::estfun(fit))
  bread <- sandwich::bread(fit)
  list(values = structure(scores %*% bread / nrow(scores), dimnames = list(rownames(scores), colnames(scores))))
}

# What the core reads: for each contrast its `estimate`, and a column of `psi` and of `h`.
bundle_influence <- function(bundle, design) {
  model <- design$models[[bundle$model]]
  original <- bundle$original
  involved <- model$targets$contrasts[rowSums(model$targets$contrasts != 0) > 0, , drop = FALSE]
  label <- paste0(names(model$y)[[bundle$outcomes]], in_model(model))
  influence <- read_influence(original, rownames(involved), label)
  if (is.null(model$reading)) influence <- matched_to_rows(influence, model, bundle, rownames(involved), label)
  rows <- original$rows[influence$rows]
  unit <- row_units(design$frame)[rows]
  list(
    cells = bundle$cells, nobs = original$nobs, unit = unit, joint = joint_cells(model$targets, 1L),
    size = if (is.null(design$frame$unit)) rep(1, length(rows)),
    estimate = drop(anchored(original, model, bundle$rows)$estimate[rownames(involved)] %*% involved),
    psi = influence$values %*% involved, y = outcome_codes(model$y[[bundle$outcomes]], rows),
    h = tested_variation(model, original$fit, involved, rows, unit)[, share_sources(model$targets), drop = FALSE]
  )
}

read_influence <- function(original, coefficients, label) {
  if (!rlang::is_installed("sandwich")) {
    stop_rwolf("One-step draws of a model fitted in R need the {.pkg sandwich} package.")
  }
  give_up <- function(reason, parent = NULL) {
    stop_rwolf(
      "{.code resample_pairs(refit = FALSE)} needs influence values, and the fit of {label}
       ({.cls {class(original$fit)[[1]]}}) has none: {reason}.",
      i = "Refit it in each replicate instead: {.code resampling = \"pairs\"}.", parent = parent
    )
  }
  influence <- withCallingHandlers(fit_influence(original$fit), error = function(error) {
    give_up("sandwich::estfun() or sandwich::bread() does not know it", error)
  })
  columns <- match_coefficient(coefficients, colnames(influence$values) %||% names(original$estimate))
  values <- influence$values[, columns, drop = FALSE]
  estimated <- !is.na(original$estimate[coefficients])
  if (!all(is.finite(values[, estimated]))) give_up("they are missing for a tested coefficient")
  rows <- influence$rows %||% seq_along(original$rows)
  if (length(rows) != nrow(values)) {
    give_up(sprintf("it gives %d of them for the %d rows that it was given", nrow(values), length(rows)))
  }
  list(values = replace(values, is.na(values), 0), rows = rows)
}

# A function may sort or merge its data. Given the same rows in another order, it must put the same influence on each.
matched_to_rows <- function(influence, model, bundle, coefficients, label) {
  original <- bundle$original
  other <- with_preserved_generator(or_null({
    seed_generator(model$refit$seed)
    output <- call_estimator(model$refit, bundle, list(rows = original$rows[scrambled(length(original$rows))]))
    list(output = output, influence = read_influence(output, coefficients, label))
  }))
  for (locate in list(function(...) NULL, rows_by_values)) {
    placed <- function(influence, output) {
      influence$rows <- locate(output, model$refit$data) %||% influence$rows
      influence
    }
    by_row <- function(influence, output) rowsum(influence$values, output$rows[influence$rows])
    found <- placed(influence, original)
    sums <- by_row(found, original)
    again <- if (!is.null(other)) by_row(placed(other$influence, other$output), other$output)
    if (identical(dim(sums), dim(again)) && sum((sums - again)^2) <= 1e-3 * sum(sums^2)) {
      return(found)
    }
  }
  stop_rwolf(
    "The influence values of {label} cannot be matched to the rows of {.arg data}: {.arg method} reorders its rows, or
     depends on their order.",
    i = "Leave the rows as {.arg method} gets them, or refit it in each replicate: {.code resampling = \"pairs\"}."
  )
}

# Where the rows of a fit's model frame are among those that it was given, going by the columns that both have.
rows_by_values <- function(output, data) {
  or_null({
    frame <- stats::model.frame(output$fit)
    shared <- intersect(names(frame), names(data))
    keys <- function(table) with_occurrence(vctrs::new_data_frame(lapply(table[shared], as.vector)))
    rows <- vctrs::vec_match(keys(frame), keys(vctrs::vec_slice(data, output$rows)))
    if (length(shared) > 0 && !anyNA(rows)) rows
  })
}

# Per contrast, each row's weighted squared residual of the tested column on the model's other columns and effects.
# Without such a column, every unit has the same share.
tested_variation <- function(model, fit, contrasts, rows, unit) {
  x <- fitted_columns(model, fit, rownames(contrasts), rows)
  h <- matrix(0, length(rows), ncol(contrasts))
  if (!is.null(x)) {
    weights <- matrix(0, ncol(x), ncol(contrasts))
    weights[match_coefficient(rownames(contrasts), colnames(x)), ] <- contrasts
    found <- rs_variation(list(
      frame_size = length(rows), rows = seq_along(rows), method = "ols", vcov = "iid", x = list(x), y = list(),
      contrasts = weights, intercept = identical(colnames(x)[[1]], "(Intercept)"), endogenous = 0, instruments = 0,
      weights = model$weights$values[rows], effects = lapply(model$effects, `[`, rows), copies_units = FALSE
    ))$h
    h[seq_along(found)] <- found
  }
  h[, colSums(h) == 0] <- 1 / tabulate(unit)[unit]
  h
}

# The model's columns on its `rows`, if they include the `tested` ones.
fitted_columns <- function(model, fit, tested, rows) {
  usable <- function(x) {
    is.matrix(x) && nrow(x) == length(rows) && !anyNA(x) && !anyNA(match_coefficient(tested, colnames(x)))
  }
  x <- or_null(term_matrix(model$terms, lapply(model$variables, take_rows, rows), length(rows)))
  if (!usable(x)) x <- or_null(stats::model.matrix(fit))
  if (usable(x)) x + 0
}
