# Pairs draws that take one step from each original fit. All but the fits is the pairs scheme's.

#' @export
make_scheme.rwolf_one_step <- function(resampling, design, settings) {
  pairs <- NextMethod()
  cluster <- design$spec$cluster
  kind <- if (is.null(cluster)) "robust" else paste("clustered by", crossing_label(cluster))
  errors <- list(type = "sandwich", header = paste(kind, "(sandwich), in place of any that a fit reports"))
  influences <- lapply(design$bundles[refitted_bundles(design, pairs)], bundle_influence, design)
  scheme <- new_scheme(
    "one_step", pairs$draws, pairs$reps, refits = FALSE, errors = errors,
    private = c(pairs$private, list(influences = influences))
  )
  structure(scheme, class = c(class(scheme), class(pairs)))
}

#' @export
prepare_bundle.one_step <- function(scheme, bundle, design, sampler, nulls, ...) {
  influence <- Find(function(own) identical(own$cells, bundle$cells), scheme$private$influences)
  c(fit_one_step(design$models[[bundle$model]], bundle, design, sampler, influence), df = Inf)
}

#' @export
fit_one_step.compiled_model <- function(model, bundle, design, sampler, influence) {
  unit <- design$frame$unit
  source <- bundle_source(
    design, bundle,
    contrasts = model$targets$contrasts, shares = share_sources(model$targets),
    joint = joint_cells(model$targets, length(bundle$outcomes)),
    vcov = if (is.null(unit)) "HC0" else "cluster", clusters = unit
  )
  rs_one_step(source, sampler$pointer)
}

#' @export
fit_one_step.refitted_model <- function(model, bundle, design, sampler, influence) {
  rs_supplied_influence(influence, sampler$pointer)
}

#' @export
describe_scheme.one_step <- function(scheme, design) paste0(NextMethod(), ", by one step from each fit")
