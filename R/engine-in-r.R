# The part of each replicate that only R can compute: the user's estimators, `assign`, and rebuilt terms.

refitted_bundles <- function(design, scheme) {
  which(scheme$refits & vapply(design$bundles, function(bundle) is_refitted(design$models[[bundle$model]]), TRUE))
}

first_of_each_model <- function(bundles) bundles[!duplicated(vapply(bundles, `[[`, 1, "model"))]

# The models whose columns R rebuilds for the core.
rebuilt_models <- function(scheme) which(lengths(lapply(scheme$moving, `[[`, "slot")) > 0)

needs_r <- function(design, scheme) length(refitted_bundles(design, scheme)) + length(rebuilt_models(scheme)) > 0

# A whole number of the core's batches, holding some 32 MB of rebuilt columns at most.
chunk_size <- function(design, scheme, batch_width) {
  columns <- sum(lengths(lapply(scheme$moving, `[[`, "columns")))
  batch_width * max(1, min(1024, 2^22 / (columns * length(design$frame$rows) + nrow(design$tests))) %/% batch_width)
}

compute_in_r <- function(design, scheme, sampler, replicates, keep, report) {
  rebuilt <- rebuilt_models(scheme)
  own <- refitted_bundles(design, scheme)
  # A saved result cannot hold `assign`, so it holds what `assign` returned.
  keeps_assignments <- keep && !is.null(scheme$shuffle$assign)
  watch <- assignment_watcher(scheme$shuffle)
  results <- lapply(replicates, function(replicate) {
    report(replicate)
    seed_generator(replicate_seed(scheme$draws$seed, replicate))
    draw <- draw_in_r(scheme, design, sampler, replicate)
    watch(draw$values)
    list(
      columns = draw$rebuilt[rebuilt],
      fits = lapply(design$bundles[own], replicate_estimator, design, draw),
      assignment = if (keeps_assignments) memCompress(serialize(draw$values, NULL), "gzip")
    )
  })
  cells <- vector("list", length(design$bundles))
  cells[own] <- lapply(seq_along(own), function(i) {
    by_replicate <- bind_cells(lapply(results, function(result) result$fits[[i]]$cells))
    lapply(by_replicate, function(values) matrix(values, length(replicates), byrow = TRUE))
  })
  fits <- do.call(c, lapply(results, `[[`, "fits"))
  list(
    cells = cells,
    columns = do.call(Map, c(cbind, lapply(results, `[[`, "columns"))),
    notes = list(
      error = unlist(lapply(fits, `[[`, "error"))[1], warning = unlist(lapply(fits, `[[`, "warning"))[1],
      warned = sum(vapply(results, function(result) length(unlist(lapply(result$fits, `[[`, "warning"))) > 0, TRUE)),
      assignments = if (keeps_assignments) lapply(results, `[[`, "assignment")
    )
  )
}

# The bundle's cells in one replicate, with the message of any error or warning.
replicate_estimator <- function(bundle, design, draw) {
  model <- design$models[[bundle$model]]
  copied <- !is.null(draw$copy)
  if (copied && is_constant_in(draw, model$y[[bundle$outcomes]], bundle)) {
    return(list(cells = estimator_cells(NULL, model$targets$contrasts, cause = "constant")))
  }
  notes <- list()
  output <- tryCatch(
    withCallingHandlers(
      call_estimator(model$refit, bundle, draw, draw$rebuilt[[bundle$model]], model$labels),
      warning = function(warning) {
        notes$warning <<- notes$warning %||% conditionMessage(warning)
        tryInvokeRestart("muffleWarning")
      },
      message = function(message) tryInvokeRestart("muffleMessage")
    ),
    error = function(error) {
      # A time limit is the user stopping the run, not a replicate failing.
      if (is_time_limit(error)) stop(error)
      notes$error <<- conditionMessage(error)
      NULL
    }
  )
  if (!is.null(output)) output <- anchored(output, model, output$rows, draw$values)
  # A function's own precision is unknown, so zero is judged against the original standard errors.
  zero <- if (copied) 1e-5 * estimator_cells(bundle$original, model$targets$contrasts)$std_error
  c(list(cells = estimator_cells(output, model$targets$contrasts, zero)), notes)
}

is_constant_in <- function(draw, y, bundle) {
  rows <- draw$rows[draw$rows %in% bundle$rows]
  length(rows) > 0 && all(outcome_codes(y, rows) == 1)
}
