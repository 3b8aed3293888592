# The function that makes a fit again on other rows.

# Its call finds the rows in `.rwolf_data`, with any weights and clusters as `.rwolf_weights` and `.rwolf_cluster`.
# The call's attributes may give "options" to run under, a function that makes other "bindings" of the rows, and a call
# to "then" make on its result, `.rwolf_fit`.
refitting_estimator <- function(reading) {
  refit <- reading$refit
  native <- reading$native
  parts <- reading$parts
  several <- reading$several
  options <- as.list(attr(refit, "options"))
  bindings <- attr(refit, "bindings") %||% function(data) list(.rwolf_data = data)
  rm(reading)
  recall <- first_fit_memory()
  estimator <- function(formula, data, weights = NULL, cluster = NULL) {
    data$.rwolf_weights <- weights
    data$.rwolf_cluster <- if (uses_cluster) cluster
    mask <- rlang::new_environment(bindings(data), parts$env)
    if (!is.null(native)) {
      if (several) native[[2]] <- parse_formula(formula)$outcomes
      formula <- freeze(native, names(data))
    }
    environment(formula) <- mask
    refit[[2]] <- formula
    whole <- do.call(substitute, list(attr(refit, "then") %||% quote(.rwolf_fit), list(.rwolf_fit = refit)))
    recall(list(deparse(formula), data), withr::with_options(options, eval(whole, mask)))
  }
  uses_cluster <- ".rwolf_cluster" %in% c(all.names(refit), all.names(attr(refit, "then")))
  if (!uses_cluster) formals(estimator)$cluster <- NULL
  # The call is data here, so a search for the function's globals would miss it.
  structure(estimator, refit = refit, fixed_formula = !is.null(native))
}

# The first fit is checked against the user's, and the second, for the design, is usually the same one again.
first_fit_memory <- function() {
  calls <- 0
  first <- NULL
  function(inputs, fit) {
    calls <<- calls + 1
    if (calls == 2 && identical(inputs, first$inputs)) fit <- first$fit
    first <<- if (calls == 1) list(inputs = inputs, fit = fit)
    fit
  }
}

# The fit's call, on the rows that it will be given. `maker` names its function, should the call not.
refit_call <- function(fit, call, env, maker = class(fit)[[1]]) {
  if (is.symbol(call[[1]]) && !exists(as.character(call[[1]]), env, mode = "function")) {
    # As after `lapply(formulas, glm, ...)`, or when the package is not attached.
    home <- environment(utils::getS3method("print", class(fit)[[1]], optional = TRUE) %||% identity)
    if (exists(maker, home, mode = "function")) call[[1]] <- call("::", as.name(environmentName(home)), as.name(maker))
  }
  call <- with_kept_options(call, fit, env)
  call$subset <- NULL
  call$data <- quote(.rwolf_data)
  call
}

# An option may have been a variable of a function that has since returned, and fits keep many under the same name.
with_kept_options <- function(call, fit, env) {
  is_lost <- function(expr) is.symbol(expr) && !is.function(get0(as.character(expr), env))
  for (name in intersect(c("family", "method", "dist", "tau"), names(Filter(is_lost, as.list(call))))) {
    kept <- if (name == "family") or_null(stats::family(fit)) else if (is.list(fit)) fit[[name]]
    if (!is.null(kept)) call[[name]] <- kept
  }
  call
}
