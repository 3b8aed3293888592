# A short run of the call with a remedy in place.

# Seconds.
quick_trial <- 2

# NA if compiled replicates would take longer than `patience` seconds.
passes_trial <- function(remedy, design, resampling, settings, refits, patience) {
  resampling <- remedy$resampling %||% resampling
  faultless <- function() {
    design <- suppressWarnings(remedied_design(design, remedy, copies_units(resampling), settings$seed))
    in_r <- any(lengths(lapply(design$bundles, `[[`, "original")) > 0) && !isFALSE(resampling$refit)
    trial <- function(reps) {
      quiet <- quiet_settings(min(max(settings$reps, 19), reps), settings$seed, settings$threads)
      replace(quiet, "patience", if (in_r) Inf else patience)
    }
    short <- trial(fewest_diagnosed_replicates)
    if (in_r && !refits) {
      diagnose_scheme(rehearsed_scheme(design, resampling, short), design, no_advice)
      return(TRUE)
    }
    found <- trial_findings(design, resampling, short)
    clear <- found$ratio < 0.88 * most_critical_ratio && found$complete
    if (!clear && !in_r && settings$reps > short$reps) found <- trial_findings(design, resampling, trial(999))
    # A run that is shorter than the user's must pass with some room.
    found$reps == settings$reps || found$ratio <= 0.96 * most_critical_ratio
  }
  failed <- function(condition) FALSE
  suppressMessages(tryCatch(
    faultless(),
    rwolf_error = failed, warning = failed, rwolf_doubt = failed, rwolf_too_slow = function(condition) NA
  ))
}

no_advice <- function(remedies) NULL

# Raises whatever the run would. Returns its highest critical `ratio`, and whether no replicate failed.
trial_findings <- function(design, resampling, settings) {
  # Most remedies that fail do so here, and need no replicates.
  check_design <- function(design, scheme, engine, settings) {
    rehearse(design, scheme, engine, settings)
    warn_small_blocks(design, scheme, no_advice)
    warn_spanning_clusters(design, no_advice)
    diagnose_scheme(scheme, design, no_advice)
  }
  run <- run_design(design, resampling, settings, check_design)
  ratios <- diagnose(design, run$scheme, run$observed, run$tally, no_advice)$families$ratio
  list(ratio = max(0, ratios, na.rm = TRUE), complete = all(run$tally$used == run$scheme$reps), reps = settings$reps)
}

remedied_design <- function(design, remedy, copies_units, seed) {
  spec <- design$spec
  if (!is.null(remedy$cluster)) spec$cluster <- remedy$cluster
  if (remedy$drops_strata) spec["strata"] <- list(NULL)
  redesign(design, respecify(spec, copies_units, remedy$vcov), seed)
}
