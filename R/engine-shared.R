# Outcomes that each lack a few rows are fitted apart, but under pairs draws the core can still sum their regressors'
# cross-products once. That pays from this many regressors.
shared_from_columns <- 6

# The design's bundles. Those that can share work each get the same `superset`.
with_supersets <- function(design, scheme) {
  bundles <- design$bundles
  if (!inherits(scheme, "pairs")) {
    return(bundles)
  }
  keys <- vapply(bundles, function(bundle) paste(bundle$model, bundle$subgroup), "")
  for (alike in Filter(function(alike) length(alike) > 1, split(seq_along(bundles), keys))) {
    model <- design$models[[bundles[[alike[[1]]]]$model]]
    if (model$method == "ols" && ncol(model$x) >= shared_from_columns) {
      superset <- new_superset(design, bundles[alike])
      bundles[alike] <- lapply(bundles[alike], c, list(superset = superset))
    }
  }
  bundles
}

# A row's `piece` is the first bundle that lacks it, which can then subtract that piece's sums.
# Rows that every bundle has make a last piece.
new_superset <- function(design, bundles) {
  used <- logical(length(design$frame$rows))
  piece <- rep(length(bundles) + 1L, length(used))
  for (b in rev(seq_along(bundles))) {
    used[bundles[[b]]$rows] <- TRUE
    piece[-bundles[[b]]$rows] <- b
  }
  source <- bundle_source(
    design, bundles[[1]], rows = which(used), y = list(), copies_units = TRUE, keeps_rows = TRUE, piece = piece
  )
  rs_superset(source)$pointer
}
