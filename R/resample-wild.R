#' @rdname resample_pairs
#' @export
resample_wild <- function(weights = c("rademacher", "webb", "mammen", "normal"), impose_null = TRUE) {
  with_user_call(new_resampling(
    "wild",
    weights = check_choice(weights, c("rademacher", "webb", "mammen", "normal")),
    impose_null = check_flag(impose_null)
  ))
}

#' @export
make_scheme.rwolf_wild <- function(resampling, design, settings) {
  delayedAssign("instead", advise_other_schemes(design, resampling, settings))
  for (model in design$models) check_wild_model(model, instead)
  if (length(design$restrictions) > 0) stop_rwolf("The wild bootstrap needs linear {.arg hypotheses}.", instead)
  if (!is.null(design$spec$strata)) inform_rwolf("{.arg strata} play no part in the wild bootstrap's draws.")
  draws <- wild_draws(design$frame, settings$seed, resampling$weights, resampling$impose_null)
  patterns <- if (draws$weights == "rademacher" && draws$impose_null) 2^draws$units else Inf
  draws <- enumerate_if_few(draws, patterns, settings$reps, "sign patterns")
  new_scheme("wild", draws, min(patterns, settings$reps), imposes_null = draws$impose_null)
}

check_wild_model <- function(model, instead) {
  if (is_refitted(model)) {
    stop_rwolf(
      "Wild draws need a compiled model (OLS, IV, logit, probit or Poisson), but {.var {names(model$y)[[1]]}}{
       in_model(model)} is fitted in R{paste(sprintf(', since %s', model$reading$obstacle), collapse = '')}.",
      instead
    )
  }
}

# The first stages of an IV replicate need all of the structural residual, which compressed rows lose.
#' @export
prepare_bundle.wild <- function(scheme, bundle, design, ...) {
  prepare_bundle.default(scheme, bundle, design, ..., keeps_rows = design$models[[bundle$model]]$method == "iv")
}

wild_draws <- function(frame, seed, weights, impose_null) {
  list(
    kind = "wild", seed = seed, units = frame$units, weights = weights, impose_null = impose_null, enumerated = FALSE
  )
}

#' @export
diagnose_scheme.wild <- function(scheme, design, advise) {
  # Flipping every sign leaves a two-sided statistic as it was.
  ties <- if (all(design$tests$alternative == "two.sided")) 2 else 1
  warn_too_few_draws(scheme, ties, advise(scheme_remedies(design, "webb")))
  warn_skewed_estimates(design, advise)
  delayedAssign("arm", thinnest_arm(design))
  thin <- if (!is.null(design$frame$unit)) {
    inform_narrow_intervals(design, arm)
    warn_thin_wild(design, arm, advise)
  }
  thin %||% warn_wild_small_blocks(design, advise) %||%
    warn_concentrated_events(design, arm, "Wild draws", c(counts = 4, binary = 1), advise)
}

#' @export
describe_scheme.wild <- function(scheme, design) {
  titles <- c(rademacher = "Rademacher", webb = "Webb", mammen = "Mammen", normal = "normal")
  sprintf(
    "wild bootstrap of %s, %s multipliers, null %s", describe_units(scheme, design), titles[[scheme$draws$weights]],
    if (scheme$imposes_null) "imposed" else "not imposed"
  )
}

#' @export
replay_draw.wild <- function(saved, draw, replicate) {
  frame_with(saved$frame, list(.multiplier = draw[row_units(saved$frame)]))
}
