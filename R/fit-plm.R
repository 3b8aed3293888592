# Individuals are drawn whole, as their lags, differences and random effects require.
#' @export
read_fit.plm <- function(fit, call, data) {
  index <- plm_index(fit, data)
  formula <- bare_formula(fit)
  env <- with_functions(environment(formula), plm_lags(data[index]))
  parts <- ivreg_parts(formula)
  if (is.null(parts$instruments)) parts$regressors <- split_call(formula[[3]], "|")[[1]]
  model <- fit$args$model
  absorbed <- switch(fit$args$effect, individual = index[1], time = index[2], index[1:2])
  compiled <- model == "pooling" || model == "within" && !anyNA(absorbed)
  effects <- if (compiled && model == "within") sum_of(lapply(absorbed, as.name))
  refit <- refit_call(fit, call, env)
  refit$index <- NULL
  if (!is.null(call$weights)) refit$weights <- quote(.rwolf_weights)
  attr(refit, "bindings") <- panel_bindings(index)
  describe_fit(
    fit, call, data, "ols", "iid", formula, parts, env,
    compiled_parts = c(parts, effects = effects, env = env), refit = refit,
    obstacle = if (!compiled) sprintf("plm's %s model is not compiled", model)
  )
}

# Without a time column, plm numbers each individual's rows.
plm_index <- function(fit, data) {
  index <- names(plm::index(fit))
  if (!index[[1]] %in% names(data)) {
    stop_rwolf(
      "Its individual index, {.var {index[[1]]}}, is not a column of {.arg data}.",
      i = "Add the column, and name it in the fit's {.arg index}."
    )
  }
  given <- fit$call$index
  if (rlang::is_string(given)) given else intersect(index, names(data))
}

# The index in the panel's order, with each row's number in `.row`.
as_panel <- function(index) plm::pdata.frame(cbind(index, .row = seq_len(nrow(index))), names(index))

# plm would rename a column such as `lag(x)`, so the columns stand beside the formula, in the panel's order.
panel_bindings <- function(index) {
  force(index)
  function(data) {
    panel <- as_panel(data[index])
    c(list(.rwolf_data = panel), vctrs::vec_slice(data[setdiff(names(data), index)], as.integer(panel$.row)))
  }
}

plm_lags <- function(index) {
  panel <- suppressWarnings(as_panel(index))
  sorted <- as.integer(panel$.row)
  in_panel <- function(shift) {
    function(x, ...) {
      shifted <- shift(structure(x[sorted], index = plm::index(panel), class = c("pseries", class(x))), ...)
      attr(shifted, "index") <- NULL
      class(shifted) <- setdiff(class(shifted), c("pseries", "numeric", "integer", "logical", "matrix", "array"))
      take_rows(shifted, match(seq_along(x), sorted))
    }
  }
  lapply(list(lag = stats::lag, lead = plm::lead, diff = diff), in_panel)
}

#' @export
fit_facts.plm <- function(fit) {
  groups <- names(plm::index(fit))[c(1, if (fit$args$effect == "nested") 3)]
  new_facts(
    summary_df(fit), stats::nobs(fit), lapply(groups, as.name), fit$args$model != "pooling",
    instrumented = ivreg_parts(bare_formula(fit))
  )
}

# plm's other estimators, such as `pggls()` and `pmg()`.
#' @export
fit_facts.panelmodel <- function(fit) new_facts(groups = list(as.name(names(plm::index(fit))[[1]])))
