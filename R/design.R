# A design holds everything that a run needs, as numbers over the frame:
# - frame: the rows of the data that any model uses, with their units, strata and subgroups;
# - models: each one's columns and what it tests;
# - blocks: the outcomes of a model that share their rows, and so share a factorization;
# - tests: a row per hypothesis;
# - draws: the resampling scheme, as plain data.
build_design <- function(spec, settings, nulls, alternative, families) {
  design <- build_samples(spec, settings)
  design <- fit_estimators(design)
  design$models <- lapply(design$models, function(model) {
    model$targets <- resolve_targets(model, spec)
    model$anchors <- anchoring_levels(model)
    model
  })
  design <- add_tests(design, spec, nulls, alternative, families)
  design <- switch(spec$resampling$kind,
    pairs = add_pairs_draws(design, spec),
    wild = add_wild_draws(design, spec),
    permutation = add_permutation_draws(design, spec)
  )
  design$keep <- keeps_replicates(settings, design$reps, nrow(design$tests))
  design$caveats <- c(design$caveats, warn_about_design(design))
  design$description <- describe_design(design, spec)
  design
}

build_samples <- function(spec, settings) {
  ids <- list(cluster = group_codes(spec$cluster), strata = group_codes(spec$strata), by = group_codes(spec$by))
  models <- lapply(spec$models, evaluate_model, spec, ids)
  models <- find_samples(models, ids, spec)
  frame <- build_frame(models, ids, spec)
  blocks <- build_blocks(models, frame, spec$resampling$kind == "pairs")
  models <- lapply(models, function(model) {
    if (model$method == "function") estimator_columns(model, frame, spec) else compiled_columns(model, frame)
  })
  design <- list(
    frame = frame, models = models, blocks = blocks, seed = settings$seed, reps = settings$reps,
    copies_units = spec$resampling$kind == "pairs"
  )
  check_samples(design)
  design
}

# " in subgroup sex = f", or nothing, for messages.
in_subgroup <- function(frame, subgroup) {
  if (is.null(frame$subgroups)) "" else paste0(" in subgroup ", subgroup_labels(frame$subgroups)[subgroup])
}

subgroup_labels <- function(subgroups) {
  named <- Map(function(name, values) paste(name, "=", as_text(values)), names(subgroups), subgroups)
  do.call(paste, c(unname(named), sep = ", "))
}

as_text <- function(x) if (is.double(x) && !is.object(x)) sprintf("%.16g", x) else as.character(x)

in_model <- function(model) if (is.null(model$name)) "" else paste0(" of model ", model$name)
