# All that it takes to call a refitted model's function on a draw.
# - data, weights, clusters: over the frame; `formulas` has one for each outcome;
# - frozen: the expressions that became columns of `data`;
# - relabelled: the columns, and `own_clusters` whether the clusters, that each copy of a unit has to itself.
new_refit <- function(estimator, data, formulas, frozen, weights, clusters, relabelled, own_clusters) fields()

# `variables` are the model's on every row of the data.
prepare_refit <- function(model, estimator, variables, frame, spec) {
  env <- model$parts$env
  data <- spec$data
  # Whatever depends on other rows, or on the calling environment, must become a column to be resampled.
  exprs <- c(model$outcomes$exprs, model$variable_exprs)
  for (name in setdiff(all.vars(as.expression(exprs)), names(data))) {
    value <- get0(name, env)
    if (is.atomic(value) && NROW(value) == nrow(data)) data[[name]] <- value
  }
  frozen <- Filter(function(expr) depends_on_other_rows(expr, data, env), unique(unname(exprs)))
  for (expr in frozen) data[[expression_label(expr)]] <- eval(expr, data, env)
  formulas <- lapply(model$outcomes$exprs, function(outcome) freeze(outcome_formula(model$parts, outcome), frozen))
  texts <- intersect(names(Filter(is.character, data)), names(variables))
  data[texts] <- variables[texts]
  data <- take_data(data, frame$rows)
  new_refit(
    estimator, data, formulas, frozen, model$weights$values, model$clusters,
    relabelled = if (!is.null(frame$unit)) relabelled_columns(model, estimator, data, frame, spec),
    own_clusters = !is.null(frame$unit) && !is.null(model$clusters) && !clusters_span_units(model, frame)
  )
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
relabelled_columns <- function(model, estimator, data, frame, spec) {
  candidates <- c(
    attr(spec$cluster, "columns"), attr(model$vcov$columns, "columns"), attr(estimator, "groupings"),
    names(model$effects)
  )
  nested <- function(name) is_nested(by_appearance(data[[name]][model$rows]), frame$unit[model$rows])
  # A number that the formula uses as a number is no label.
  numbers <- names(Filter(is.numeric, model$variables[intersect(names(model$variable_exprs), names(model$variables))]))
  Filter(nested, setdiff(candidates, numbers))
}

relabel_copies <- function(labels, copy) {
  codes <- as.vector(vctrs::vec_group_id(vctrs::data_frame(copy = copy, labels = labels)))
  if (is.factor(labels)) factor(codes) else if (is.character(labels)) as.character(codes) else codes
}

# The `fit` to a block's `rows` in a draw from `draw_in_r()`, with what `estimator_output()` reads from it.
# `rebuilt` are new values of frozen columns.
call_estimator <- function(refit, block, draw, rebuilt = NULL) {
  data <- refit$data
  for (name in names(draw$values)) data[[name]][] <- draw$values[[name]]
  data[names(rebuilt)] <- rebuilt
  own <- draw$rows %in% block$rows
  rows <- draw$rows[own]
  data <- vctrs::vec_slice(data, rows)
  clusters <- refit$clusters[rows]
  if (!is.null(draw$copy)) {
    data[refit$relabelled] <- lapply(data[refit$relabelled], relabel_copies, draw$copy[own])
    if (refit$own_clusters) clusters <- relabel_copies(clusters, draw$copy[own])
  }
  extras <- list(weights = refit$weights[rows], cluster = clusters)
  extras <- extras[estimator_takes(refit$estimator, names(extras))]
  # Model functions look for `weights` beside the formula, not in the function that called them.
  formula <- refit$formulas[[block$outcomes]]
  environment(formula) <- rlang::new_environment(c(extras, list(data = data)), environment(formula))
  arguments <- c(list(formula, data = quote(data)), lapply(stats::setNames(nm = names(extras)), as.name))
  if (!estimator_takes(refit$estimator, "data")) names(arguments)[[2]] <- ""
  fit <- eval(as.call(c(refit$estimator, arguments)), environment(formula))
  output <- estimator_output(fit)
  c(replace(output, "nobs", output$nobs %||% length(rows)), list(fit = fit, rows = rows))
}

fit_original <- function(model, refit, piece, frame, seed) {
  fit_to <- function(rows) {
    seed_generator(seed)
    withCallingHandlers(call_estimator(refit, piece, list(rows = rows)), error = function(error) {
      stop_rwolf(
        "{.arg method} failed on the original data, for {.var {names(model$y)[[piece$outcomes]]}}{in_model(model)}{
         in_subgroup(frame, piece$subgroup)}.",
        i = if (grepl("vcov|coefficients, each", conditionMessage(error))) use_a_function,
        parent = error
      )
    })
  }
  rows <- observation_rows(frame)
  original <- fit_to(rows)
  if (!is.null(attr(refit$estimator, "refit"))) check_same_fit(original, fit_to(rows[order(sin(seq_along(rows)^2))]))
  original
}

# A call may take a vector from outside its data, which resampling would leave in its old order.
check_same_fit <- function(original, reordered) {
  numbers <- function(fit) c(fit$estimate, named_std_errors(fit))
  if (any(abs(numbers(reordered) - numbers(original)) / named_std_errors(original) > 1e-3, na.rm = TRUE)) {
    stop_rwolf(
      "The fit changes with the order of the rows, so it cannot be resampled.",
      i = "In its call, name columns of {.arg data} rather than outside vectors such as {.code data$x}."
    )
  }
}
