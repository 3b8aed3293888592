# Runs simulated studies, in the core where it can.
#
# Their totals are a matrix with a column per scheme and effect, schemes varying fastest. Its rows are the studies
# refused; then, for the stepdown and for Holm, the false nulls rejected, their squares by study, the studies that
# rejected any, and per family the studies that rejected a true null.

new_studies <- function(design, assignment, effects, resamplings, settings) fields()

# A matrix of totals for each size.
simulate_studies <- function(studies, sizes) {
  settings <- studies$settings
  progress <- progress_reporter(settings$sims * length(sizes), settings$progress, title = "Simulating")
  in_r <- needs_r_studies(studies)
  Map(function(size, before) {
    report <- function(done) progress(before + done)
    work <- if (in_r) "studies_in_r" else "studies_in_core"
    task <- if (in_r) list(studies = studies, size = size) else core_simulation(studies, size)
    totals <- if (settings$backend == "future") {
      needs <- if (in_r) worker_needs(studies$design, shuffling_scheme(studies)) else list()
      Reduce(`+`, on_workers(work, task, settings$sims, 1, needs, report))
    } else {
      get(work)(task, 1, settings$sims, report)
    }
    matrix(totals, ncol = length(studies$resamplings) * length(studies$effects$sizes))
  }, sizes, settings$sims * (seq_along(sizes) - 1))
}

shuffling_scheme <- function(studies) {
  new_scheme("permutation", NULL, 0, shuffle = studies$assignment$shuffle, moving = studies$assignment$moving)
}

needs_r_studies <- function(studies) {
  design <- studies$design
  in_r <- function(model) !is.null(model$reading) || has_sunab(model)
  any_model(design, in_r) || length(design$restrictions) > 0 || needs_r(design, shuffling_scheme(studies))
}

# What `rs_study()` and `rs_switches()` read.
study_draws <- function(studies, size) {
  assignment <- studies$assignment
  list(
    seed = studies$settings$seed, stratum = assignment$shuffle$stratum, sorted = assignment$sorted, size = size,
    whole_strata = draws_whole_strata(studies, size)
  )
}

# A larger study of matched pairs has more pairs, and not larger ones.
draws_whole_strata <- function(studies, size) {
  sizes <- tabulate(studies$assignment$shuffle$stratum)
  !is.null(size) && length(sizes) > 1 && has_small_strata(sizes)
}

core_simulation <- function(studies, size) {
  design <- studies$design
  tests <- design$tests
  bundle <- function(bundle) {
    planting <- studies$effects$planting[[bundle$model]]
    contrasts <- design$models[[bundle$model]]$targets$contrasts
    list(
      source = bundle_source(design, bundle, contrasts = contrasts, moving = studies$assignment$moving[[bundle$model]]),
      treated = unname(planting$treated), above = planting$above, scales = planting$scales[bundle$outcomes],
      means = planting$means[bundle$outcomes], keys = planting$keys[bundle$outcomes]
    )
  }
  effect <- function(size, false) list(size = size, is_false = as.integer(false))
  c(studies$settings[c("reps", "alpha", "plus_one", "threads")], list(
    studies = study_draws(studies, size), unit = row_units(design$frame), value = studies$assignment$value,
    bundles = lapply(design$bundles, bundle), tests = stepdown_tests(tests$cell, 0, 0, tests$alternative, tests$family),
    analyses = lapply(studies$resamplings, core_analysis, studies, size),
    effects = Map(effect, studies$effects$sizes, studies$effects$false)
  ))
}

core_analysis <- function(resampling, studies, size) {
  design <- studies$design
  models <- respecify(design$spec, copies_units(resampling))$models[vapply(design$bundles, `[[`, 1L, "model")]
  growth <- if (is.null(size) || draws_whole_strata(studies, size)) 1 else size / design$frame$units
  sizes <- tabulate(studies$assignment$shuffle$stratum) * growth
  c(unclass(resampling)[intersect(c("kind", "weights", "impose_null"), names(resampling))], list(
    one_step = isFALSE(resampling$refit), stratified = !is.null(resampling$small_strata) || !has_small_strata(sizes),
    vcov = vapply(models, function(model) model$vcov$type, "", USE.NAMES = FALSE),
    instruments = vapply(models, function(model) as.integer(model$method == "iv"), 1L, USE.NAMES = FALSE)
  ))
}

studies_in_core <- function(simulation, first, last, report) {
  threads <- min(simulation$threads %||% available_threads(), last - first + 1)
  await_job(rs_start_power(c(simulation, first = first, last = last), as.integer(threads)), report)
}
