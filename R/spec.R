# Turns the arguments of a call into a specification: models whose every part is a known column.
specify <- function(formula, data, defaults, cluster, strata, by, weight_type, baseline, hypotheses, resampling) {
  typed_weights <- length(weight_type) == 1 && !identical(weight_type, "analytic")
  if (!is.null(baseline) && !(rlang::is_string(baseline) && nzchar(baseline))) {
    stop_rwolf("{.arg baseline} must be a suffix such as {.val _bl}, not {describe_value(baseline)}.")
  }
  listed <- as_models(formula, data, defaults, hypotheses)
  groups <- setdiff(names(attr(data, "groups")), ".rows")
  data <- plain_data(data)
  spec <- list(
    data = data,
    cluster = resolve_columns(cluster, data, "cluster"),
    strata = resolve_columns(strata, data, "strata"),
    by = resolve_by(by, groups, data),
    weight_type = check_choice(weight_type, c("analytic", "frequency", "sampling")),
    baseline = baseline,
    hypotheses = parse_hypotheses(hypotheses),
    resampling = resampling
  )
  models <- lapply(listed, resolve_model, spec, defaults)
  spec["cluster"] <- list(resampled_cluster(spec$cluster, models))
  models <- Map(complete_model, models, seq_along(models), MoreArgs = list(spec = spec))
  if (typed_weights && all(vapply(models, function(model) is.null(model$weights), TRUE))) {
    stop_rwolf("{.arg weight_type} is {.val {weight_type}}, but there are no {.arg weights}.")
  }
  spec$models <- with_baselines(models, spec)
  spec
}

resolve_by <- function(by, groups, data) {
  by <- resolve_columns(by, data, "by")
  if (length(groups) > 0 && !is.null(by) && !identical(names(by), groups)) {
    stop_rwolf("{.arg data} is grouped by {.var {groups}}, and {.arg by} is given too.", i = "Use one or the other.")
  }
  by <- by %||% join_columns(lapply(groups, columns_by_name, data, "by"))
  taken <- intersect(names(by), c(result_columns, "model", "family", "null", paste0("p.", adjust_methods)))
  if (length(taken) > 0) {
    stop_rwolf("The {.arg by} column {.var {taken}} has the name of a column of the result.", i = "Rename it.")
  }
  by
}

resolve_model <- function(model, spec, defaults) {
  options <- c(model$options, defaults[setdiff(names(defaults), names(model$options))])
  parts <- parse_formula(model$formula)
  if (!is.null(options$indepvar) && !is.null(spec$hypotheses)) {
    stop_rwolf("Give {.arg indepvar} or {.arg hypotheses}, not both.")
  }
  list(
    name = model$name,
    parts = parts,
    indepvar = options$indepvar,
    method = resolve_method(options$method, parts),
    estimator = if (is.function(options$method)) options$method,
    vcov = resolve_vcov(options$vcov, spec$data),
    weights = resolve_weights(options$weights, spec$data, spec$weight_type),
    subset = resolve_subset(options$subset, spec$data),
    own_cluster = model$own_cluster
  )
}

# Without `cluster`, the units are the clusters of the standard errors.
resampled_cluster <- function(cluster, models) {
  if (!is.null(cluster)) {
    return(if (!isFALSE(cluster)) cluster)
  }
  implied <- lapply(models, function(model) model$vcov$columns %||% model$own_cluster)
  for (problem in Filter(function(x) inherits(x, "error"), implied)) {
    stop_rwolf("A fitted model's own clusters cannot be resampled.", i = "Give {.arg cluster}.", parent = problem)
  }
  fitted <- vapply(models, function(model) !is.null(model$own_cluster), TRUE)
  implied <- unique(implied[lengths(implied) > 0 | fitted])
  if (length(implied) > 1) {
    described <- vapply(implied, function(x) if (length(x) > 0) paste(names(x), collapse = ":") else "nothing", "")
    stop_rwolf(
      "The models disagree on their clusters: {.var {described}}.",
      i = "Say what to resample with {.arg cluster}."
    )
  }
  if (length(implied) == 1 && length(implied[[1]]) > 0) implied[[1]]
}

