#' @rdname resample_pairs
#' @export
resample_wild <- function(weights = c("rademacher", "webb", "mammen", "normal"), impose_null = TRUE) {
  with_user_call(new_resampling(
    "wild",
    weights = check_choice(weights, c("rademacher", "webb", "mammen", "normal")),
    impose_null = check_flag(impose_null)
  ))
}

add_wild_draws <- function(design, spec) {
  instead <- c(i = "Use {.code resampling = \"pairs\"} or {.code resampling = \"permutation\"}.")
  methods <- setdiff(vapply(design$models, `[[`, "", "method"), "ols")
  if (length(methods) > 0) {
    stop_rwolf("The wild bootstrap is for OLS only, not {.or {method_titles[methods]}} models.", instead)
  }
  if (length(design$restrictions) > 0) {
    stop_rwolf("The wild bootstrap needs linear {.arg hypotheses}.", i = "Use {.code resampling = \"pairs\"}.")
  }
  if (!is.null(spec$strata)) inform_rwolf("{.arg strata} play no part in the wild bootstrap's draws.")
  options <- spec$resampling
  design$draws <- wild_draws(design$frame, design$seed, options$weights, options$impose_null)
  if (options$weights == "rademacher" && options$impose_null) {
    design <- enumerate_if_few(design, 2^design$frame$units, "sign patterns")
  }
  design
}

wild_draws <- function(frame, seed, weights, impose_null) {
  list(
    kind = "wild", seed = seed, units = frame$units, weights = weights, impose_null = impose_null, enumerated = FALSE
  )
}
