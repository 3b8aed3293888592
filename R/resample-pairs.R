#' Resampling schemes
#'
#' Pass one of these to [rwolf()] as `resampling`. A *unit* is a cluster, or a row when there are none. Every
#' replicate is studentized with the same `vcov` as the original fit.
#'
#' @section Pairs bootstrap:
#' Draws, in each stratum, as many units as it has, with replacement. Each copy of a cluster is a new cluster. It
#' needs many units: under 30 clusters, or with 12 or fewer in an arm, prefer the wild bootstrap. Draws within small
#' strata understate the variance, so when most units lie in strata of under 10 it draws without them, and says so.
#'
#' @section One step:
#' `resample_pairs(refit = FALSE)` makes the same draws, and takes one step from each original fit instead of
#' refitting. It serves the compiled models, and any fit that [sandwich::estfun()] and [sandwich::bread()] know: Cox,
#' tobit, ordered logit, negative binomial and fixest among them. No replicate can fail to converge or separate. The
#' errors are the sandwich ones by unit, whatever the fit reports, and the reference distribution is normal. It
#' rejects too often, and warns, with under 10 units in an arm or in the blocks of a fixed effect.
#'
#' @section Wild bootstrap:
#' Multiplies each unit's residuals by one random number, shared by all models. It serves every compiled model and
#' linear hypotheses: IV by the restricted efficient bootstrap, and logit, probit and Poisson by least squares on
#' their working values. Strata play no part. When `reps` allows, it lists every pattern of Rademacher signs.
#' Direct intervals come from the same multipliers without the null imposed. It rejects too often, and warns, when an
#' outcome is skewed or rare and the arms are of unequal size, or with very few clusters of unequal size.
#'
#' @section Permutation:
#' Shuffles `variables` together among the units of each stratum, and rebuilds the terms made from them. When `reps`
#' allows, it lists every distinct assignment. For IV, instruments and endogenous regressors move together. A
#' shuffle reaches only columns of `data`, so `trial$treat` is refused, as is a tested term that no shuffle changes.
#'
#' It tests the **sharp null**: that the treatment changes no unit's outcome at all, not merely that its average
#' effect is zero. With several arms all labels are shuffled, so the null is that *no arm* has any effect on that
#' outcome. A small p-value for one arm is then no exact evidence that this arm works, if another does. To test one
#' comparison on its own, `subset` to its two arms. A non-zero null is a constant effect, for OLS with one tested
#' column. Only OLS has intervals: see `intervals` in [rwolf()].
#'
#' @param refit Whether to refit the models in each replicate, or to take one step from their fits.
#' @param small_strata `"keep"` draws within small strata anyway, as Stata does, with a warning.
#' @param weights The multipliers' distribution. `"webb"` has six points, and suits 12 clusters or fewer.
#' @param impose_null Whether residuals come from the fit restricted to each hypothesis's null.
#' @param variables The columns that were randomized. By default, the one behind each tested term.
#' @param assign The study's own randomization: a function of the rows in use that returns new values for them, as a
#'   vector or, for several `variables`, a data frame. R's generator is seeded for each replicate, so it must not call
#'   [set.seed()].
#' @return An object of class `rwolf_resampling`.
#' @references Roodman, D., MacKinnon, J. G., Nielsen, M. O. and Webb, M. D. (2019). Fast and wild: bootstrap
#'   inference in Stata using boottest. *The Stata Journal* 19(1), 4-60.
#' @examples
#' rwolf(cbind(mpg, qsec) ~ am, mtcars, resampling = resample_pairs(), reps = 999, seed = 1)
#'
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
  draws <- pairs_draws(design, settings$seed)
  strata <- if (!is.null(design$spec$strata)) treat_strata(resampling, design, stratum_sizes(draws))
  if (identical(strata, "dropped")) draws$stratum[] <- 1L
  new_scheme("pairs", draws, settings$reps, private = list(strata = strata))
}

fewest_in_stratum <- 10

has_small_strata <- function(sizes, fewest = fewest_in_stratum) sum(sizes[sizes < fewest]) > sum(sizes) / 2

has_own_strata <- function(design) any(vapply(design$models, function(model) !is.null(model$reading$strata), TRUE))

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

pairs_draws <- function(design, seed) {
  frame <- design$frame
  frequency <- if (is.null(frame$unit)) frame$frequency
  list(kind = "pairs", seed = seed, stratum = unit_strata(frame, design$spec), frequency = frequency)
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
  paste0("pairs bootstrap of ", describe_units(scheme, design), strata %||% describe_strata(scheme, design))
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
