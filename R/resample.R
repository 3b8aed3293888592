# A scheme is one `resample-<kind>.R`, with a method for each generic here that has no default.

# What the user asks for. `prepare_scheme()` makes it a scheme.
new_resampling <- function(kind, ...) {
  structure(list(kind = kind, ...), class = c(paste0("rwolf_", kind), "rwolf_resampling"))
}

# How one design is resampled. Its class is `<kind>_scheme`.
# - draws: what the core's sampler reads, as plain data that a result saves; `reps` of them;
# - imposes_null: whether replicates centre on the nulls; `intervals`: whether it gives any;
# - constant: what to add to each test's estimate; `refits`: whether R calls refitted models in each replicate;
# - shuffle, moving: the variables that it changes, and each model's parts that change with them;
# - errors: the `type` and `header` of standard errors that replace the models' own;
# - rare: the outcomes that its draws may leave constant, from `rare_outcomes()`;
# - own: whatever else the scheme's own methods need.
new_scheme <- function(kind, draws, reps, imposes_null = FALSE, intervals = TRUE, constant = NULL, refits = TRUE,
                       shuffle = NULL, moving = NULL, errors = NULL, rare = NULL, own = NULL) {
  structure(fields(), class = paste0(kind, "_scheme"))
}

# Whether its draws repeat units. It is all that a design knows of its scheme.
copies_units <- function(resampling) UseMethod("copies_units")

#' @export
copies_units.default <- function(resampling) FALSE

# Refuses a design that it cannot serve, or gives a `new_scheme()`.
prepare_scheme <- function(resampling, design, settings) UseMethod("prepare_scheme")

# A bundle's fit to the data and its kernel, as from `fit_bundle()`.
prepare_bundle <- function(scheme, bundle, design, sampler, nulls, ...) UseMethod("prepare_bundle")

#' @export
prepare_bundle.default <- function(scheme, bundle, design, sampler, nulls, ...) {
  model <- design$models[[bundle$model]]
  fit_bundle(model, bundle, design, sampler, nulls, model$targets$contrasts, ...)
}

# One replicate, for a scheme under which R has work to do: the frame's `rows`, with the `copy` of the unit that each
# belongs to, or with new `values` and each model's `rebuilt` columns.
draw_in_r <- function(scheme, design, sampler, replicate) UseMethod("draw_in_r")

# Warns of what the scheme does badly on this design, and returns the caveats that a printed result repeats.
# `advise` is from `adviser()`.
diagnose_scheme <- function(scheme, design, advise) UseMethod("diagnose_scheme")

# Its line of a printed result.
describe_scheme <- function(scheme, design) UseMethod("describe_scheme")

# What `rwolf_draws()` returns, from `saved_draws()` and the sampler's `draw`.
replay_draw <- function(saved, draw, replicate) UseMethod("replay_draw")

as_resampling <- function(resampling) {
  if (inherits(resampling, "rwolf_resampling")) {
    return(do.call(get(paste0("resample_", resampling$kind)), Filter(Negate(is.null), unclass(resampling)[-1])))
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

# Makes `draws` list all of their `distinct` values, if `reps` allows.
enumerate_if_few <- function(draws, distinct, reps, what) {
  if (distinct > reps) {
    return(draws)
  }
  inform_rwolf("Enumerating all {big_number(distinct)} {what}; the seed plays no part.")
  replace(draws, c("seed", "enumerated"), list(0, TRUE))
}

check_one_way <- function(design) {
  if (any(lengths(lapply(design$models, `[[`, "second_clusters")) > 0)) {
    stop_rwolf(
      "Two-way clustered errors need wild draws.",
      i = if (length(design$restrictions) == 0) "Use {.code resampling = \"wild\"}.",
      i = if (length(design$restrictions) > 0) "Those need linear {.arg hypotheses}, so cluster on one of the two."
    )
  }
}

unit_strata <- function(frame, spec) {
  stratum <- frame$stratum
  if (is.null(stratum)) {
    return(rep(1L, frame$units))
  }
  of_unit <- stratum[unit_rows(frame)]
  stray <- which(stratum != of_unit[row_units(frame)])
  if (length(stray) > 0) {
    stop_rwolf(
      "The cluster {cluster_name(spec, frame$rows[[stray[[1]]]])} lies in more than one stratum of
       {.var {crossing_label(spec$strata)}}.",
      i = "Clusters are drawn whole, so each must lie within one stratum."
    )
  }
  of_unit
}

cluster_name <- function(spec, row) subgroup_labels(lapply(spec$cluster, `[`, row))

# `sampler` is the core's, from `rs_scheme(draws)`.
draw_units <- function(sampler, replicate) rs_draw(sampler$pointer, as.double(replicate))

# A seed for R's generator in one replicate, 0 being the original data.
replicate_seed <- function(seed, replicate) rs_replicate_seed(seed, as.double(replicate))

# Callers restore the user's own state.
seed_generator <- function(seed) set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")

with_preserved_generator <- function(code) {
  kinds <- RNGkind()
  withr::with_preserve_seed({
    # The kind lives outside `.Random.seed` when that does not exist yet.
    tryCatch(code, finally = suppressWarnings(do.call(RNGkind, as.list(kinds))))
  })
}
