# Primary sampling units are drawn within the design's strata, and each row keeps its weight. The replicates' errors are
# those of sampling with replacement at the first stage, so the rest of the design becomes a factor.
#' @export
read_fit.svyglm <- function(fit, call, data) {
  design <- unclass(fit$survey.design)
  if (!inherits(fit$survey.design, "survey.design2")) {
    stop_rwolf(
      "Its design, {.cls {class(fit$survey.design)[[1]]}}, does not list its sampling units and strata.",
      i = "Describe the sample with {.fn survey::svydesign}, or pass estimates from its replicate weights to
           {.fn rwolf_stepdown}."
    )
  }
  at <- match(rownames(design$variables), rownames(data))
  if (anyNA(at)) stop_rwolf("Its design has rows that {.arg data} lacks.", i = "Pass the data behind the design.")
  strata <- if (design$has.strata) survey_column(design$strata, data, "strata")
  groups <- survey_units(design, data, at, strata)
  weights <- replace(numeric(nrow(data)), at, 1 / design$prob)
  env <- rlang::env(environment(stats::formula(fit)), survey_weights = weights)
  call$subset <- NULL
  describe_fit(
    fit, call, data, if (inherits(fit, "svyglm")) family_method(fit$family, robust = TRUE),
    if (length(groups) > 0) "cluster" else "HC0",
    env = env, weights = quote(survey_weights), groups = groups, approximate = TRUE,
    errors = "design-based",
    simplified = !is.null(design$fpc$popsize) || !is.null(design$postStrata),
    strata = if (!is.null(strata)) columns_by_name(strata, data, "strata"), contrasts = fit$contrasts,
    obstacle = if (!is.null(strata)) "stratified survey errors are not compiled",
    refit = survey_call(refit_call(fit, call, env), length(groups) > 0, strata)
  )
}

#' @export
read_fit.svycoxph <- function(fit, call, data) read_fit.svyglm(fit, call, data)

survey_column <- function(stages, data, what) {
  name <- names(stages)[[1]]
  if (!name %in% names(data)) {
    stop_rwolf(
      "Its design's {what}, {.var {name}}, are not a column of {.arg data}.",
      i = "Add the column, and name it in {.fn survey::svydesign} with a formula."
    )
  }
  name
}

survey_units <- function(design, data, at, strata) {
  if (!anyDuplicated(design$cluster[[1]])) {
    return(list())
  }
  unit <- survey_column(design$cluster, data, "clusters")
  # Surveys often number their units from 1 in each stratum.
  renumbered <- !is.null(strata) && !is_nested(data[[unit]][at], by_appearance(data[[strata]][at]))
  list(if (renumbered) call(":", as.name(strata), as.name(unit)) else as.name(unit))
}

survey_call <- function(call, clustered, strata) {
  call$data <- NULL
  ids <- if (clustered) quote(~.rwolf_cluster) else quote(~1)
  call$design <- as.call(list(replicate_design, quote(.rwolf_data), ids, strata))
  # A stratum that is left with one unit must not stop the fit.
  structure(call, options = list(survey.lonely.psu = "adjust"))
}

replicate_design <- function(data, ids, strata) {
  strata <- if (!is.null(strata)) data[strata]
  survey::svydesign(ids, strata = strata, weights = ~.rwolf_weights, data = data, nest = TRUE)
}

#' @export
fit_facts.svyglm <- function(fit) {
  units <- unclass(fit$survey.design)$cluster
  new_facts(fit$df.residual, stats::nobs(fit), clustered = if (is.null(units)) NA else anyDuplicated(units[[1]]) > 0)
}

# sandwich's bread would be the design's own covariance.
#' @export
fit_influence.svyglm <- function(fit) {
  x <- stats::model.matrix(fit)[, colnames(fit$naive.cov), drop = FALSE]
  list(values = (x * fit$residuals * fit$weights) %*% fit$naive.cov)
}
