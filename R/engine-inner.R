# Runs that the package makes for its own ends: to try its advice, and to simulate studies.

quiet_settings <- function(reps, seed, threads, plus_one = TRUE) {
  running <- run_settings(reps, seed, threads, progress = FALSE)
  c(replace(running, "advises", FALSE), result_settings(plus_one, 0.95, NULL, keep_replicates = FALSE))
}

run_design <- function(design, resampling, settings, check = function(...) NULL) {
  scheme <- make_scheme(resampling, design, settings)
  engine <- prepare_engine(design, scheme)
  on.exit(release_engine(engine))
  observed <- as_fitted(observe(design, scheme, engine), design, scheme)
  check(design, scheme, engine, settings)
  list(scheme = scheme, observed = observed, tally = run_replicates(design, scheme, engine, observed, settings))
}

# A scheme that has passed every check before the replicates.
rehearsed_scheme <- function(design, resampling, settings) {
  scheme <- make_scheme(resampling, design, settings)
  rehearse(design, scheme, new_engine(rs_scheme(scheme$draws), list()), settings)
  scheme
}
