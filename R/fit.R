# `formula` as a list of `rwolf_model`s, with names if it was a list. `asked` holds `hypotheses` and `tests`.
as_models <- function(formula, data, defaults, asked, resampling) {
  if (rlang::is_formula(formula)) {
    return(list(new_model(formula)))
  }
  formula <- as.list(list_fits(formula))
  if (length(formula) == 0) stop_rwolf("{.arg formula} is an empty list.")
  one <- function(model, name, position) {
    if (rlang::is_formula(model)) model <- new_model(model)
    if (!nzchar(name)) name <- as.character(position)
    if (!inherits(model, "rwolf_model")) {
      return(model_from_fit(model, name, data, defaults, asked, resampling))
    }
    model$name <- model$name %||% name
    model
  }
  models <- unname(Map(one, formula, rlang::names2(formula), seq_along(formula)))
  names <- vapply(models, `[[`, "", "name")
  if (anyDuplicated(names)) stop_rwolf("Two models are named {.val {names[[anyDuplicated(names)]]}}.")
  unused <- Reduce(intersect, lapply(models, function(model) names(model$options)), names(defaults))
  if (length(unused) > 0) {
    notice("unused_argument", "warning", "{.arg {unused}} {?is/are} not used: every model sets its own.")
  }
  models
}

# What a model keeps of the reading of its fit, with:
# - vcov: the errors to compute, as from `resolve_vcov()`;
# - units: the columns to draw by, an empty list for rows, or the names of groupings that cross;
# - obstacle: why it is refitted, or NULL;
# - match: how the fit's numbers differ from ours, once `compare_with_fit()` has said.
kept_reading <- function(fit, reading, vcov, obstacle = NULL) {
  kept <- reading[c("groups", "strata", "contrasts", "simplified", "centred", "errors")]
  c(kept, list(class = class(fit)[[1]], vcov = vcov, units = outermost(reading$groups), obstacle = obstacle))
}

# A fitted model becomes a compiled one if that reproduces it, and a call to refit it otherwise.
model_from_fit <- function(fit, name, data, defaults, asked, resampling) {
  call <- fit_call(fit, name)
  own <- intersect(names(defaults), c("method", "vcov", "weights", "subset"))
  if (length(own) > 0) {
    stop_rwolf("{.arg {own}} cannot be used with fitted models, which have their own.", i = "Use {.fn rwolf_model}.")
  }
  data <- structure(plain_data(data), row.names = attr(data, "row.names"))
  read <- function(call, ...) matching_model(fit, call, name, data, defaults$indepvar, asked, resampling, ...)
  model <- tryCatch(read(call), rwolf_error = function(error) {
    read_past <- function(past) or_null(read(past, thorough = FALSE))
    first_found(or_null(past_calls(fit, call, data, name)), read_past) %||% rlang::cnd_signal(error)
  })
  if (resampling$kind == "permutation" && !isTRUE(model$reading$vcov$type %in% clustered_errors)) {
    shuffled <- resampling$variables %||% unlist(lapply(model$reading$match$terms, term_columns, data))
    model$reading <- for_shuffling(model$reading, data[intersect(shuffled, names(data))])
  }
  model
}

# The model that gives the fit's own numbers from this `call`. Unless `thorough`, one that could be compiled must be.
matching_model <- function(fit, call, name, data, indepvar, asked, resampling, thorough = TRUE) {
  unreadable <- function(error) {
    if (inherits(error, "rwolf_error")) stop_rwolf("Cannot use model {name}.", parent = error)
    stop_rwolf("Could not read model {name} ({.cls {class(fit)[[1]]}}).", i = use_a_function, parent = error)
  }
  reading <- withCallingHandlers(read_fit(fit, call, data), error = unreadable)
  theirs <- withCallingHandlers(fit_numbers(fit), error = unreadable)
  lacking <- setdiff(intersect(indepvar, names(data)), right_side_variables(reading$parts))
  if (length(lacking) > 0) stop_rwolf("{.arg indepvar} names {.var {lacking}}, which model {name} does not have.")

  compare <- function(model, rename = identity) {
    ours <- tryCatch(quietly(trial_fit(model, data, indepvar, asked)), rwolf_error = identity)
    compare_with_fit(ours, theirs, rename, reading$approximate)
  }
  obstacle <- reading$obstacle %||% two_way_obstacle(reading)
  if (is.null(obstacle)) {
    model <- compiled_equivalent(fit, reading, name)
    found <- compare(model, reading$rename)
    if (!thorough && is.null(found$error)) check_refit(found, name)
    obstacle <- compiled_obstacle(found, reading, resampling)
  }
  if (!is.null(obstacle)) {
    model <- refitting_model(fit, reading, name, obstacle)
    found <- compare(model)
    check_refit(found, name)
  }
  model$reading$match <- found
  model
}

fit_call <- function(fit, name) {
  check_not_pooled(fit)
  if (inherits(fit, c("coeftest", "htest", "anova")) || startsWith(class(fit)[[1]], "summary.")) {
    stop_rwolf(
      "Element {name} is a summary or a test ({.cls {class(fit)[[1]]}}), and not a model that can be fitted again.",
      i = "Pass the model itself. For robust errors, pass its formula with {.arg vcov} or {.arg cluster}."
    )
  }
  if (inherits(fit, "aovlist")) {
    stop_rwolf(
      "Model {name} has an {.fn Error} term, so it is several models with no one set of coefficients.",
      i = "For a treatment that varies within blocks or people, write {.code y ~ treat | block}. For one that does not,
           write {.code y ~ treat, cluster = block}. Or pass a mixed model, from {.fn lme4::lmer} or {.fn nlme::lme}."
    )
  }
  call <- if (is.object(fit)) or_null(stats::getCall(fit))
  if (!is.call(call)) {
    stop_rwolf(
      "{.arg formula} must be a formula, or a list of formulas, {.fn rwolf_model}s or fitted models.",
      x = "Element {name} is {describe_value(fit)}."
    )
  }
  call
}

compiled_equivalent <- function(fit, reading, name) {
  vcov <- list(type = reading$vcov)
  if (reading$vcov %in% clustered_errors) vcov <- clustered_vcov(reading$vcov, reading$groups)
  formula <- outcome_formula(reading$compiled_parts, reading$parts$outcomes)
  new_model(formula, c(reading$options, list(method = reading$method)), name, kept_reading(fit, reading, vcov))
}

refitting_model <- function(fit, reading, name, obstacle) {
  estimator <- refitting_estimator(reading)
  vcov <- if (estimator_takes(estimator, "cluster")) clustered_vcov("cluster", reading$groups) else list()
  formula <- outcome_formula(reading$parts, reading$parts$outcomes)
  new_model(formula, c(reading$options, list(method = estimator)), name, kept_reading(fit, reading, vcov, obstacle))
}

check_refit <- function(found, name) {
  # An error with no cause behind it is about the call, such as an unknown term.
  if (!is.null(found$error) && is.null(found$error$parent)) rlang::cnd_signal(found$error)
  if (!is.null(found$error)) {
    stop_rwolf("Could not refit model {name}.", i = use_a_function, parent = found$error$parent)
  }
  if (!is.null(found$problem)) {
    stop_rwolf(
      "Refitting model {name} on {.arg data} does not give the same result.",
      i = "Pass the data that it was fitted on, and put all its options in the fitting call itself.",
      i = "If a loop has since overwritten what the call names, make the fits with {.fn lapply}.",
      i = "If its errors were changed after the fit, give {.arg method} a function that does both."
    )
  }
}
