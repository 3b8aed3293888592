# `missing_controls = "indicator"` keeps the rows that lack only controls (Zhao and Ding 2024).

# `evaluated` with its controls' gaps filled: a number gets its mean and a dummy, and a factor a level of its own.
with_filled_controls <- function(evaluated, model, spec) {
  if (is_refitted(model) || !is.null(model$reading)) {
    stop_rwolf(
      "{.code missing_controls = \"indicator\"} needs a formula and a built-in {.arg method}.",
      i = "For a fitted model or a function, fill the gaps and add the dummies to {.arg data} yourself."
    )
  }
  rows <- model$subset$keep %||% rep(TRUE, nrow(spec$data))
  has_gaps <- function(x) any(missing_rows(x)[rows]) && !all(missing_rows(x)[rows])
  controls <- Filter(has_gaps, evaluated$variables[control_variables(evaluated, model, spec)])
  effects <- Filter(has_gaps, evaluated$effects)
  numbers <- names(Filter(Negate(is.factor), controls))
  dummies <- lapply(evaluated$variable_exprs[numbers], function(expr) call("is.na", expr))
  labels <- vapply(dummies, expression_label, "")
  evaluated$variables[labels] <- lapply(controls[numbers], function(x) missing_rows(x) + 0)
  evaluated$variables[names(controls)] <- lapply(controls, filled_control, rows)
  evaluated$effects[names(effects)] <- lapply(effects, function(codes) or_else(codes, max(codes, na.rm = TRUE) + 1L))
  extended <- function(terms) if (!is.null(terms)) terms_of(sum_of(c(terms[[2]], unname(dummies))), model$parts$env)
  evaluated[c("terms", "first_stage")] <- lapply(evaluated[c("terms", "first_stage")], extended)
  if (length(c(controls, effects)) > 0) {
    notice(
      "filled_controls", "note",
      "Rows that lack {quoted(c(names(controls), names(effects)))} are kept, with an indicator for each gap."
    )
  }
  evaluated
}

filled_control <- function(x, rows) {
  if (is.factor(x)) {
    attr(x, "contrasts") <- NULL
    if (!is.null(attr(x, "slope"))) attr(x, "slope")[is.na(x)] <- 1
    codes <- replace(unclass(x), is.na(x), nlevels(x) + 1L)
    return(structure(codes, levels = make.unique(c(levels(x), "(missing)")), class = setdiff(class(x), "ordered")))
  }
  means <- colMeans(as.matrix(take_rows(x, which(rows))), na.rm = TRUE)
  replace(x, is.na(x), rep(means, each = NROW(x))[is.na(x)])
}

# The variables that share no column with a tested term, an instrument or an offset.
control_variables <- function(evaluated, model, spec) {
  exprs <- evaluated$variable_exprs
  absorbs <- length(evaluated$effects) > 0
  # One row will do to name the coefficients.
  has_constant <- absorbs || attr(evaluated$terms, "intercept") == 1
  coded <- lapply(evaluated$variables, function(x) {
    if (is.factor(x)) with_used_levels(x, !is.na(x), has_constant) else x
  })
  every_row <- list(variables = coded, rows = seq_len(nrow(spec$data)))
  base <- c(model, evaluated[c("terms", "first_stage", "effects")], every_row)
  columns <- regressor_matrix(base, lapply(coded, take_rows, 1L), 1L)$columns
  tested <- resolve_targets(model, base, columns, spec, function(j) rep(1, length(j)))$tested_terms
  kept <- c(
    exprs[term_variables(base, tested)], all_variables(evaluated$terms)[attr(evaluated$terms, "offset")],
    model$parts$endogenous, model$parts$instruments
  )
  kept <- all.vars(as.expression(unname(kept)))
  names(Filter(function(expr) !any(all.vars(expr) %in% kept), exprs))
}
