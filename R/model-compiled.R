# A model that the core fits. `columns` gives the `name`, `term` and `role` of each column of `x`.
new_compiled_model <- function(base, x, offset, columns, coefficients, targets) {
  structure(c(base, fields()[-1]), class = "compiled_model")
}

#' @export
model_errors.compiled_spec <- function(model, spec) {
  vcov <- model$vcov
  robust <- !spec$copies_units || spec$weight_type == "sampling" && !is.null(model$weights)
  vcov$asked <- !is.null(vcov$type)
  vcov$type <- vcov$type %||% if (!is.null(spec$cluster)) "cluster" else if (robust) "HC1" else "iid"
  if (model$method != "ols" && !is.null(vcov$second)) {
    stop_rwolf("Two-way clustered errors are for OLS only.", i = advise_one_way(vcov))
  }
  if (model$method != "ols" && vcov$type %in% c("HC2", "HC3", "CR2", "CR3")) {
    stop_rwolf(
      "{.code vcov = \"{vcov$type}\"} is for OLS only.",
      i = "Use {.val {if (startsWith(vcov$type, 'HC')) 'HC1' else 'cluster'}} with {.val {model$method}}."
    )
  }
  if (vcov$type %in% clustered_errors) vcov$columns <- error_clusters(vcov, spec)
  vcov
}

#' @export
model_values.compiled_spec <- function(model, exprs, data) {
  y <- model$outcomes$values
  list(
    variables = Map(regressor_values, exprs, names(exprs), MoreArgs = list(data, model$parts$env)),
    effects = effect_codes(model$parts, data), y = Map(outcome_numbers, y, names(y))
  )
}

#' @export
build_model.compiled_spec <- function(model, evaluated, rows, pieces, frame, spec, seed) {
  has_constant <- attr(evaluated$terms, "intercept") == 1 || length(evaluated$effects) > 0
  on_frame <- function(x, name) frame_variable(x, name, rows, frame, has_constant)
  variables <- Map(on_frame, evaluated$variables, names(evaluated$variables))
  coded <- intersect(names(model$reading$contrasts), names(Filter(is.factor, variables)))
  variables[coded] <- Map(`attr<-`, variables[coded], "contrasts", model$reading$contrasts[coded])
  base <- model_on_frame(model, evaluated, variables, rows, frame)
  matrix <- regressor_matrix(base, variables, length(frame$rows))
  offsets <- names(all_variables(base$terms))[attr(base$terms, "offset")]
  offset <- if (length(offsets) > 0) as_numbers(Reduce(`+`, variables[offsets]), offsets[[1]], "offset")
  check_pieces(base, pieces, frame, check_outcome_values)
  scales_of <- function(j) apply(matrix$x[rows, j, drop = FALSE], 2, stats::sd)
  targets <- resolve_targets(model, base, matrix$columns, spec, scales_of)
  built <- new_compiled_model(base, matrix$x, offset, matrix$columns, coefficient_names(matrix$columns), targets)
  list(model = built, pieces = pieces)
}

frame_variable <- function(x, name, own, frame, has_constant) {
  x <- take_rows(x, frame$rows)
  if (is.factor(x)) x <- with_used_levels(x, own, has_constant)
  used <- take_rows(if (is.factor(x)) attr(x, "slope") else x, own)
  if (!is.null(used)) checked_range(used, name, frame$rows[own])
  x
}

#' @export
fit_bundle.compiled_model <- function(model, bundle, design, sampler, nulls, contrasts, ...) {
  rs_prepare(bundle_source(design, bundle, contrasts = contrasts, ...), sampler$pointer, nulls)
}

# One bundle as the core reads it, with any fields in `...` replaced. The columns are shared, not copied.
bundle_source <- function(design, bundle, ...) {
  model <- design$models[[bundle$model]]
  source <- list(
    frame_size = length(design$frame$rows), rows = bundle$rows, method = model$method, vcov = model$vcov$type,
    x = list(model$x), y = model$y[bundle$outcomes], intercept = identical(model$columns$term[1], "(Intercept)"),
    endogenous = sum(model$columns$role == "endogenous"), instruments = sum(model$columns$role == "instrument"),
    weights = model$weights$values, frequency = design$frame$frequency, offset = model$offset,
    effects = model$effects, clusters = model$clusters, second_clusters = model$second_clusters,
    units = design$frame$unit, copies_units = FALSE, superset = bundle$superset
  )
  replace(source, ...names(), list(...))
}
