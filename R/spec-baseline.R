# `baseline` is a suffix, or columns named by their outcomes.

resolve_baseline <- function(baseline, data) {
  if (is.null(baseline)) {
    return(NULL)
  }
  if (rlang::is_bare_list(baseline)) baseline <- unlist(baseline)
  # A suffix taken from a named vector of settings has a name too.
  if (rlang::is_string(baseline) && !any(c(baseline, names(baseline)) %in% names(data))) baseline <- unname(baseline)
  is_shaped <- if (is.null(names(baseline))) length(baseline) == 1 else rlang::is_named(baseline)
  if (!is_names(baseline) || !is_shaped) {
    stop_must_be(baseline, "a suffix such as {.val _bl}, or a column for each outcome by name", i = pair_baselines)
  }
  if (!is.null(names(baseline))) check_baseline_pairs(baseline, data)
  baseline
}

pair_baselines <- "To pair them by hand, write {.code baseline = c(bmi_2017 = \"bmi_2016\")}, with the outcome first."

check_baseline_pairs <- function(pairs, data) {
  for (name in setdiff(pairs, names(data))) stop_no_column(name, data, "baseline")
  for (name in names(pairs)[duplicated(names(pairs))]) stop_rwolf("{.arg baseline} names {.var {name}} more than once.")
  for (name in pairs[pairs == names(pairs)]) stop_rwolf("{.var {name}} cannot be its own {.arg baseline}.")
}

is_baseline_column <- function(columns, baseline) {
  if (is.null(names(baseline))) endsWith(columns, baseline) else columns %in% setdiff(baseline, names(baseline))
}

# The column that each outcome would take as its control; NA if it is not paired.
baseline_controls <- function(exprs, baseline, names = base::names(exprs)) {
  written <- vapply(exprs, expression_label, "")
  controls <- if (is.null(names(baseline))) paste0(written, baseline) else or_else(baseline[names], baseline[written])
  stats::setNames(controls, names)
}

# An outcome with a baseline control has regressors of its own, so it becomes a model of its own.
with_baselines <- function(models, spec) {
  if (is.null(spec$baseline)) {
    return(models)
  }
  control_of <- function(model) baseline_controls(model$outcomes$exprs, spec$baseline, names(model$outcomes$values))
  controls <- unlist(lapply(models, control_of))
  written <- unlist(lapply(models, function(model) lapply(model$outcomes$exprs, expression_label)))
  for (name in setdiff(names(spec$baseline), c(names(controls), written))) {
    stop_rwolf(
      "{.arg baseline} names {.var {name}}, which is not an outcome.",
      suggest_nearest(name, names(controls)), i = pair_baselines
    )
  }
  lacking <- unique(names(controls)[!controls %in% names(spec$data)])
  if (!any(controls %in% names(spec$data))) {
    stop_rwolf(
      "No outcome has a {.arg baseline} column: {.arg data} has no {.or {.var {unname(controls)}}}.", i = pair_baselines
    )
  }
  if (length(lacking) > 0) {
    notice("no_baseline", "note", "{.var {lacking}} {?is/are} fitted without a baseline: there is no such column.")
  }
  one_outcome <- function(model, s, control) {
    model$outcomes <- lapply(model$outcomes, `[`, s)
    if (control %in% names(spec$data)) model$parts$regressors <- call("+", model$parts$regressors, as.name(control))
    model
  }
  do.call(c, lapply(models, function(model) Map(one_outcome, list(model), model$outcomes$position, control_of(model))))
}
