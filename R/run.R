# The line of stages, from a design to its findings. A call, a trial of advice and a simulated study all take it.

# `settings$purpose` is "result"; "trial", which ends at the first warning; or "study", which needs no findings.
run_design <- function(design, resampling, settings) {
  scheme <- make_scheme(resampling, design, settings)
  engine <- prepare_engine(design, scheme)
  on.exit(release_engine(engine))
  run <- new_run(design, scheme, as_fitted(observe(design, scheme, engine), design, scheme), settings)
  run$intervals <- choose_intervals(run)
  checks <- settings$purpose != "study"
  if (checks) {
    run$rehearsal <- rehearse(design, scheme, settings)
    run$findings <- apply_checks(run, c(if (settings$purpose == "result") "data", "design"))
  }
  if (settings$purpose == "trial" && "warning" %in% run$findings$level) {
    return(run)
  }
  run$tally <- run_replicates(design, scheme, engine, run$observed, settings, run$intervals)
  release_engine(engine)
  check_enough_replicates(run)
  run$p_values <- run_p_values(run)
  if (checks) {
    run$critical <- critical_values(design, run$observed, run$tally)
    run$findings <- without_replaced(vctrs::vec_rbind(run$findings, apply_checks(run, "replicates")))
  }
  run
}

run_p_values <- function(run) {
  tests <- run$design$tests
  observed <- run$observed
  enumerated <- isTRUE(run$scheme$draws$enumerated)
  counting <- list(tests = tests, enumerated = enumerated, plus_one = run$settings$plus_one && !enumerated)
  statistic <- or_else((observed$estimate - tests$null) / observed$std_error, observed$statistic)
  list(
    p.value = model_p_value(statistic, observed$df, tests$alternative, tests$restrictions),
    p.resample = own_p(run$tally, counting),
    p.rwolf = stepdown_p(run$tally, oriented(observed$statistic, tests), counting)
  )
}

# For runs that the package makes for its own ends. A trial that is shorter than the user's run must pass its checks
# by some `margin`.
inner_settings <- function(purpose, reps, seed, threads, plus_one = TRUE, margin = 1) {
  running <- replace(run_settings(reps, seed, threads, progress = FALSE), c("purpose", "margin"), list(purpose, margin))
  c(running, result_settings(plus_one, 0.95, NULL, keep_replicates = FALSE))
}
