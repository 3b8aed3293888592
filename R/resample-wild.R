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
  for (model in Filter(is_refitted, design$models)) stop_wild_refit(model)
  if (has_nonlinear(design)) {
    check_one_way(design)
    stop_rwolf("The wild bootstrap needs linear {.arg hypotheses}.", remedies = "pairs")
  }
  draws <- wild_draws(design$frame, settings$seed, resampling$weights, resampling$impose_null)
  patterns <- if (draws$weights == "rademacher" && draws$impose_null) 2^draws$units else Inf
  draws <- enumerate_if_few(draws, patterns, settings$reps, "sign patterns")
  new_scheme("wild", draws, min(patterns, settings$reps), imposes_null = draws$impose_null)
}

stop_wild_refit <- function(model) {
  stop_rwolf(
    "The wild bootstrap needs a built-in model (OLS, IV, logit, probit or Poisson), but {.var {names(model$y)[[1]]}}{
     in_model(model)} is fitted in R{paste(sprintf(', since %s', model$reading$obstacle), collapse = '')}.",
    remedies = c("permutation", "pairs")
  )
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
describe_scheme.wild <- function(scheme, design) {
  titles <- c(rademacher = "Rademacher", webb = "Webb", mammen = "Mammen", normal = "normal")
  sprintf(
    "wild bootstrap of %s, %s multipliers, null %s", describe_units(design), titles[[scheme$draws$weights]],
    if (scheme$imposes_null) "imposed" else "not imposed"
  )
}

#' @export
replay_draw.wild <- function(saved, draw, replicate) {
  frame_with(saved$frame, list(.multiplier = draw[row_units(saved$frame)]))
}
