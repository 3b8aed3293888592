# `formula` as a list of `rwolf_model`s; they have names if it was a list.
as_models <- function(formula, data, defaults, hypotheses, resampling) {
  if (rlang::is_formula(formula)) {
    return(list(new_model(formula)))
  }
  formula <- list_fits(formula)
  if (length(formula) == 0) stop_rwolf("{.arg formula} is an empty list.")
  one <- function(model, name, position) {
    if (rlang::is_formula(model)) model <- new_model(model)
    if (!nzchar(name)) name <- as.character(position)
    if (!inherits(model, "rwolf_model")) {
      return(model_from_fit(model, name, data, defaults, hypotheses, resampling))
    }
    model$name <- model$name %||% name
    model
  }
  models <- unname(Map(one, formula, rlang::names2(formula), seq_along(formula)))
  names <- vapply(models, `[[`, "", "name")
  if (anyDuplicated(names)) stop_rwolf("Two models are named {.val {names[[anyDuplicated(names)]]}}.")
  unused <- Reduce(intersect, lapply(models, function(model) names(model$options)), names(defaults))
  if (length(unused) > 0) warn_rwolf("{.arg {unused}} {?is/are} not used: every model sets its own.")
  models
}

# What a model keeps of the fit that it stands for.
# - vcov: the errors to compute, as from `resolve_vcov()`;
# - groups, strata, contrasts, simplified, centred, errors: as in `new_reading()`;
# - units: the columns to draw by, an empty list for rows, or the names of groupings that cross;
# - obstacle: why it is refitted, or NULL;
# - own: how the fit's numbers differ from ours, from `compare_with_fit()`.
new_fitted <- function(class, vcov, groups, units, strata, contrasts, simplified, centred, errors, obstacle,
                       own = NULL) {
  fields()
}

fitted_from <- function(fit, reading, vcov, obstacle = NULL) {
  new_fitted(
    class(fit)[[1]], vcov, reading$groups, outermost(reading$groups), reading$strata, reading$contrasts,
    reading$simplified, reading$centred, reading$errors, obstacle
  )
}

# A fitted model becomes a compiled one if that reproduces it, and a call to refit it otherwise.
model_from_fit <- function(fit, name, data, defaults, hypotheses, resampling) {
  call <- fit_call(fit, name)
  own <- intersect(names(defaults), c("method", "vcov", "weights", "subset"))
  if (length(own) > 0) {
    stop_rwolf("{.arg {own}} cannot be used with fitted models, which have their own.", i = "Use {.fn rwolf_model}.")
  }
  data <- structure(plain_data(data), row.names = attr(data, "row.names"))
  unreadable <- function(error) {
    if (inherits(error, "rwolf_error")) stop_rwolf("Cannot use model {name}.", parent = error)
    stop_rwolf("Could not read model {name} ({.cls {class(fit)[[1]]}}).", i = use_a_function, parent = error)
  }
  reading <- withCallingHandlers(read_fit(fit, call, data), error = unreadable)
  reported <- withCallingHandlers(reported_by_fit(fit), error = unreadable)
  lacking <- setdiff(intersect(defaults$indepvar, names(data)), right_side_variables(reading$parts))
  if (length(lacking) > 0) stop_rwolf("{.arg indepvar} names {.var {lacking}}, which model {name} does not have.")

  compare <- function(model, rename = identity) {
    ours <- tryCatch(trial_fit(model, data, defaults$indepvar, hypotheses), rwolf_error = identity)
    compare_with_fit(ours, reported, rename, reading$approximate)
  }
  obstacle <- reading$obstacle %||% two_way_obstacle(reading, resampling)
  if (is.null(obstacle)) {
    model <- compiled_equivalent(fit, reading, name)
    own <- compare(model, reading$rename)
    obstacle <- own$problem
  }
  if (!is.null(obstacle)) {
    model <- refitting_model(fit, reading, name, obstacle)
    own <- compare(model)
    check_refit(own, name)
  }
  model$fitted$own <- own
  if (resampling$kind == "permutation" && !reading$vcov %in% clustered_errors) {
    shuffled <- resampling$variables %||% unlist(lapply(own$terms, term_columns, data))
    model$fitted$units <- shuffled_units(model$fitted, data[intersect(shuffled, names(data))])
  }
  model
}

fit_call <- function(fit, name) {
  check_not_pooled(fit)
  call <- if (is.object(fit)) tryCatch(stats::getCall(fit), error = function(error) NULL)
  if (!is.call(call)) {
    stop_rwolf(
      "{.arg formula} must be a formula, or a list of formulas, {.fn rwolf_model}s or fitted models.",
      x = "Element {name} is {describe_value(fit)}."
    )
  }
  call
}

check_fit_by_subgroup <- function(model, by) {
  if (!is.null(by) && isTRUE(model$fitted$centred)) {
    stop_rwolf(
      "Model {model$name} centres its covariates on all its rows, so {.arg by} would not give each subgroup's effect.",
      i = "Fit it once for each subgroup, with its {.arg subset} argument, and pass those fits without {.arg by}."
    )
  }
}

use_a_function <- "Give {.arg method} a function that returns {.var term}, {.var estimate} and {.var std.error}."

compiled_equivalent <- function(fit, reading, name) {
  vcov <- list(type = reading$vcov)
  if (reading$vcov %in% clustered_errors) vcov <- clustered_vcov(reading$vcov, reading$groups)
  fitted <- fitted_from(fit, reading, vcov)
  formula <- outcome_formula(reading$compiled_parts, reading$parts$outcomes)
  new_model(formula, c(reading$options, list(method = reading$method)), name, fitted)
}

refitting_model <- function(fit, reading, name, obstacle) {
  estimator <- refitting_estimator(reading)
  vcov <- if (estimator_takes(estimator, "cluster")) clustered_vcov("cluster", reading$groups) else list()
  fitted <- fitted_from(fit, reading, vcov, obstacle)
  formula <- outcome_formula(reading$parts, reading$parts$outcomes)
  new_model(formula, c(reading$options, list(method = estimator)), name, fitted)
}

check_refit <- function(own, name) {
  # An error with no cause behind it is about the call, such as an unknown term.
  if (!is.null(own$error) && is.null(own$error$parent)) rlang::cnd_signal(own$error)
  if (!is.null(own$error)) stop_rwolf("Could not refit model {name}.", i = use_a_function, parent = own$error$parent)
  if (!is.null(own$problem)) {
    stop_rwolf(
      "Refitting model {name} on {.arg data} does not give the same result.",
      i = "Pass the data that it was fitted on, and put all its options in the fitting call itself.",
      i = "To fit a model on some of the rows, use its {.arg subset} argument."
    )
  }
}
