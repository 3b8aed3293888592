# A model that an R function fits: the user's own, or the call behind a fitted model.
# `refit`, `facts` and `labels` have constructors of those names, and `anchors` is from `anchoring_levels()`.
new_refitted_model <- function(base, refit, facts, labels, columns, coefficients, targets, anchors) {
  structure(c(base, fields()[-1]), class = "refitted_model")
}

check_estimator_arguments <- function(model, spec) {
  if (!is.null(spec$baseline) && isTRUE(attr(model$estimator, "fixed_formula"))) {
    stop_rwolf("{.arg baseline} cannot add a control to model {model$name}.", i = "Put the control in the fit itself.")
  }
  arguments <- setdiff(names(formals(model$estimator)), c("weights", "cluster"))
  if (length(arguments) < 2 && !"..." %in% arguments) {
    stop_rwolf("A function given as {.arg method} must take two arguments: {.code function(formula, data)}.")
  }
  if (!is.null(model$weights) && spec$weight_type != "frequency" && !estimator_takes(model$estimator, "weights")) {
    stop_rwolf(
      "{.arg weights} cannot reach {.arg method}.", i = "Declare them: {.code function(formula, data, weights)}."
    )
  }
}

#' @export
model_errors.refitted_spec <- function(model, spec) {
  check_estimator_arguments(model, spec)
  estimator <- model$estimator
  asked <- model$vcov$type
  if (!is.null(asked) && !(asked == "cluster" && estimator_takes(estimator, "cluster"))) {
    stop_rwolf(
      "{.arg vcov} cannot be applied to {.arg method}, which computes its own standard errors.",
      i = "It gets the clusters if it declares them: {.code function(formula, data, cluster)}."
    )
  }
  if (!is.null(model$vcov$second) && is.null(model$reading)) {
    stop_rwolf("A function given as {.arg method} gets one set of clusters, not two.", i = advise_one_way(model$vcov))
  }
  clustered <- !is.null(asked) || estimator_takes(estimator, "cluster") && !is.null(spec$cluster)
  list(type = "estimator", columns = if (clustered) error_clusters(model$vcov, spec))
}

# Terms that only the estimator understands, such as `s(x)` or `(1 | school)`, stand for their columns.
#' @export
model_values.refitted_spec <- function(model, exprs, data) {
  effects <- all.vars(model$parts$effects)
  exprs <- c(exprs, lapply(stats::setNames(nm = effects), as.name))
  variables <- do.call(c, unname(Map(function(expr, name) {
    evaluate <- function() regressor_values(expr, name, data, model$parts$env)
    value <- if (is.symbol(expr)) evaluate() else tryCatch(suppressWarnings(evaluate()), error = function(error) NULL)
    check_no_stats_lag(expr, model$parts$env)
    if (is.null(value)) unclass(data)[intersect(all.vars(expr), names(data))] else stats::setNames(list(value), name)
  }, exprs, names(exprs))))
  effects <- lapply(variables[intersect(effects, names(data))], by_appearance)
  list(variables = variables, effects = effects, y = model$outcomes$values)
}

# Only the function knows its coefficients, so each outcome is fitted here, as a bundle of its own.
#' @export
build_model.refitted_spec <- function(model, evaluated, rows, pieces, frame, spec, seed) {
  base <- model_on_frame(model, evaluated, lapply(evaluated$variables, take_rows, frame$rows), rows, frame)
  check_pieces(base, pieces, frame)
  refit <- prepare_refit(base, model$estimator, evaluated$variables, frame, spec, seed)
  fit_outcome <- function(s, piece) {
    piece$outcomes <- s
    c(piece, list(original = fit_original(base, refit, piece, frame)))
  }
  pieces <- with_preserved_generator(do.call(c, lapply(pieces, function(x) lapply(x$outcomes, fit_outcome, x))))
  std_errors <- unlist(lapply(pieces, function(piece) named_std_errors(piece$original)))
  std_errors <- std_errors[!duplicated(names(std_errors))]
  columns <- refitted_columns(base, as.character(names(std_errors)), length(frame$rows))
  targets <- resolve_targets(model, base, columns, spec, function(j) 1 / std_errors[j])
  refit$watched <- watched_terms(base, targets, refit)
  for (piece in pieces) check_finite_fit(base, refit, piece, frame)
  anchors <- anchoring_levels(base, columns$name, targets$tested_terms)
  labels <- copy_labels(base, refit, pieces[[1]], frame, spec)
  built <- new_refitted_model(base, refit, pieces[[1]]$original$facts, labels, columns, columns$name, targets, anchors)
  list(model = built, pieces = pieces)
}

