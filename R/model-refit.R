# All that it takes to call a refitted model's function on a draw.
# - data, weights, clusters: over the frame; `formulas` has one for each outcome;
# - frozen: the expressions that became columns of `data`;
# - seed: for R's generator, on the original data;
# - watched: from `watched_terms()`, once it is known what is tested.
new_refit <- function(estimator, data, formulas, frozen, weights, clusters, seed, watched = NULL) fields()

with_environment_columns <- function(data, names, env) {
  for (name in setdiff(names, names(data))) {
    value <- get0(name, env)
    if (is.atomic(value) && NROW(value) == nrow(data)) data[[name]] <- value
  }
  data
}

# `variables` are the model's on every row of the data.
prepare_refit <- function(model, estimator, variables, frame, spec, seed) {
  env <- model$parts$env
  data <- spec$data
  # Whatever depends on other rows, or on the calling environment, must become a column to be resampled.
  exprs <- c(model$outcomes$exprs, model$variable_exprs)
  data <- with_environment_columns(data, all.vars(as.expression(exprs)), env)
  frozen <- unique(do.call(c, lapply(unname(exprs), row_dependent, data, env)))
  labels <- vapply(frozen, expression_label, "")
  data[labels] <- lapply(frozen, eval, data, env)
  formulas <- lapply(model$outcomes$exprs, function(outcome) freeze(outcome_formula(model$parts, outcome), labels))
  texts <- intersect(names(Filter(is.character, data)), names(variables))
  data[texts] <- variables[texts]
  new_refit(estimator, take_data(data, frame$rows), formulas, frozen, model$weights$values, model$clusters, seed)
}

# An offset, an `i()` term or a penalty must stay one, so only what is inside it can become a column.
row_dependent <- function(expr, data, env) {
  special <- rlang::is_call(expr, c("offset", "i")) || is_sunab_call(expr)
  if (!special && !depends_on_other_rows(expr, data, env)) {
    return(list())
  }
  if (special || carries_functions(or_null(eval(expr, data, env)))) {
    return(do.call(c, lapply(unname(as.list(expr)[-1]), row_dependent, data, env)))
  }
  list(expr)
}

carries_functions <- function(value) any(vapply(attributes(value), is.function, TRUE))

depends_on_other_rows <- function(expr, data, env) {
  if (!is.call(expr) || rlang::is_call(expr, "(")) {
    return(FALSE)
  }
  data <- data[intersect(all.vars(expr), names(data))]
  rows <- c(seq(nrow(data), 1, by = -2), 1, 1)
  values <- function(data) {
    value <- or_null(eval(expr, data, env))
    if (is.factor(value)) as.character(value) else if (is.atomic(value)) unclass(value)
  }
  whole <- values(data)
  NROW(whole) == nrow(data) &&
    !isTRUE(all.equal(as.vector(take_rows(whole, rows)), as.vector(values(vctrs::vec_slice(data, rows)))))
}

# Replaces each call that has one of these `labels` with the name of the column that holds its value.
freeze <- function(expr, labels) {
  if (expression_label(expr) %in% labels) {
    return(as.name(expression_label(expr)))
  }
  for (i in seq_along(expr)[-1]) if (length(labels) > 0 && is.call(expr[[i]])) expr[[i]] <- freeze(expr[[i]], labels)
  expr
}

# The `fit` to a bundle's `rows` in a draw from `draw_in_r()`, with what `estimator_output()` reads from it and the
# tested coefficients that are `infinite`. Given that `output`, it adds only those.
# `rebuilt` are new values of frozen columns, and `labels` is from `new_labels()`.
call_estimator <- function(refit, bundle, draw, rebuilt = NULL, labels = NULL, output = NULL) {
  data <- refit$data
  for (name in names(draw$values)) data[[name]][] <- draw$values[[name]]
  data[names(rebuilt)] <- rebuilt
  own <- draw$rows %in% bundle$rows
  rows <- draw$rows[own]
  data <- vctrs::vec_slice(data, rows)
  clusters <- refit$clusters[rows]
  if (!is.null(draw$copy)) {
    data[labels$columns] <- lapply(data[labels$columns], relabel_copies, draw$copy[own])
    if (labels$clusters) clusters <- relabel_copies(clusters, draw$copy[own])
  }
  extras <- list(weights = refit$weights[rows], cluster = clusters)
  extras <- extras[estimator_takes(refit$estimator, names(extras))]
  formula <- refit$formulas[[bundle$outcomes]]
  fit_to <- function(data) {
    # Model functions look for `weights` beside the formula, not in the function that called them.
    environment(formula) <- rlang::new_environment(c(extras, list(data = data)), environment(formula))
    arguments <- c(list(formula, data = quote(data)), lapply(stats::setNames(nm = names(extras)), as.name))
    if (!estimator_takes(refit$estimator, "data")) names(arguments)[[2]] <- ""
    fit <- eval(as.call(c(refit$estimator, arguments)), environment(formula))
    c(estimator_output(fit), list(fit = fit, rows = rows))
  }
  output <- output %||% fit_to(data)
  if (!is.null(refit$watched)) {
    infinite <- infinite_coefficients(output, refit$watched, formula, data, fit_to)
    output$infinite <- intersect(refit$watched$coefficients, infinite)
  }
  output
}

