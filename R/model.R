# A model is compiled (`model-compiled.R`) or refitted by an R function (`model-refitted.R`). Each kind has these
# methods: the first three on its specification, the others on the model that `build_model()` makes.

# The `type` of its standard errors, and any `columns` to cluster on.
model_errors <- function(model, spec) UseMethod("model_errors")

# Its `variables`, the codes of its `effects` and its outcomes `y`, on every row of the data.
model_values <- function(model, exprs, data) UseMethod("model_values")

# The `model` over the frame, and the `pieces` that become its bundles.
build_model <- function(model, evaluated, rows, pieces, frame, spec, seed) UseMethod("build_model")

# A bundle's fit to the data: its `cells`, `nobs` and `df`, and a `kernel` unless R computes its replicates.
fit_bundle <- function(model, bundle, design, sampler, nulls, contrasts, ...) UseMethod("fit_bundle")

# A bundle's `cells` with sandwich errors, its `nobs`, and its one-step `kernel`: see `resample-one-step.R`.
fit_one_step <- function(model, bundle, design, sampler, influence) UseMethod("fit_one_step")

# What a shuffle changes in it, and the new values of that in one replicate: see `resample-moving.R`.
moving_parts <- function(model, frame, shuffle) UseMethod("moving_parts")
rebuild_moving <- function(model, moving, frame, shuffle, values) UseMethod("rebuild_moving")

# Whether R fits the model, and not the core. Either kind may stand for a user's fit, whose `reading` it then holds.
is_refitted <- function(model) model$method == "function"

any_model <- function(design, holds) any(vapply(design$models, holds, TRUE))

# What both kinds hold. The first seven fields are the specification's, with `outcomes$labels` for its values.
# The vectors run over the frame, may be NA outside the model's own `rows`, and have no frequency `weights$values`.
new_model_base <- function(name, position, method, parts, written, vcov, subset, outcomes, terms, first_stage,
                           variable_exprs, variables, effects, y, weights, clusters, second_clusters, rows, reading,
                           moderator, frequency) {
  fields()
}

model_on_frame <- function(model, evaluated, variables, rows, frame) {
  on_frame <- function(x) take_rows(x, frame$rows)
  labels <- vapply(model$outcomes$values, variable_label, "", NA_character_, USE.NAMES = FALSE)
  weights <- model$weights
  if (!is.null(weights)) weights$values <- if (!frame$counts_rows) on_frame(weights$values)
  new_model_base(
    model$name, model$position, model$method, model$parts, model$written, model$vcov, model$subset,
    c(model$outcomes[c("exprs", "position")], list(labels = labels)), evaluated$terms, evaluated$first_stage,
    evaluated$variable_exprs, variables, lapply(evaluated$effects, on_frame),
    if (identical(frame$rows, seq_len(frame$data_rows))) evaluated$y else lapply(evaluated$y, on_frame),
    weights, on_frame(evaluated$clusters), on_frame(evaluated$second_clusters), rows, model$reading, model$moderator,
    frame$frequency
  )
}