without_equation <- function(names) {
  transition <- "_[0-9]+:[0-9]+$"
  ifelse(grepl(transition, names), sub(transition, "", names), sub("^[^_:]+[_:]", "", names))
}

refitted_columns <- function(model, coefficients, size) {
  labels <- attr(model$terms, "term.labels")
  term <- labels[match_coefficient(coefficients, labels)]
  # A factor's coefficients are known by the names that `model.matrix()` would give them.
  variables <- lapply(model$variables, function(x) if (is.factor(x)) with_used_levels(x, model$rows, TRUE) else x)
  x <- tryCatch(term_matrix(model$terms, variables, size), error = function(error) NULL)
  if (!is.null(x)) {
    term <- or_else(term, attr(x, "term")[match_coefficient(coefficients, colnames(x))])
    # A model of several equations puts their names first, as in `zero_treat`, or last, as in `treat_1:2`.
    term <- or_else(term, attr(x, "term")[match_label(without_equation(coefficients), colnames(x))])
  }
  # Under other contrasts they still start with its name.
  for (name in intersect(labels, names(Filter(is.factor, model$variables)))) {
    term[is.na(term) & startsWith(coefficients, name) & !grepl(":", coefficients, fixed = TRUE)] <- name
  }
  for (call in Filter(function(expr) rlang::is_call(expr, "i"), model$variable_exprs)) {
    term[is.na(term) & startsWith(coefficients, paste0(expression_label(call[[2]]), "::"))] <- expression_label(call)
  }
  data.frame(name = coefficients, term = as.character(term), role = rep("exogenous", length(term)))
}

#' @export
fit_bundle.refitted_model <- function(model, bundle, design, sampler, nulls, contrasts, ...) {
  output <- anchored(bundle$original, model, bundle$rows)
  list(cells = estimator_cells(output, contrasts), nobs = output$nobs, df = contrast_df(output, contrasts))
}

# Where coefficients have degrees of freedom of their own, a contrast takes the least.
contrast_df <- function(output, contrasts) {
  df <- rep_len(usable_df(output$facts$df), length(output$estimate))[match(rownames(contrasts), names(output$estimate))]
  apply(contrasts != 0, 2, function(involved) min(Inf, df[involved], na.rm = TRUE))
}

# Model functions drop unused levels. Without its reference level a factor's coefficients keep their names and change
# their meaning, as do those of the terms that it interacts with. Returns those factors, with the levels that they need.
anchoring_levels <- function(model, coefficients, tested_terms) {
  terms <- lapply(variables_by_term(model$terms), names)
  tested <- terms[intersect(tested_terms, names(terms))]
  holds_tested <- function(term) any(vapply(tested, function(own) all(own %in% term), TRUE))
  names <- unlist(if ("(Intercept)" %in% tested_terms) terms else Filter(holds_tested, terms))
  needed <- function(x, name) {
    used <- tabulate(x[model$rows], nlevels(x)) > 0
    by_level <- used & level_coefficients(x, name) %in% without_backticks(coefficients)
    levels(x)[used & !by_level]
  }
  variables <- Filter(is.factor, model$variables[intersect(names, names(model$variables))])
  Map(needed, variables, names(variables))
}

check_finite_fit <- function(model, refit, piece, frame) {
  infinite <- call_estimator(refit, piece, list(rows = piece$original$rows), output = piece$original)$infinite
  if (length(infinite) > 0) {
    stop_rwolf(
      "Cannot test {.var {infinite[[1]]}} for {.var {names(model$y)[[piece$outcomes]]}}{in_model(model)}{
       in_subgroup(frame, piece$subgroup)}: {failure_causes[['separation']]}.",
      i = "The regressors predict the outcome perfectly in some rows, as when an arm has no events, and the fit stopped
           at an arbitrary large number. OLS has no such limit."
    )
  }
}

# What decides whether a coefficient is infinite: the tested `coefficients`, and for each term that holds a tested
# variable, its variables' expressions.
watched_terms <- function(model, targets, refit) {
  tested <- term_variables(model, targets$tested_terms)
  # What follows a bar is an effect to us, and may be a second equation to the function.
  terms <- c(lapply(attr(model$terms, "term.labels"), term_variables, model = model), as.list(names(model$effects)))
  frozen <- vapply(refit$frozen, expression_label, "")
  exprs <- function(names) lapply(names, function(name) freeze(model$variable_exprs[[name]] %||% as.name(name), frozen))
  holding <- Filter(function(names) any(names %in% tested) || anyNA(targets$tested_terms), terms)
  list(coefficients = involved_coefficients(targets), terms = lapply(holding, exprs))
}
