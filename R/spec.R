# A call's arguments, with every part a known column.
# - cluster, strata, by, moderators: named lists of columns, or NULL;
# - copies_units: whether draws repeat units, which sets the default errors and how rows are laid out.
new_spec <- function(data, cluster, strata, by, weight_type, baseline, hypotheses, copies_units, tests, moderators,
                     fills_controls, models) {
  fields()
}

# - parts: the formula's pieces; `written` is its regressors without any baseline control;
# - estimator: the function that refits the model, or NULL for a compiled `method`;
# - vcov: the `type`, whether it was `asked` for, any `columns` to cluster on, and `second` ones for two ways;
# - outcomes: their `exprs`, `values` and `position`. These and `written` come from `complete_model()`.
new_model_spec <- function(name, position, parts, indepvar, method, estimator, vcov, weights, subset, reading,
                           written = NULL, outcomes = NULL) {
  structure(fields(), class = if (is.null(estimator)) "compiled_spec" else "refitted_spec")
}

specify <- function(models, data, defaults, cluster = NULL, strata = NULL, by = NULL, weight_type = "analytic",
                    baseline = NULL, hypotheses = NULL, copies_units = TRUE, tests = NULL, moderators = NULL,
                    missing_controls = "drop") {
  typed_weights <- length(weight_type) == 1 && !identical(weight_type, "analytic")
  groups <- setdiff(names(attr(data, "groups")), ".rows")
  data <- plain_data(data)
  moderators <- resolve_moderators(moderators, data)
  added_columns <- c(
    if (length(c(tests, moderators)) > 0) c("test", "restrictions"),
    if (length(moderators) > 0) c("moderator", "subgroup")
  )
  shared <- list(
    data = data,
    cluster = resolve_columns(cluster, data, "cluster"),
    strata = resolve_columns(strata, data, "strata"),
    by = resolve_by(by, groups, data, added_columns),
    weight_type = check_choice(weight_type, c("analytic", "frequency", "sampling")),
    baseline = resolve_baseline(baseline, data),
    hypotheses = parse_hypotheses(hypotheses),
    copies_units = copies_units,
    tests = parse_tests(tests),
    moderators = moderators,
    fills_controls = check_choice(missing_controls, c("drop", "indicator")) == "indicator"
  )
  for (model in models) check_fit_by_subgroup(model, shared$by)
  models <- Map(resolve_model, models, seq_along(models), MoreArgs = list(shared, defaults))
  shared["cluster"] <- list(resampled_cluster(shared$cluster, models))
  shared["strata"] <- list(shared$strata %||% own_strata(models))
  models <- lapply(models, complete_model, shared)
  if (typed_weights && all(vapply(models, function(model) is.null(model$weights), TRUE))) {
    stop_rwolf("{.arg weight_type} is {.val {weight_type}}, but there are no {.arg weights}.")
  }
  do.call(new_spec, c(shared, list(models = with_moderators(with_baselines(models, shared), shared$moderators))))
}

resolve_model <- function(model, position, spec, defaults) {
  options <- c(model$options, defaults[setdiff(names(defaults), names(model$options))])
  parts <- interpolate_terms(parse_formula(model$formula), spec$data)
  if (!is.null(options$indepvar) && !is.null(spec$hypotheses) && !is_pairwise(spec$hypotheses)) {
    stop_rwolf("Give {.arg indepvar} or {.arg hypotheses}, not both.")
  }
  estimator <- if (is.function(options$method)) options$method
  subset <- resolve_subset(options$subset, spec$data)
  new_model_spec(
    model$name, position, parts, options$indepvar, resolve_method(options$method, parts), estimator,
    vcov = model$reading$vcov %||% resolve_vcov(options$vcov, spec$data, subset$keep %||% TRUE),
    weights = resolve_weights(options$weights, spec$data, spec$weight_type), subset, model$reading
  )
}

# Without `cluster`, the units are the clusters of the standard errors.
resampled_cluster <- function(cluster, models) {
  if (!is.null(cluster)) {
    return(if (!isFALSE(cluster)) cluster)
  }
  implied <- lapply(models, function(model) model$vcov$columns %||% model$reading$units)
  for (m in which(vapply(implied, is.character, TRUE))) stop_crossed_groups(models[[m]])
  fitted <- vapply(models, function(model) !is.null(model$reading), TRUE)
  agreed_columns(implied[lengths(implied) > 0 | fitted], "clusters", "Say what to resample with {.arg cluster}.")
}

complete_model <- function(model, spec) {
  data <- spec$data
  named <- c(
    model$weights$columns, model$subset$columns,
    unlist(lapply(list(spec$cluster, spec$strata, spec$by, model$vcov$columns, model$vcov$second), attr, "columns"))
  )
  exprs <- model_outcomes(model, data, spec$baseline, c(named, attr(spec$moderators, "columns")))
  if (length(exprs) == 0) stop_rwolf("{.arg formula} has no outcome.")
  check_hypothesis_count(length(exprs))
  # `all.vars()` would take quadratic time to drop repeats.
  outcome_columns <- all.names(as.expression(exprs), functions = FALSE)
  baselines <- if (!is.null(spec$baseline)) baseline_controls(exprs, spec$baseline)
  parts <- select_terms(model$parts, data, c(outcome_columns, baselines), named)
  named <- c(outcome_columns, baselines, named, attr(spec$moderators, "columns"))
  parts <- expand_dot(parts, data, named)
  parts <- add_missing_indepvar(parts, model$indepvar, data)
  check_unique_columns(data, c(named, right_side_variables(parts)))
  check_one_side(exprs, outcome_columns, parts)
  outcomes <- evaluate_outcomes(exprs, data, parts$env, whole = is_refitted(model))
  model$outcomes <- c(outcomes, list(position = seq_along(outcomes$values)))
  model$vcov <- model_errors(model, spec)
  replace(model, c("parts", "written"), list(parts, parts$regressors))
}

add_missing_indepvar <- function(parts, indepvar, data) {
  lacking <- setdiff(intersect(indepvar, names(data)), right_side_variables(parts))
  if (length(lacking) > 0) {
    notice("added_term", "note", "The model also has {.var {lacking}}, which {.arg indepvar} adds to the formula.")
    parts$regressors <- sum_of(c(parts$regressors, lapply(lacking, as.name)))
  }
  parts
}

check_fit_by_subgroup <- function(model, by) {
  if (!is.null(by) && isTRUE(model$reading$centred)) {
    stop_rwolf(
      "Model {model$name} centres its covariates on all its rows, so {.arg by} would not give each subgroup's effect.",
      i = "Fit it once for each subgroup, with its {.arg subset} argument, and pass those fits without {.arg by}."
    )
  }
}