complete_model <- function(model, position, spec) {
  data <- spec$data
  exprs <- outcome_expressions(model$parts$outcomes, data, model$parts$env, spec$baseline)
  if (length(exprs) == 0) stop_rwolf("{.arg formula} has no outcome.")
  check_hypothesis_count(length(exprs))
  # `all.vars()` would take quadratic time to drop repeats.
  outcome_columns <- all.names(as.expression(exprs), functions = FALSE)
  named <- c(
    outcome_columns, model$weights$columns,
    unlist(lapply(list(spec$cluster, spec$strata, spec$by, model$vcov$columns), attr, "columns"))
  )
  baselines <- if (!is.null(spec$baseline)) paste0(names(exprs), spec$baseline)
  model$parts <- expand_dot(model$parts, data, c(named, baselines, model$subset$columns))
  model$parts <- add_missing_indepvar(model$parts, model$indepvar, data)
  check_unique_columns(data, c(named, baselines, model$subset$columns, right_side_variables(model$parts)))
  on_both_sides <- intersect(term_labels(model$parts$regressors), as.character(Filter(is.symbol, exprs)))
  if (length(on_both_sides) > 0) stop_rwolf("{.var {on_both_sides}} {?is/are} on both sides of {.arg formula}.")
  model$outcomes <- evaluate_outcomes(exprs, data, model$parts$env, whole = model$method == "function")
  model$outcomes$position <- seq_along(model$outcomes$values)
  model$position <- position
  model$vcov <- if (model$method == "function") estimator_vcov(model, spec) else compiled_vcov(model, spec)
  model
}

add_missing_indepvar <- function(parts, indepvar, data) {
  lacking <- setdiff(intersect(indepvar, names(data)), right_side_variables(parts))
  if (length(lacking) > 0) {
    inform_rwolf("Adding {.var {lacking}} to the formula, since {.arg indepvar} names {?it/them}.")
    parts$regressors <- sum_of(c(parts$regressors, lapply(lacking, as.name)))
  }
  parts
}

compiled_vcov <- function(model, spec) {
  vcov <- model$vcov
  robust <- spec$resampling$kind != "pairs" || spec$weight_type == "sampling" && !is.null(model$weights)
  vcov$type <- vcov$type %||% if (!is.null(spec$cluster)) "cluster" else if (robust) "HC1" else "iid"
  if (vcov$type %in% c("HC2", "HC3") && model$method != "ols") {
    stop_rwolf("{.code vcov = \"{vcov$type}\"} is for OLS only.", i = "Use {.val HC1} with {.val {model$method}}.")
  }
  if (vcov$type == "cluster") vcov$columns <- error_clusters(vcov, spec)
  vcov
}

error_clusters <- function(vcov, spec) {
  vcov$columns %||% spec$cluster %||%
    stop_rwolf("{.code vcov = \"cluster\"} needs {.arg cluster}.", i = "Or name the column: {.code vcov = ~school}.")
}

# An outcome with a baseline control has regressors of its own, so it becomes a model of its own.
with_baselines <- function(models, spec) {
  if (is.null(spec$baseline)) {
    return(models)
  }
  control_of <- function(model) {
    bare <- vapply(model$outcomes$exprs, expression_label, "")
    stats::setNames(paste0(bare, spec$baseline), names(model$outcomes$values))
  }
  controls <- unlist(lapply(models, control_of))
  lacking <- unique(names(controls)[!controls %in% names(spec$data)])
  if (!any(controls %in% names(spec$data))) {
    stop_rwolf("No outcome has a {.arg baseline} column: {.arg data} has no {.or {.var {unname(controls)}}}.")
  }
  if (length(lacking) > 0) inform_rwolf("Fitting {.var {lacking}} without a baseline: there is no such column.")
  one_outcome <- function(model, s, control) {
    model$outcomes <- lapply(model$outcomes, `[`, s)
    model$shared_regressors <- model$parts$regressors
    if (control %in% names(spec$data)) model$parts$regressors <- call("+", model$parts$regressors, as.name(control))
    model
  }
  do.call(c, lapply(models, function(model) Map(one_outcome, list(model), model$outcomes$position, control_of(model))))
}

check_hypothesis_count <- function(count) {
  if (count > limits$hypotheses) {
    stop_rwolf("There are {big_number(count)} hypotheses, past the limit of {big_number(limits$hypotheses)}.")
  }
}
