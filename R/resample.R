# A scheme is one `resample-<kind>.R`, with a method for each generic here that has no default.

# What the user asks for. `make_scheme()` makes it a scheme.
new_resampling <- function(kind, ...) {
  structure(list(kind = kind, ...), class = c(paste0("rwolf_", kind), "rwolf_resampling"))
}

# How one design is resampled. Its class is its `kind`.
# - draws: what the core's sampler reads, as plain data that a result saves; `reps` of them;
# - imposes_null: whether replicates centre on the nulls; `intervals`: whether it gives direct ones;
# - constant: what to add to each test's estimate; `refits`: whether R calls refitted models in each replicate;
# - shuffle, moving: the variables that it changes, and each model's parts that change with them;
# - errors: the `type` and `header` of standard errors that replace the models' own;
# - private: whatever else the scheme's own methods need.
new_scheme <- function(kind, draws, reps, imposes_null = FALSE, intervals = TRUE, constant = NULL, refits = TRUE,
                       shuffle = NULL, moving = NULL, errors = NULL, private = NULL) {
  structure(fields(), class = kind)
}

# Whether its draws repeat units. It is all that a design knows of its scheme.
copies_units <- function(resampling) UseMethod("copies_units")

#' @export
copies_units.default <- function(resampling) FALSE

# Refuses a design that it cannot serve, or gives a `new_scheme()`.
make_scheme <- function(resampling, design, settings) UseMethod("make_scheme")

# A bundle's fit to the data and its kernel, as from `fit_bundle()`.
prepare_bundle <- function(scheme, bundle, design, sampler, nulls, ...) UseMethod("prepare_bundle")

#' @export
prepare_bundle.default <- function(scheme, bundle, design, sampler, nulls, ...) {
  model <- design$models[[bundle$model]]
  fit_bundle(model, bundle, design, sampler, nulls, model$targets$contrasts, held = model$targets$held, ...)
}

# One replicate, for a scheme under which R has work to do: the frame's `rows`, with the `copy` of the unit that each
# belongs to, or with new `values` and each model's `rebuilt` columns.
draw_in_r <- function(scheme, design, sampler, replicate) UseMethod("draw_in_r")

# Its line of a printed result.
describe_scheme <- function(scheme, design) UseMethod("describe_scheme")

# What `rwolf_draws()` returns, from `saved_draws()` and the sampler's `draw`.
replay_draw <- function(saved, draw, replicate) UseMethod("replay_draw")

#' @export
print.rwolf_resampling <- function(x, ...) {
  options <- Filter(Negate(is.null), unclass(x)[-1])
  writeLines(
    c(sprintf("<rwolf_resampling> %s", x$kind), sprintf("  %s: %s", names(options), lapply(options, rlang::as_label)))
  )
  invisible(x)
}

# Makes `draws` list all of their `distinct` values, if `reps` allows.
enumerate_if_few <- function(draws, distinct, reps, what) {
  if (distinct > reps) {
    return(draws)
  }
  inform_rwolf("Enumerating all {big_number(distinct)} {what}; the seed plays no part.")
  replace(draws, c("seed", "enumerated"), list(0, TRUE))
}

check_one_way <- function(design) {
  vcov <- two_way_errors(design)
  if (!is.null(vcov)) {
    linear <- !has_nonlinear(design)
    stop_rwolf(
      "Two-way clustered errors need the wild bootstrap{if (linear) '' else ', which needs linear `hypotheses`'}.",
      i = if (linear) "Use {.code resampling = \"wild\"}.", i = advise_one_way(vcov)
    )
  }
}

unit_strata <- function(frame, spec) {
  stratum <- frame$stratum
  if (is.null(stratum)) {
    return(rep(1L, frame$units))
  }
  of_unit <- stratum[unit_rows(frame)]
  stray <- which(stratum != of_unit[row_units(frame)])
  if (length(stray) > 0) {
    stop_rwolf(
      "The cluster {cluster_name(spec, frame$rows[[stray[[1]]]])} lies in more than one stratum of
       {.var {crossing_label(spec$strata)}}.",
      i = "Clusters are drawn whole, so each must lie within one stratum."
    )
  }
  of_unit
}

cluster_name <- function(spec, row) subgroup_labels(lapply(spec$cluster, function(x) with_valid_text(x[row])))

describe_units <- function(design, frequency = NULL) {
  if (!is.null(design$spec$cluster)) {
    sprintf("%s clusters (%s)", big_number(design$frame$units), crossing_label(design$spec$cluster))
  } else if (!is.null(frequency)) {
    paste(big_number(sum(frequency)), "observations")
  } else {
    paste(big_number(design$frame$units), "rows")
  }
}

describe_strata <- function(design, stratum) {
  strata <- design$spec$strata
  if (!is.null(strata)) sprintf(" in %s strata (%s)", big_number(max(stratum)), crossing_label(strata))
}
