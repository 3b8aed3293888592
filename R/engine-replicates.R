run_replicates <- function(design, scheme, engine, observed, settings, intervals) {
  tests <- design$tests
  keep <- keeps_replicates(settings, scheme$reps, nrow(tests))
  centre <- observed$centre - observed$constant
  statistic <- ifelse(tests$restrictions > 1, oriented(observed$statistic, tests), observed$statistic)
  alarms <- most_critical_ratio * bonferroni_values(tests, observed$df)
  covering <- switch(intervals,
    none = list(tail = 0),
    direct = list(tail = tail_length(scheme$reps, max(tests$family), keep, settings$conf_level)),
    inverted = inversion_plan(design, observed, scheme$reps, keep, settings$conf_level)
  )
  plan <- new_plan(
    stepdown_tests(tests$cell, centre, statistic, tests$alternative, tests$family, 1, observed$scale, alarms),
    observed$restrictions, keep,
    tail = covering$tail, inverted = covering$inverted,
    extremes = extremes_needed(scheme$reps, max(tests$family))
  )
  report <- progress_reporter(scheme$reps, settings$progress, forecasts = settings$purpose == "result")
  if (settings$backend == "future") {
    return(run_on_workers(design, scheme, plan, engine$sampler$batch_width, settings$threads, report))
  }
  run_range(design, scheme, engine, plan, 1, scheme$reps, settings$threads, report)
}
