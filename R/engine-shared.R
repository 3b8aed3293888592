# Outcomes that each lack a few rows are fitted apart, but under pairs draws the core can still sum their regressors'
# cross-products once. That pays from this many regressors.
shared_from_columns <- 6

# The design's blocks. Those that can share work each get the same `superset`.
with_supersets <- function(design, scheme) {
  blocks <- design$blocks
  if (!inherits(scheme, "pairs_scheme")) {
    return(blocks)
  }
  keys <- vapply(blocks, function(block) paste(block$model, block$subgroup), "")
  for (alike in Filter(function(alike) length(alike) > 1, split(seq_along(blocks), keys))) {
    model <- design$models[[blocks[[alike[[1]]]]$model]]
    if (inherits(model, "compiled_model") && model$method == "ols" && ncol(model$x) >= shared_from_columns) {
      superset <- new_superset(design, blocks[alike])
      blocks[alike] <- lapply(blocks[alike], c, list(superset = superset))
    }
  }
  blocks
}

new_superset <- function(design, blocks) {
  used <- logical(length(design$frame$rows))
  for (block in blocks) used[block$rows] <- TRUE
  source <- block_source(design, blocks[[1]], rows = which(used), y = list(), copies_units = TRUE, keeps_rows = TRUE)
  rs_superset(source)$pointer
}
