# The part of each replicate that only R can compute: the user's estimators, `assign`, and rebuilt terms.

needs_r <- function(design) {
  any(vapply(design$models, function(model) model$method == "function" || isTRUE(model$moving$rebuilt), TRUE))
}

# A whole number of the core's blocks, holding some 32 MB of rebuilt columns at most.
batch_size <- function(design, block_width) {
  columns <- sum(vapply(design$models, function(model) length(model$moving$columns), 1))
  block_width * max(1, min(1024, 2^22 / (columns * length(design$frame$rows) + nrow(design$tests))) %/% block_width)
}

compute_in_r <- function(design, scheme, replicates, report) {
  rebuilt <- Filter(function(model) isTRUE(model$moving$rebuilt), design$models)
  own <- which(vapply(design$blocks, function(block) !is.null(block$original), TRUE))
  # A saved result cannot hold `assign`, so it holds what `assign` returned.
  keeps_assignments <- design$keep && !is.null(design$shuffle$assign)
  results <- lapply(replicates, function(replicate) {
    report(replicate)
    seed_replicate(design$seed, replicate)
    values <- if (!is.null(design$shuffle)) replicate_values(design, scheme, replicate)
    draw <- if (length(own) > 0) estimator_draw(design, scheme, replicate, values)
    list(
      columns = lapply(rebuilt, rebuild_moving, design, values),
      fits = lapply(design$blocks[own], replicate_estimator, design, draw),
      assignment = if (keeps_assignments) memCompress(serialize(values, NULL), "gzip")
    )
  })
  cells <- vector("list", length(design$blocks))
  cells[own] <- lapply(seq_along(own), function(i) {
    by_replicate <- bind_cells(lapply(results, function(result) result$fits[[i]]$cells))
    lapply(by_replicate, function(values) matrix(values, length(replicates), byrow = TRUE))
  })
  fits <- do.call(c, lapply(results, `[[`, "fits"))
  list(
    cells = cells,
    columns = lapply(seq_along(rebuilt), function(i) {
      do.call(cbind, lapply(results, function(result) result$columns[[i]]))
    }),
    notes = list(
      error = unlist(lapply(fits, `[[`, "error"))[1], warning = unlist(lapply(fits, `[[`, "warning"))[1],
      assignments = if (keeps_assignments) lapply(results, `[[`, "assignment")
    )
  )
}