# What `call_estimator()` gives on the data, and the `facts` of that fit.
fit_original <- function(model, refit, piece, frame) {
  seed_generator(refit$seed)
  failed <- function(error) {
    stop_rwolf(
      "{.arg method} failed on the original data, for {.var {names(model$y)[[piece$outcomes]]}}{in_model(model)}{
       in_subgroup(frame, piece$subgroup)}.",
      i = if (grepl("vcov|coefficients, each", conditionMessage(error))) use_a_function,
      parent = error
    )
  }
  original <- withCallingHandlers(call_estimator(refit, piece, list(rows = observation_rows(frame))), error = failed)
  facts <- fit_facts(original$fit)
  if (original$tabular) facts$instrumented <- instrumented_by_spelling(refit$estimator, refit$formulas[[1]])
  c(original, list(facts = facts, link = fit_link(original$fit), nobs = facts$nobs %||% length(original$rows)))
}

# How far the tested estimates and standard errors move, in standard errors, when the function is given other `rows`
# of the frame or a changed `refit`. NULL if it stops. `random` says whether it drew random numbers.
probe_estimator <- function(refit, bundle, rows = bundle$original$rows) {
  tested <- refit$watched$coefficients
  refit$watched <- NULL
  with_preserved_generator({
    seed_generator(refit$seed)
    state <- get(".Random.seed", globalenv())
    output <- or_null(call_estimator(refit, bundle, list(rows = rows)))
    random <- !identical(state, get0(".Random.seed", globalenv()))
  })
  unit <- named_std_errors(bundle$original)[tested]
  # Coefficients that the original lacks are reported elsewhere.
  gap <- function(new, old) max(0, replace(abs(new - old) / unit, is.na(new), Inf)[!is.na(old + unit)], na.rm = TRUE)
  if (!is.null(output)) {
    list(
      estimate = gap(output$estimate[tested], bundle$original$estimate[tested]),
      std_error = gap(named_std_errors(output)[tested], unit), random = random
    )
  }
}

gives_same_fit <- function(refit, bundle, tolerance) {
  gaps <- probe_estimator(refit, bundle)
  !is.null(gaps) && max(gaps$estimate, gaps$std_error) < tolerance
}

# No coefficient is identified once a level that defines them is gone; see `anchoring_levels()`.
anchored <- function(output, model, rows, shuffled = NULL) {
  for (name in names(model$anchors)) {
    present <- (shuffled[[name]] %||% model$variables[[name]])[rows]
    if (!all(model$anchors[[name]] %in% present)) output$estimate[] <- NA
  }
  output
}

# Coefficients are matched by name, since an estimator may return other ones in each replicate.
# A contrast sits out if its standard error is at most its `zero`. `cause` says why there may be no `output`.
estimator_cells <- function(output, contrasts, zero = NULL, cause = "external") {
  cell <- function(j) {
    if (is.null(output)) {
      return(c(NA, NA, failure_code(cause)))
    }
    weights <- contrasts[, j]
    involved <- weights != 0
    at <- match(rownames(contrasts)[involved], names(output$estimate))
    if (output$tabular && length(at) > 1) {
      stop_rwolf(
        "{.arg hypotheses} and {.arg tests} on several coefficients need a {.arg method} whose fit answers {.fn vcov}."
      )
    }
    estimate <- sum(weights[involved] * output$estimate[at])
    variance <- drop(weights[involved] %*% output$covariance[at, at, drop = FALSE] %*% weights[involved])
    problems <- c(
      separation = any(rownames(contrasts)[involved] %in% output$infinite),
      not_converged = !output$converged, not_identified = is.na(estimate),
      constant = isTRUE(abs(variance) <= zero[j]^2),
      standard_error = !is.finite(estimate + variance) || variance <= 0
    )
    if (any(problems)) c(NA, NA, failure_code(names(which.max(problems)))) else c(estimate, sqrt(variance), 0)
  }
  cells <- vapply(seq_len(ncol(contrasts)), cell, numeric(3))
  list(estimate = as.double(cells[1, ]), std_error = as.double(cells[2, ]), failure = as.integer(cells[3, ]))
}

relabel_copies <- function(labels, copy) {
  codes <- as.vector(vctrs::vec_group_id(vctrs::data_frame(copy = copy, labels = labels)))
  as_labels(replace(codes, is.na(labels), NA), labels)
}

as_labels <- function(codes, like) {
  if (is.factor(like)) factor(codes) else if (is.character(like)) as.character(codes) else codes
}

# A table does not say what made it, but a function that calls one of these reads its formula as `ivreg()` does.
instrumented_by_spelling <- function(estimator, formula) {
  spelt <- rlang::is_call(formula[[3]], "|") && any(c("ivreg", "iv_robust") %in% all.names(body(estimator)))
  if (spelt) ivreg_parts(formula)
}

# Numbers the values that an outcome takes in `rows`. Censored times are all alike, since none is an event.
outcome_codes <- function(y, rows) {
  values <- vctrs::vec_slice(unclass(y), rows)
  if (inherits(y, "Surv") && attr(y, "type") != "interval") values[values[, "status"] == 0, ] <- 0
  as.double(vctrs::vec_group_id(values))
}
