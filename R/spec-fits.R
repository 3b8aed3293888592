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
  described <- describe_fit(fit, call, data)
  lacking <- setdiff(intersect(defaults$indepvar, names(data)), all.vars(described$formula))
  if (length(lacking) > 0) stop_rwolf("{.arg indepvar} names {.var {lacking}}, which model {position} does not have.")

  estimates_of <- function(model) {
    tryCatch(original_estimates(model, data, defaults$indepvar, hypotheses), rwolf_error = identity)
  }
  model <- Find(function(model) reproduces(estimates_of(model), reported), compiled_candidates(described))
  if (is.null(model)) {
    model <- refitting_model(fit, call, described)
    check_refit(estimates_of(model), reported, position)
    inform_rwolf(
      "Model {position} ({.cls {class(fit)[[1]]}}) has no compiled equivalent, so each replicate refits it through
       {.fn update}. This is the slow path."
    )
  }
  model$own_cluster <- described$cluster
  model
}

use_a_function <- "Give {.arg method} a function that returns {.var term}, {.var estimate} and {.var std.error}."

reported_by_fit <- function(fit) {
  if (inherits(fit, "mlm")) {
    table <- do.call(rbind, lapply(summary(fit), stats::coef))
    outcome <- rep(seq_len(ncol(stats::coef(fit))), each = fit$rank)
    return(list(outcome = outcome, term = rownames(table), estimate = table[, 1], std_error = table[, 2], exact = TRUE))
  }
  output <- estimator_output(fit)
  list(
    outcome = 1, term = names(output$estimate), estimate = output$estimate, std_error = sqrt(diag(output$covariance)),
    exact = is.finite(output$df)
  )
}

# One for each kind of standard error, since fits name theirs in many ways.
compiled_candidates <- function(described) {
  cluster <- described$cluster
  if (is.null(described$method) || inherits(cluster, "error")) {
    return(list())
  }
  vcovs <- list("iid", "HC1", "HC2", "HC3", "HC0")
  if (length(cluster) > 0) {
    crossing <- Reduce(function(a, b) call(":", a, b), lapply(names(cluster), as.name))
    vcovs <- list(rlang::new_formula(NULL, crossing, rlang::new_environment(cluster, baseenv())))
  }
  lapply(vcovs, function(vcov) {
    options <- list(method = described$method, vcov = rlang::new_quosure(vcov, baseenv()))
    new_model(described$formula, c(described$options, options))
  })
}

# The coefficients under test, as `model` gives them on the original data.
original_estimates <- function(model, data, indepvar, hypotheses) {
  suppressMessages(suppressWarnings({
    spec <- specify(
      model, data, if (!is.null(indepvar)) list(indepvar = indepvar),
      cluster = NULL, strata = NULL, by = NULL, weight_type = "analytic", baseline = NULL, hypotheses = hypotheses,
      resampling = resample_pairs()
    )
    design <- build_design(spec, list(reps = 99, seed = 0), 0, "two.sided", "all")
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

refitting_model <- function(fit, call, described) {
  refit <- stats::update(fit, evaluate = FALSE)
  refit[intersect(c("subset", "split", "fsplit"), names(refit))] <- NULL
  refit$data <- quote(.rwolf_data)
  refit[[2]] <- stats::formula(fit)
  if (!is.null(call$weights)) refit$weights <- quote(.rwolf_data$.rwolf_weights)
  if (inherits(fit, "fixest") && is.null(call$vcov %||% call$cluster %||% call$se)) refit$vcov <- fit$summary_flags$vcov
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
