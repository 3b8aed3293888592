# Simulations whose rates would mislead.

most_refused <- 0.5

# A few of the studies' assignments show whether `assign` is random, and keeps to the values that an effect knows.
check_own_assignment <- function(assignment, effects, design, settings) {
  shuffle <- assignment$shuffle
  if (is.null(shuffle$assign)) {
    return(invisible())
  }
  drawn <- with_preserved_generator(lapply(1:30, function(study) {
    seed_generator(replicate_seed(settings$seed, study))
    assigned_values(shuffle, assigned_frame(design$frame, assignment), study)
  }))
  check_random_assignments(drawn)
  for (name in names(shuffle$values)[any(effects$sizes != 0)]) {
    known <- unique(shuffle$values[[name]])
    strange <- setdiff(unlist(lapply(drawn, function(values) as.vector(unique(values[[name]])))), as.vector(known))
    if (length(strange) > 0) {
      stop_rwolf(
        "{.arg assign} returned {.val {strange[[1]]}}, which is not a value of {.var {name}}, so it is not known which
         rows get the {.arg effect}.",
        i = "Code the arms as the data do: {.val {sort(known)}}."
      )
    }
  }
}

inform_no_power <- function(effects, design) {
  if (all(effects$sizes == 0) || any(unlist(effects$false))) {
    return(invisible())
  }
  if (any(planted_direction(design, effects$planting) != 0)) {
    inform_rwolf(
      "No {.arg effect} lies on the side of the {.arg alternative}, so there is no power to show.",
      i = "Give effects of the other sign."
    )
  } else {
    inform_rwolf(
      "Every tested level gets the same {.arg effect}, so their differences stay zero and there is no power to show.",
      i = "Compare them with an untreated level, as the reference in a model with an intercept."
    )
  }
}

# The share of the data that a model's controls and effects use up: of the units for those that units share, else of the
# rows. Effects for whole strata that are drawn do not count, since each copy gets its own.
overfit_share <- function(model, frame, copied_strata) {
  unit <- row_units(frame)[model$rows]
  share <- function(values, count) count / if (is_nested(unit, values)) length(unique(unit)) else length(unit)
  of_effect <- function(codes) {
    codes <- codes[model$rows]
    copied <- !is.null(frame$unit) && is_nested(codes, unit) ||
      !is.null(copied_strata) && is_nested(codes, copied_strata[unit])
    if (copied) 0 else share(codes, length(unique(codes)) - 1)
  }
  controls <- which(!model$columns$term %in% c(NA, "(Intercept)", model$targets$tested_terms))
  of_column <- function(j) share(if (is_refitted(model)) seq_along(unit) else model$x[model$rows, j], 1)
  sum(vapply(model$effects, of_effect, 1), vapply(controls, of_column, 1))
}

# To studies that repeat the units, what the controls fit by chance is real.
warn_overfit <- function(studies, sizes) {
  if (is.null(sizes[[1]]) || all(studies$effects$sizes == 0)) {
    return(invisible())
  }
  copied_strata <- if (draws_whole_strata(studies, sizes[[1]])) studies$assignment$shuffle$stratum
  share <- max(vapply(studies$design$models, overfit_share, 1, studies$design$frame, copied_strata))
  if (share > 0.1) {
    warn_rwolf(
      "The power is overstated: the controls and effects use up {round(100 * min(share, 1))}% of these data, and studies
       that repeat the units take their chance fit for real.",
      i = "Keep only the few controls that predict the outcomes, and give small blocks as {.arg strata} too."
    )
  }
}

# Builds a few of the worst row's studies again in R, which words the reason.
warn_refused_studies <- function(result, studies, sizes) {
  worst <- result[which.max(result$refused), ]
  if (worst$refused <= most_refused) {
    return(invisible())
  }
  size <- if (!is.null(sizes[[1]])) as.double(worst$size)
  reason <- function(study) {
    outcome <- run_study(studies, size, study, worst$effect, studies$resamplings[worst$resampling])[[1]]
    if (rlang::is_error(outcome)) rlang::cnd_header(outcome)
  }
  reasons <- with_preserved_generator(unlist(lapply(as.double(seq_len(min(studies$settings$sims, 8))), reason)))
  warn_rwolf(
    "{format_share(worst$refused)} of the studies gave no result, under {.val {worst$resampling}} at a size of
     {big_number(worst$size)}. They count as rejecting nothing.",
    x = escape_braces(squished(c(reasons, "Over half of a study's replicates failed.")[[1]]))
  )
}
