# What is to be tested, as numbers over the frame. It holds nothing of the draws.
# - frame: the rows of the data that any model uses;
# - models: each one's columns and what it tests;
# - bundles: the outcomes of a model that share their rows, and so share a factorization;
# - tests: a row per hypothesis, with the nonlinear and joint `restrictions` that some need;
# - families: the words that make them, "domain" among them for a list of outcomes, with their `family_names`.
new_design <- function(spec, frame, models, bundles, tests, restrictions, families, family_names) fields()

# `rows` are positions in the frame. `cells` number its estimates through the whole design, outcomes varying fastest.
# `original` is a refitted model's fit to the data, from `call_estimator()`.
new_bundle <- function(model, subgroup, outcomes, rows, cells, original) fields()

# `seed` is for R's generator while a user's function is fitted to the data.
build_design <- function(spec, nulls = 0, alternative = "two.sided", families = "all", seed = 0) {
  ids <- lapply(spec[c("cluster", "strata", "by")], group_codes)
  evaluated <- lapply(spec$models, evaluate_model, spec, ids)
  samples <- find_samples(spec, evaluated, ids)
  frame <- build_frame(spec, samples, ids)
  check_hypothesis_count(max(1, nrow(frame$subgroups)) * sum(vapply(evaluated, function(x) length(x$y), 1)))
  built <- Map(function(model, evaluated, sample) {
    pieces <- split_sample(sample, frame, spec$copies_units)
    build <- function(rows, pieces) build_model(model, evaluated, rows, pieces, frame, spec, seed)
    # The cohorts' shares differ with the rows, so each piece of an event study is a model of its own.
    if (has_sunab(evaluated) && all(lengths(lapply(pieces, `[[`, "rows")) > 0)) {
      lapply(pieces, function(piece) build(piece$rows, list(piece)))
    } else {
      list(build(frame_positions(frame, sample$rows), pieces))
    }
  }, spec$models, evaluated, samples)
  note_lost_rows(lapply(built, function(parts) parts[[1]]$model), evaluated, spec, ids)
  built <- do.call(c, unname(built))
  models <- lapply(built, `[[`, "model")
  bundles <- number_bundles(models, lapply(built, `[[`, "pieces"))
  listed <- list_tests(models, bundles, frame, spec, nulls, alternative, families)
  new_design(spec, frame, models, bundles, listed$tests, listed$restrictions, listed$families, listed$family_names)
}

number_bundles <- function(models, pieces) {
  model <- rep(seq_along(models), lengths(pieces))
  pieces <- do.call(c, pieces)
  sizes <- lengths(lapply(pieces, `[[`, "outcomes")) * vapply(models, function(x) ncol(x$targets$contrasts), 1)[model]
  Map(function(piece, model, before, size) {
    new_bundle(model, piece$subgroup, piece$outcomes, piece$rows, as.integer(before + seq_len(size)), piece$original)
  }, pieces, model, cumsum(sizes) - sizes, sizes)
}
