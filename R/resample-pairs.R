#' Resampling schemes
#'
#' Pass one of these to [rwolf()] as `resampling`. A *unit* is a cluster, or a row when there are none. Every
#' replicate is studentized with the same `vcov` as the original fit.
#'
#' @section Pairs bootstrap:
#' Draws, in each stratum, as many units as it has, with replacement. Each copy of a cluster is a new cluster. It
#' needs many units: under 30 clusters, prefer the wild bootstrap. Strata of under 30 units make it reject too
#' often, which stratum effects mend only in part, so it says so. If the models lack those effects, it warns when the
#' median stratum has under 10 units and stops at 2.
#'
#' @section Wild bootstrap:
#' Multiplies each unit's residuals by one random number, shared by all models. It is for OLS, with or without fixed
#' effects and weights, and linear hypotheses. Strata play no part. When `reps` allows, it lists every pattern of
#' Rademacher signs. Intervals come from the same multipliers without the null imposed. It rejects too often, and
#' warns, when an outcome is skewed or rare and the arms are of unequal size.
#'
#' @section Permutation:
#' Shuffles `variables` together among the units of each stratum, and rebuilds the terms made from them. When `reps`
#' allows, it lists every distinct assignment. For IV, instruments and endogenous regressors move together.
#'
#' It tests the **sharp null**: that the treatment changes no unit's outcome at all, not merely that its average
#' effect is zero. With several arms all labels are shuffled, so the null is that *no arm* has any effect on that
#' outcome. A small p-value for one arm is then no exact evidence that this arm works, if another does. To test one
#' comparison on its own, `subset` to its two arms. A non-zero null is a constant effect, for OLS with one tested
#' column. Permutation gives no intervals.
#'
#' @param weights The multipliers' distribution. `"webb"` has six points, and suits 12 clusters or fewer.
#' @param impose_null Whether residuals come from the fit restricted to each hypothesis's null.
#' @param variables The columns that were randomized. By default, the one behind each tested term.
#' @param assign The study's own randomization: a function of the rows in use that returns new values for them, as a
#'   vector or, for several `variables`, a data frame. R's generator is seeded for each replicate.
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
resample_pairs <- function() new_resampling("pairs")

add_pairs_draws <- function(design, spec) {
  frame <- design$frame
  design$draws <- pairs_draws(frame, design$seed)
  if (!is.null(spec$strata)) design$caveats <- check_stratum_sizes(design, spec)
  if (!is.null(frame$unit) && frame$units < 30) {
    ols <- all(vapply(design$models, `[[`, "", "method") == "ols")
    inform_rwolf(
      "With only {frame$units} clusters the pairs bootstrap is unreliable.",
      i = if (ols) {
        "The wild bootstrap is the better choice: {.code resampling = \"wild\"}."
      } else {
        "The wild bootstrap is the better choice for OLS, and permutation for other models of an experiment."
      }
    )
  }
  design
}

pairs_draws <- function(frame, seed) {
  list(kind = "pairs", seed = seed, stratum = frame$stratum, frequency = if (is.null(frame$unit)) frame$frequency)
}

# Drawing n of n units understates a stratum's variance by (n - 1) / n. Stratum effects make up for part of that.
# Returns any caveat that a printed result must repeat.
check_stratum_sizes <- function(design, spec) {
  sizes <- rowsum(design$draws$frequency %||% rep(1, design$frame$units), design$frame$stratum)
  size <- stats::median(sizes)
  label <- crossing_label(spec$strata)
  if (max(sizes) == 1) {
    stop_rwolf("Every stratum of {.var {label}} has a single unit, so every draw would be the data itself.")
  }
  stratum <- design$frame$stratum[row_units(design$frame)]
  if (size >= 30) {
    return(NULL)
  }
  problem <- "The median stratum of {.var {label}} has {size} unit{?s}, so draws within strata reject too often."
  if (size < 10 && !all(vapply(design$models, holds_stratum_effects, TRUE, stratum))) {
    (if (size <= 2) stop_rwolf else warn_rwolf)(
      problem,
      i = "Put the stratum effects ({.code y ~ treat | {label}}) in place of {.arg strata}, draw whole strata
           ({.code cluster = ~{label}}), or use {.code resampling = \"permutation\"}."
    )
  } else {
    inform_rwolf(problem, i = "Stratum effects without {.arg strata}, or permutation, hold the level better.")
  }
  if (size < 10) sprintf("The error rate may be well over its level: the median stratum has %s units.", size)
}

holds_stratum_effects <- function(model, stratum) {
  stratum <- stratum[model$rows]
  main_effects <- model$variables[names(model$variables) %in% without_backticks(attr(model$terms, "term.labels"))]
  groupings <- c(model$effects, lapply(Filter(is.factor, main_effects), as.integer))
  if (any(vapply(groupings, function(codes) is_nested(codes[model$rows], stratum), TRUE))) {
    return(TRUE)
  }
  # Dummies made by hand span the strata if they fit an arbitrary function of them.
  if (NCOL(model$x) < length(unique(stratum)) || is.null(model$x)) {
    return(FALSE)
  }
  max(abs(qr.resid(qr(model$x[model$rows, , drop = FALSE]), sin(stratum)))) < 1e-8
}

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

# Each of the frame's positions as often as its frequency says.
observation_rows <- function(frame) {
  if (is.null(frame$frequency)) seq_along(frame$rows) else expand_rows(seq_along(frame$rows), frame$frequency)
}
