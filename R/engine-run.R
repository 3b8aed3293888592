# What the core counts and keeps: see `stepdown_tests()`, `tail_length()` and `inversion_plan()`.
new_plan <- function(tests, restrictions, keep, tail, extremes = 0, inverted = NULL) fields()

# What the replicates came to.
# - stepdown, own: per test, the replicates that reached it; `failures`: per test and cause;
# - alarming: per test, the replicates in which it gave its family's largest statistic, past the alarm;
# - used, extremes: per family, the replicates that count and their largest statistics;
# - covering, tails: the same for the intervals; inverted ones have `tails` and `returns` per test and side;
# - estimate, std_error: a column per test, if kept;
# - notes: the first `error` and `warning` in R, how many replicates `warned`, and the `assignments`.
new_tally <- function(stepdown, own, failures, alarming, used, extremes, covering, tails, estimate = NULL,
                      std_error = NULL, notes = NULL, returns = NULL) {
  fields()
}

stepdown_tests <- function(cell, centre, statistic, alternative, family, depth = 1, scale = 1, alarms = NULL) {
  size <- length(cell)
  list(
    cell = as.integer(cell), centre = rep_len(as.double(centre), size), statistic = rep_len(as.double(statistic), size),
    alternative = rep_len(alternative, size), family = rep_len(as.integer(family), size), depth = depth,
    scale = rep_len(as.double(scale), size), alarms = alarms
  )
}

# How many of a family's largest statistics to keep: all if that is cheap, else those that the interval needs.
tail_length <- function(reps, families, keep, level) {
  if (keep || reps * families <= limits$kept_by_default) {
    return(reps)
  }
  needed <- needed_tail(reps, level)
  if (needed * families > limits$kept) {
    stop_rwolf(
      "Intervals for {big_number(families)} families at {big_number(reps)} replicates pass the limit of
       {big_number(limits$kept)} kept values.",
      i = "Lower {.arg reps}, or use fewer {.arg families}."
    )
  }
  needed
}

# Runs replicates `first` to `last`. `report` gets the number of them that are done.
run_range <- function(design, scheme, engine, plan, first, last, threads, report) {
  threads <- threads %||% available_threads()
  kernels <- lapply(engine$fits, `[[`, "kernel")
  run <- c(plan, list(scheme = engine$sampler$pointer))
  if (!needs_r(design, scheme)) {
    return(run_in_core(c(run, list(kernels = kernels, first = first, last = last)), threads, report))
  }
  starts <- seq(first, last, by = chunk_size(design, scheme, engine$sampler$batch_width))
  one_chunk <- function(from, to) {
    chunk <- compute_in_r(design, scheme, engine$sampler, from:to, plan$keep, function(i) report(i - first))
    kernels[lengths(chunk$cells) > 0] <- lapply(Filter(length, chunk$cells), rs_supplied_cells, to - from + 1)
    run <- c(run, list(kernels = kernels, supplied = chunk$columns, first = from, last = to))
    run_in_core(run, threads, function(done) report(to - first), chunk$notes)
  }
  with_preserved_generator(merge_tallies(Map(one_chunk, starts, c(starts[-1] - 1, last)), plan))
}

# The core works in the background, so that R can draw the bar and take interrupts while it waits.
await_job <- function(job, report) {
  force(job)
  on.exit(rs_cancel(job))
  while (!is.na(done <- rs_wait(job, 0.05))) {
    report(done)
    Sys.sleep(0)
  }
  rs_finish(job)
}

run_in_core <- function(run, threads, report = function(done) NULL, notes = NULL) {
  tally <- await_job(rs_start(run, as.integer(threads)), report)
  tally$failures <- matrix(tally$failures, ncol = length(failure_causes), byrow = TRUE)
  do.call(new_tally, c(tally, list(notes = notes)))
}

# The stepdown on matrices of replicates, a column per hypothesis.
count_replicates <- function(estimate, std_error, failure, tests, tail = 0) {
  cells <- list(estimate = as.double(estimate), std_error = as.double(std_error), failure = as.integer(failure))
  kernel <- rs_supplied_cells(cells, nrow(estimate))
  on.exit(rs_release(kernel))
  sampler <- rs_scheme(list(kind = "external"))
  run <- list(
    scheme = sampler$pointer, kernels = list(kernel), tests = tests, first = 1, last = nrow(estimate),
    keep = FALSE, tail = tail
  )
  run_in_core(run, 1)
}

# Joins the tallies of consecutive ranges.
merge_tallies <- function(tallies, plan) {
  field <- function(name) lapply(tallies, `[[`, name)
  largest <- function(name, length) {
    do.call(Map, c(function(...) utils::head(sort(c(...), decreasing = TRUE), length), field(name)))
  }
  notes <- function(name) do.call(c, lapply(field("notes"), `[[`, name))
  total <- function(name) Reduce(`+`, field(name))
  new_tally(
    total("stepdown"), total("own"), total("failures"), total("alarming"),
    total("used"), largest("extremes", plan$extremes), total("covering"), largest("tails", plan$tail),
    do.call(rbind, field("estimate")), do.call(rbind, field("std_error")),
    notes = list(
      error = notes("error")[1], warning = notes("warning")[1], warned = sum(notes("warned")),
      assignments = notes("assignments")
    ),
    returns = do.call(Map, c(c, field("returns")))
  )
}

# Replicates are too wide when their 5% critical value passes Bonferroni's by this factor.
most_critical_ratio <- 1.25

# How many of each family's largest statistics its critical value needs; none if that is too many to keep.
extremes_needed <- function(reps, families) {
  needed <- ceiling((reps + 1) * 0.05) + 1
  if (needed * families <= limits$kept) needed else 0
}
