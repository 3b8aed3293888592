# A design again, as it would be had the call been a little different.

# The errors that the user did not ask for follow the scheme and the clusters. A `vcov` type replaces them all.
respecify <- function(spec, copies_units, vcov = NULL) {
  spec$copies_units <- copies_units
  spec$models <- lapply(spec$models, function(model) {
    if (isFALSE(model$vcov$asked) || !is.null(vcov)) {
      model$vcov <- list(type = vcov)
      model$vcov <- model_errors(model, spec)
    }
    model
  })
  spec
}

# The hypotheses of `design`, on another specification of the same models.
redesign <- function(design, spec, seed) {
  built <- build_design(spec, seed = replicate_seed(seed, 0))
  named <- c("model_position", "subgroup", "outcome", "term")
  if (!identical(built$tests[named], design$tests[named])) {
    stop_rwolf("The rows lack a subgroup or a level of a tested factor, so they do not give the same hypotheses.")
  }
  asked <- c("null", "alternative", "family", "group", "gate")
  built$tests[asked] <- design$tests[asked]
  replace(built, c("families", "family_names"), design[c("families", "family_names")])
}
