# The routines of src/rust/src/lib.rs.

# The core returns a refusal for what the user can mend, and NULL if it was interrupted.
# It raises an error only after a panic.
from_core <- function(answer) {
  if (is.null(answer)) {
    rlang::interrupt()
    stop_rwolf("The fit was interrupted.")
  }
  if (inherits(answer, "rwolf_refusal")) stop_rwolf("{unclass(answer)}")
  answer
}

rs_scheme <- function(spec) .Call(wrap__rs_scheme, spec)
rs_draw <- function(scheme, replicate) .Call(wrap__rs_draw, scheme, replicate)
rs_replicate_seed <- function(seed, replicate) .Call(wrap__rs_replicate_seed, seed, replicate)
rs_moments <- function(columns, rows, weights) .Call(wrap__rs_moments, columns, as.integer(rows), as.double(weights))
rs_superset <- function(source) from_core(.Call(wrap__rs_superset, source))
rs_prepare <- function(source, scheme, nulls) from_core(.Call(wrap__rs_prepare, source, scheme, nulls))
rs_one_step <- function(source, scheme) from_core(.Call(wrap__rs_one_step, source, scheme))
rs_supplied_influence <- function(influence, scheme) .Call(wrap__rs_supplied_influence, influence, scheme)
rs_variation <- function(source) from_core(.Call(wrap__rs_variation, source))
rs_covariance <- function(source) from_core(.Call(wrap__rs_covariance, source))
rs_stepwise <- function(source, rules) from_core(.Call(wrap__rs_stepwise, source, rules))
rs_supplied_cells <- function(cells, replicates) .Call(wrap__rs_supplied_cells, cells, as.integer(replicates))
rs_release <- function(kernel) .Call(wrap__rs_release, kernel)
rs_restriction <- function(restriction, cells) .Call(wrap__rs_restriction, restriction, cells)
rs_start <- function(run, threads) from_core(.Call(wrap__rs_start, run, threads))
rs_start_power <- function(simulation, threads) from_core(.Call(wrap__rs_start_power, simulation, threads))
rs_study <- function(studies, study) .Call(wrap__rs_study, studies, study)
rs_switches <- function(studies, study, key, rows) .Call(wrap__rs_switches, studies, study, key, rows)
rs_wait <- function(job, seconds) .Call(wrap__rs_wait, job, seconds)
rs_finish <- function(job) from_core(.Call(wrap__rs_finish, job))
rs_cancel <- function(job) .Call(wrap__rs_cancel, job)

# `sampler` is the core's, from `rs_scheme(draws)`.
draw_units <- function(sampler, replicate) rs_draw(sampler$pointer, as.double(replicate))

bind_cells <- function(parts) {
  lapply(c(estimate = "estimate", std_error = "std_error", failure = "failure"), function(field) {
    unlist(lapply(parts, `[[`, field), use.names = FALSE)
  })
}
