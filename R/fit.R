# `formula` as a list of `rwolf_model`s; they have names if it was a list.
as_models <- function(formula, data, defaults, hypotheses) {
  if (rlang::is_formula(formula)) {
    return(list(new_model(formula)))
  }
  formula <- list_fits(formula)
  if (length(formula) == 0) stop_rwolf("{.arg formula} is an empty list.")
  one <- function(model, name, position) {
    if (rlang::is_formula(model)) model <- new_model(model)
    if (!inherits(model, "rwolf_model")) model <- model_from_fit(model, data, defaults, hypotheses, position)
    model$name <- model$name %||% if (nzchar(name)) name else as.character(position)
    model
  }
  models <- unname(Map(one, formula, rlang::names2(formula), seq_along(formula)))
  names <- vapply(models, `[[`, "", "name")
  if (anyDuplicated(names)) stop_rwolf("Two models are named {.val {names[[anyDuplicated(names)]]}}.")
  unused <- Reduce(intersect, lapply(models, function(model) names(model$options)), names(defaults))
  if (length(unused) > 0) warn_rwolf("{.arg {unused}} {?is/are} not used: every model sets its own.")
  models
}

# A fitted model becomes a compiled one if that reproduces it, and a call to refit it otherwise.
model_from_fit <- function(fit, data, defaults, hypotheses, position) {
  call <- if (is.object(fit)) tryCatch(stats::getCall(fit), error = function(error) NULL)
  if (!is.call(call)) {
    stop_rwolf(
      "{.arg formula} must be a formula, or a list of formulas, {.fn rwolf_model}s or fitted models.",
      x = "Element {position} is {describe_value(fit)}."
    )
  }
  own <- intersect(names(defaults), c("method", "vcov", "weights", "subset"))
  if (length(own) > 0) {
    stop_rwolf("{.arg {own}} cannot be used with fitted models, which have their own.", i = "Use {.fn rwolf_model}.")
  }
  data <- plain_data(data)
  reported <- withCallingHandlers(reported_by_fit(fit), error = function(error) {
    stop_rwolf("Could not read model {position} ({.cls {class(fit)[[1]]}}).", i = use_a_function, parent = error)
  })
  described <- read_fit(fit, call, data)
  lacking <- setdiff(intersect(defaults$indepvar, names(data)), all.vars(described$formula))
  if (length(lacking) > 0) stop_rwolf("{.arg indepvar} names {.var {lacking}}, which model {position} does not have.")

  estimates_of <- function(model) {
    tryCatch(original_estimates(model, data, defaults$indepvar, hypotheses), rwolf_error = identity)
  }
  model <- compiled_equivalent(described)
  if (is.null(model) || !reproduces(estimates_of(model), reported)) {
    model <- refitting_model(fit, described)
    check_refit(estimates_of(model), reported, position)
    inform_rwolf(
      "Model {position} ({.cls {class(fit)[[1]]}}) has no compiled equivalent, so each replicate refits it through
       {.fn update}. This is the slow path."
    )
  }
  new_model(model$formula, model$options, own_cluster = described$cluster)
}

use_a_function <- "Give {.arg method} a function that returns {.var term}, {.var estimate} and {.var std.error}."

compiled_equivalent <- function(described) {
  cluster <- described$cluster
  if (is.null(described$method) || inherits(cluster, "error")) {
    return(NULL)
  }
  vcov <- described$vcov
  if (length(cluster) > 0) {
    crossing <- Reduce(function(a, b) call(":", a, b), lapply(names(cluster), as.name))
    vcov <- rlang::new_formula(NULL, crossing, rlang::new_environment(cluster, baseenv()))
  }
  options <- list(method = described$method, vcov = rlang::new_quosure(vcov, baseenv()))
  new_model(described$formula, c(described$options, options))
}

# The coefficients under test, as `model` gives them on the original data.
original_estimates <- function(model, data, indepvar, hypotheses) {
  suppressMessages(suppressWarnings({
    design <- build_design(specify(list(model), data, list(indepvar = indepvar), hypotheses = hypotheses))
    table <- do.call(rbind, lapply(design$blocks, coefficient_table, design = design))
    table$outcome <- match(table$outcome, names(design$models[[1]]$y))
    table[table$term %in% involved_coefficients(design$models[[1]]$targets), ]
  }))
}

reproduces <- function(ours, reported) {
  if (inherits(ours, "error")) {
    return(FALSE)
  }
  # `glm()` stops early and takes its standard errors from the iteration before the last.
  tolerance <- if (reported$exact) 1e-6 else 1e-3
  key <- function(x) paste(x$outcome, match_label(x$term, reported$term))
  at <- match(key(ours), key(reported))
  gaps <- c(ours$estimate - reported$estimate[at], ours$std.error - reported$std_error[at])
  isTRUE(all(abs(gaps) <= tolerance * ours$std.error))
}

check_refit <- function(ours, reported, position) {
  if (inherits(ours, "error")) stop_rwolf("Could not refit model {position}.", parent = ours)
  if (!reproduces(ours, reported)) {
    stop_rwolf(
      "Refitting model {position} on {.arg data} does not give the same result.",
      i = "Pass the data that it was fitted on, and put all its options in the fitting call itself."
    )
  }
}

refitting_model <- function(fit, described) {
  refit <- refit_call(fit)
  refit$subset <- NULL
  refit$data <- quote(.rwolf_data)
  refit[[2]] <- stats::formula(fit)
  if (!is.null(refit$weights)) refit$weights <- quote(.rwolf_data$.rwolf_weights)
  same_right_side <- identical(described$formula[[3]], refit[[2]][[3]])
  estimator <- refitting_estimator(refit, environment(described$formula), same_right_side)
  attr(estimator, "groupings") <- attr(described$cluster, "columns")
  new_model(described$formula, c(described$options, list(method = estimator)))
}

refitting_estimator <- function(refit, env, takes_formula) {
  force(env)
  force(takes_formula)
  estimator <- function(formula, data, weights = NULL) {
    data$.rwolf_weights <- weights
    mask <- rlang::env(env, .rwolf_data = data)
    if (takes_formula) refit[[2]] <- formula
    environment(refit[[2]]) <- mask
    eval(refit, mask)
  }
  # The call is data here, so a search for the function's globals would miss it.
  structure(estimator, refit = refit)
}
