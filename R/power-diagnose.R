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
    assigned_values(shuffle, design$frame, study)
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

inform_wrong_side <- function(effects, design) {
  if (any(effects$sizes != 0) && !any(unlist(effects$false)) && all(design$tests$alternative != "two.sided")) {
    inform_rwolf(
      "No {.arg effect} lies on the side of the {.arg alternative}, so there is no power to show.",
      i = "Give effects of the other sign."
    )
  }
}

# Builds a few of the worst row's studies again in R, which words the reason.
warn_refused_studies <- function(result, studies, sizes) {
  worst <- result[which.max(result$refused), ]
  if (worst$refused <= most_refused) {
    return(invisible())
  }
  resampling <- studies$resamplings[[worst$resampling]]
  settings <- studies$settings
  reason <- function(study) {
    seed <- as.double(replicate_seed(settings$seed, study))
    spec <- study_spec(studies, if (!is.null(sizes[[1]])) as.double(worst$size), study, seed)
    run <- function() {
      design <- redesign(studies$design, respecify(spec, copies_units(resampling)), seed)
      running <- quiet_settings(settings$reps, seed, settings$threads)
      run_design(planted(design, studies$effects, worst$effect), resampling, running)
      NULL
    }
    suppressMessages(suppressWarnings(tryCatch(run(), rwolf_error = rlang::cnd_header)))
  }
  reasons <- with_preserved_generator(unlist(lapply(as.double(seq_len(min(settings$sims, 8))), reason)))
  warn_rwolf(
    "{format_share(worst$refused)} of the studies gave no result, under {.val {worst$resampling}} at a size of
     {big_number(worst$size)}. They count as rejecting nothing.",
    x = escape_braces(gsub("\\s+", " ", c(reasons, "Over half of a study's replicates failed.")[[1]]))
  )
}
