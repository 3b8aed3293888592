# Prepares a model whose `method` is the user's own function.

estimator_takes <- function(estimator, argument) argument %in% names(formals(estimator))

check_estimator_arguments <- function(model, spec) {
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

estimator_vcov <- function(model, spec) {
  check_estimator_arguments(model, spec)
  estimator <- model$estimator
  asked <- model$vcov$type
  if (!is.null(asked) && !(asked == "cluster" && estimator_takes(estimator, "cluster"))) {
    stop_rwolf(
      "{.arg vcov} cannot be applied to {.arg method}, which computes its own standard errors.",
      i = "It gets the clusters if it declares them: {.code function(formula, data, cluster)}."
    )
  }
  clustered <- !is.null(asked) || estimator_takes(estimator, "cluster") && !is.null(spec$cluster)
  list(type = "estimator", columns = if (clustered) error_clusters(model$vcov, spec))
}

# Terms that only the estimator understands, such as `s(x)` or `(1 | school)`, stand for their columns.
estimator_variables <- function(model, data) {
  exprs <- c(model$variable_exprs, lapply(stats::setNames(nm = all.vars(model$parts$effects)), as.name))
  values <- Map(function(expr, name) {
    evaluate <- function() regressor_values(expr, name, data, model$parts$env)
    value <- if (is.symbol(expr)) evaluate() else tryCatch(suppressWarnings(evaluate()), error = function(error) NULL)
    check_no_stats_lag(expr, model$parts$env)
    if (is.null(value)) unclass(data)[intersect(all.vars(expr), names(data))] else stats::setNames(list(value), name)
  }, exprs, names(exprs))
  do.call(c, unname(values))
}

estimator_columns <- function(model, frame, spec) {
  env <- model$parts$env
  data <- spec$data
  model$outcomes$labels <- lapply(model$outcomes$values, attr, "label", exact = TRUE)
  # Whatever depends on other rows, or on the calling environment, must become a column to be resampled.
  exprs <- c(model$outcomes$exprs, model$variable_exprs)
  for (name in setdiff(all.vars(as.expression(exprs)), names(data))) {
    value <- get0(name, env)
    if (is.atomic(value) && NROW(value) == nrow(data)) data[[name]] <- value
  }
  frozen <- Filter(function(expr) depends_on_other_rows(expr, data, env), unique(unname(exprs)))
  for (expr in frozen) data[[expression_label(expr)]] <- eval(expr, data, env)
  model$frozen <- frozen
  model$formulas <- lapply(model$outcomes$exprs, function(outcome) {
    freeze(outcome_formula(model$parts, outcome), frozen)
  })
  texts <- intersect(names(Filter(is.character, data)), names(model$variables))
  data[texts] <- model$variables[texts]
  model$data <- take_data(data, frame$rows)
  model$variables <- lapply(model$variables, take_rows, frame$rows)
  model <- shared_columns(model, frame)
  model$effects <- lapply(model$data[intersect(all.vars(model$parts$effects), names(data))], by_appearance)
  model$relabelled <- relabelled_columns(model, frame, spec)
  model
}

depends_on_other_rows <- function(expr, data, env) {
  if (!is.call(expr) || rlang::is_call(expr, "(")) {
    return(FALSE)
  }
  data <- data[intersect(all.vars(expr), names(data))]
  rows <- c(seq(nrow(data), 1, by = -2), 1, 1)
  values <- function(data) {
    value <- tryCatch(suppressWarnings(eval(expr, data, env)), error = function(error) NULL)
    if (is.factor(value)) as.character(value) else if (is.atomic(value)) unclass(value)
  }
  whole <- values(data)
  NROW(whole) == nrow(data) &&
    !isTRUE(all.equal(as.vector(take_rows(whole, rows)), as.vector(values(vctrs::vec_slice(data, rows)))))
}

# Replaces each of the `frozen` expressions with the name of the column that holds its value.
freeze <- function(expr, frozen) {
  if (any(vapply(frozen, identical, TRUE, expr))) {
    return(as.name(expression_label(expr)))
  }
  if (is.call(expr) && length(frozen) > 0) {
    for (i in seq_along(expr)[-1]) if (is.call(expr[[i]])) expr[[i]] <- freeze(expr[[i]], frozen)
  }
  expr
}

# The columns whose labels a copy of a cluster must not share: the cluster's own, and groupings nested in it.
relabelled_columns <- function(model, frame, spec) {
  if (is.null(frame$unit)) {
    return(character())
  }
  candidates <- c(
    attr(spec$cluster, "columns"), attr(model$vcov$columns, "columns"), attr(model$estimator, "groupings"),
    names(model$effects)
  )
  nested <- function(name) is_nested(by_appearance(model$data[[name]][model$rows]), frame$unit[model$rows])
  # A number that the formula uses as a number is no label.
  numbers <- names(Filter(is.numeric, model$variables[intersect(names(model$variable_exprs), names(model$variables))]))
  Filter(nested, setdiff(candidates, numbers))
}

# Gives each outcome of such a model a block of its own, and its original fit.
fit_estimators <- function(design) {
  is_own <- vapply(design$models, function(model) model$method == "function", TRUE)
  if (!any(is_own)) {
    return(design)
  }
  original <- list(rows = observation_rows(design$frame))
  fit_block <- function(block) {
    if (!is_own[[block$model]]) {
      return(list(block))
    }
    lapply(block$outcomes, function(s) {
      block$outcomes <- s
      block$original <- original_estimator(block, design, original)
      if (!is.null(attr(design$models[[block$model]]$estimator, "refit"))) check_follows_rows(block, design, original)
      block
    })
  }
  design$blocks <- with_preserved_generator(do.call(c, lapply(design$blocks, fit_block)))
  for (m in which(is_own)) {
    fits <- lapply(Filter(function(block) block$model == m, design$blocks), `[[`, "original")
    design$models[[m]] <- with_reported_coefficients(design$models[[m]], fits)
  }
  design
}

# A call may take a vector from outside its data, which resampling would leave in its old order.
check_follows_rows <- function(block, design, draw) {
  reordered <- original_estimator(block, design, list(rows = draw$rows[order(sin(seq_along(draw$rows)^2))]))
  numbers <- function(fit) c(fit$estimate, sqrt(diag(fit$covariance)))
  gaps <- abs(numbers(reordered) - numbers(block$original)) / sqrt(diag(block$original$covariance))
  if (any(gaps > 1e-3, na.rm = TRUE)) {
    stop_rwolf(
      "The fit changes with the order of the rows, so it cannot be resampled.",
      i = "In its call, name columns of {.arg data} rather than outside vectors such as {.code data$x}."
    )
  }
}

# Model functions drop unused levels. Without its reference level a factor's coefficients keep their names and change
# their meaning, as do those of the terms that it interacts with. Returns those factors, with the levels that they need.
anchoring_levels <- function(model) {
  factors <- attr(model$terms, "factors")
  if (model$method != "function" || length(factors) == 0) {
    return(NULL)
  }
  tested <- factors[, intersect(tested_terms(model), colnames(factors)), drop = FALSE] > 0
  containing <- rowSums(crossprod(factors > 0, tested) == rep(colSums(tested), each = ncol(factors))) > 0
  if ("(Intercept)" %in% tested_terms(model)) containing[] <- TRUE
  names <- names(all_variables(model$terms))[rowSums(factors[, containing, drop = FALSE]) > 0]
  needed <- function(x, name) {
    levels <- levels(droplevels(x[model$rows]))
    by_level <- paste0(name, levels) %in% model$coefficients
    if (any(by_level)) levels[!by_level] else levels
  }
  variables <- Filter(is.factor, model$variables[intersect(names, names(model$variables))])
  Map(needed, variables, names(variables))
}

with_reported_coefficients <- function(model, fits) {
  std_errors <- unlist(lapply(fits, function(fit) stats::setNames(sqrt(diag(fit$covariance)), names(fit$estimate))))
  model$original_std_errors <- std_errors[!duplicated(names(std_errors))]
  model$coefficients <- names(model$original_std_errors)
  labels <- attr(model$terms, "term.labels")
  term <- labels[match_label(model$coefficients, labels)]
  # A factor's coefficients are known by the names that `model.matrix()` would give them.
  variables <- lapply(model$variables, function(x) if (is.factor(x)) with_used_levels(x, model$rows, TRUE) else x)
  x <- tryCatch(term_matrix(model$terms, variables, nrow(model$data)), error = function(error) NULL)
  if (!is.null(x)) term[is.na(term)] <- attr(x, "term")[match_label(model$coefficients, colnames(x))][is.na(term)]
  model$columns <- data.frame(name = model$coefficients, term = as.character(term), role = "exogenous")
  model
}
