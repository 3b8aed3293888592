new_resampling <- function(kind, ...) structure(list(kind = kind, ...), class = "rwolf_resampling")

as_resampling <- function(resampling) {
  if (inherits(resampling, "rwolf_resampling")) {
    return(resampling)
  }
  if (is.function(resampling)) stop_rwolf("{.arg resampling} is a function. Call it, as in {.code resample_wild()}.")
  switch(check_choice(resampling, c("pairs", "wild", "permutation")),
    pairs = resample_pairs(),
    wild = resample_wild(),
    permutation = resample_permutation()
  )
}

#' @export
print.rwolf_resampling <- function(x, ...) {
  options <- Filter(Negate(is.null), unclass(x)[-1])
  writeLines(
    c(sprintf("<rwolf_resampling> %s", x$kind), sprintf("  %s: %s", names(options), lapply(options, rlang::as_label)))
  )
  invisible(x)
}

# Switches a design to listing all of its `distinct` draws, if `reps` allows.
enumerate_if_few <- function(design, distinct, what) {
  design$draws$enumerated <- distinct <= design$reps
  if (design$draws$enumerated) {
    inform_rwolf("Enumerating all {big_number(distinct)} {what}; the seed plays no part.")
    design$reps <- distinct
    design$seed <- design$draws$seed <- 0
  }
  design
}

# The core's sampler for `draws`, which is plain data and so can be saved or sent.
open_scheme <- function(draws) rs_scheme(draws)

draw_units <- function(scheme, replicate) rs_draw(scheme$pointer, as.double(replicate))

# Seeds R's generator for one replicate, 0 being the original data. Callers restore the user's own state.
seed_replicate <- function(seed, replicate) {
  set.seed(rs_replicate_seed(seed, as.double(replicate)), "Mersenne-Twister", "Inversion", "Rejection")
}

with_preserved_generator <- function(code) {
  kinds <- RNGkind()
  withr::with_preserve_seed({
    # The kind lives outside `.Random.seed` when that does not exist yet.
    tryCatch(code, finally = suppressWarnings(do.call(RNGkind, as.list(kinds))))
  })
}
