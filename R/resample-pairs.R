#' Resampling schemes
#'
#' Pass one of these to [rwolf()] as `resampling`. `vignette("methods")` says which to choose. A *unit* is a cluster, or
#' a row if there are none.
#'
#' @section Pairs bootstrap:
#' Draws units with replacement, within each stratum. Small strata would make it reject too often, so it ignores the
#' strata when most units lie in strata of under 10.
#'
#' With `refit = FALSE` it is the *one-step bootstrap*, which approximates each replicate from the original fit. This
#' works for built-in models, and for fits with [sandwich::estfun()] and [sandwich::bread()] methods. It always uses
#' sandwich standard errors, clustered by unit, and the normal distribution.
#'
#' @section Wild bootstrap:
#' Multiplies each unit's residuals by a random number, the same in every model. It needs built-in models and linear
#' hypotheses, and ignores strata. If `reps` is large enough, it enumerates every pattern of Rademacher signs.
#'
#' @section Permutation:
#' Shuffles the treatment among the units of each stratum, and recomputes the terms made from it. If `reps` is large
#' enough, it enumerates every assignment. For IV, instruments and endogenous regressors are shuffled together.
#'
#' It tests the **sharp null** that the treatment changes no unit's outcome. With several arms, the null is that *no
#' arm* changes it, so for an exact test of one comparison, `subset` to its two arms. A non-zero null means the same
#' effect for every unit, and needs OLS with one tested column.
#'
#' @param refit Whether to refit the models in each replicate.
#' @param small_strata `"keep"` resamples within small strata anyway, as Stata does.
#' @param weights The multipliers' distribution. `"webb"` suits 12 clusters or fewer.
#' @param impose_null Whether residuals come from the fit under each null hypothesis.
#' @param variables The columns of `data` that were randomized; by default, the one in each tested term.
#' @param assign Your own randomization: a function that takes the rows in use and returns a new assignment, as a vector
#'   or, for several `variables`, a data frame. It must not call [set.seed()].
#' @return An object of class `rwolf_resampling`.
#' @references Roodman, D., MacKinnon, J. G., Nielsen, M. O. and Webb, M. D. (2019). Fast and wild: bootstrap
#'   inference in Stata using boottest. *The Stata Journal* 19(1), 4-60.
#' @examples
#' rwolf(cbind(uptake, log(uptake)) ~ Treatment + conc, CO2,
#'   cluster = Plant, resampling = resample_wild("webb"), reps = 999, seed = 1
#' )
#'
#' rwolf(yield ~ N + P + K | block, npk, c("N", "P"),
#'   strata = block, resampling = resample_permutation(), reps = 999, seed = 1
#' )
#' @export
resample_pairs <- function(refit = TRUE, small_strata = c("drop", "keep")) {
  with_user_call({
    keeps <- check_choice(small_strata, c("drop", "keep")) == "keep"
    resampling <- new_resampling("pairs", refit = if (!check_flag(refit)) FALSE, small_strata = if (keeps) "keep")
    structure(resampling, class = c(if (!refit) "rwolf_one_step", class(resampling)))
  })
}

#' @export
copies_units.rwolf_pairs <- function(resampling) TRUE

#' @export
make_scheme.rwolf_pairs <- function(resampling, design, settings) {
  check_one_way(design)
  frame <- design$frame
  frequency <- if (is.null(frame$unit)) frame$frequency
  draws <- list(kind = "pairs", seed = settings$seed, stratum = unit_strata(frame, design$spec), frequency = frequency)
  strata <- if (!is.null(design$spec$strata)) treat_strata(resampling, design, stratum_sizes(draws))
  if (identical(strata, "dropped")) draws$stratum[] <- 1L
  new_scheme("pairs", draws, settings$reps, private = list(strata = strata))
}

fewest_in_stratum <- 10

has_small_strata <- function(sizes, fewest = fewest_in_stratum) sum(sizes[sizes < fewest]) > sum(sizes) / 2

has_own_strata <- function(design) any_model(design, function(model) !is.null(model$reading$strata))

# Whether strata of these `sizes` are "dropped", "kept", or "surveyed": kept because the errors are stratified too.
treat_strata <- function(resampling, design, sizes) {
  surveyed <- has_own_strata(design) && !isFALSE(resampling$refit)
  if (!surveyed && is.null(resampling$small_strata) && has_small_strata(sizes)) {
    return("dropped")
  }
  if (max(sizes) <= 1) {
    stop_rwolf(
      "Every stratum of {.var {crossing_label(design$spec$strata)}} has a single unit, so every draw would be the data
       itself."
    )
  }
  if (surveyed) "surveyed" else "kept"
}

#' @export
prepare_bundle.pairs <- function(scheme, ...) prepare_bundle.default(scheme, ..., copies_units = TRUE)

#' @export
draw_in_r.pairs <- function(scheme, design, sampler, replicate) {
  drawn_rows(design$frame, draw_units(sampler, replicate))
}

#' @export
describe_scheme.pairs <- function(scheme, design) {
  strata <- if (identical(scheme$private$strata, "dropped")) {
    sprintf(", drawn without the small strata (%s)", crossing_label(design$spec$strata))
  }
  units <- describe_units(design, scheme$draws$frequency)
  paste0("pairs bootstrap of ", units, strata %||% describe_strata(design, scheme$draws$stratum))
}

#' @export
replay_draw.pairs <- function(saved, draw, replicate) {
  drawn <- drawn_rows(saved$frame, draw)
  tibble::tibble(.row = saved$frame$rows[drawn$rows], .unit = drawn$copy)
}

stratum_sizes <- function(draws) rowsum(draws$frequency %||% rep(1, length(draws$stratum)), draws$stratum)

# The frame positions that `counts` of each unit stand for, with the number of the copy that each belongs to.
drawn_rows <- function(frame, counts) {
  if (is.null(frame$unit)) {
    rows <- expand_rows(seq_along(counts), counts)
    return(list(rows = rows, copy = seq_along(rows)))
  }
  observations <- observation_rows(frame)
  copies <- rep.int(split(observations, frame$unit[observations]), counts)
  list(rows = unlist(copies, use.names = FALSE), copy = rep.int(seq_along(copies), lengths(copies)))
}
