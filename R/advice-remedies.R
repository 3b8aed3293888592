# Changes to a call that may mend a finding.

# Its `code`, and the `resampling`, `vcov` type or `cluster` columns that replace the user's.
new_remedy <- function(code, resampling = NULL, vcov = NULL, cluster = NULL, drops_strata = FALSE, proviso = "") {
  list(fields())
}

# The remedies that some `names` stand for on this design, which may be none or several for each.
remedies_for <- function(names, design) {
  scheme <- function(name, ...) new_remedy(sprintf("resampling = \"%s\"", name), as_resampling(name), ...)
  # Fitted models and functions have errors of their own.
  takes_vcov <- all(vapply(design$models, function(model) !is.null(model$vcov$asked) && is.null(model$reading), TRUE))
  errors <- function(type) if (takes_vcov) new_remedy(sprintf("vcov = \"%s\"", type), vcov = type)
  one <- function(name) {
    switch(name,
      wild = one(if (design$frame$units <= 12) "webb" else "rademacher"),
      rademacher = scheme("wild"),
      webb = new_remedy("resampling = resample_wild(\"webb\")", resample_wild("webb")),
      pairs = scheme("pairs"),
      permutation = scheme("permutation", proviso = " (if the treatment was randomized)"),
      one_step = new_remedy("resampling = resample_pairs(refit = FALSE)", resample_pairs(refit = FALSE)),
      clustered = errors("cluster"),
      HC1 = , CR2 = , CR3 = errors(name),
      # A survey fit's own strata come back when `strata` is NULL.
      no_strata = if (!has_own_strata(design)) new_remedy("strata = NULL", drops_strata = TRUE),
      whole_clusters = cluster_remedy(spanning_columns(design)),
      other_dimension = cluster_remedy(other_dimension(design)),
      by_block = cluster_remedy(block_columns(design), takes_vcov && design$models[[1]]$vcov$asked)
    )
  }
  do.call(c, lapply(unique(names), one))
}

# `errors` says that the call's `vcov` must change too, to follow the new clusters.
cluster_remedy <- function(columns, errors = FALSE) {
  code <- paste0("cluster = ~", crossing_label(columns), if (errors) ", vcov = \"cluster\"")
  if (length(columns) > 0) new_remedy(code, vcov = if (errors) "cluster", cluster = columns)
}

block_columns <- function(design) {
  data <- design$spec$data
  share <- most_spent_share(design)
  columns <- if (names(share) %in% names(data)) names(share) else if (share > 0) term_columns(names(share), data)
  if (share >= 0.1) structure(as.list(data[columns]), columns = columns)
}

# When no remedy works alone: other draws, and then the schemes together with mended errors.
further_remedies <- function(design) {
  combine <- function(scheme, errors) {
    replace(errors, c("code", "resampling", "proviso"), list(
      paste0(scheme$code, ", ", errors$code), scheme$resampling, scheme$proviso
    ))
  }
  clustered <- all(vapply(design$models, function(model) !is.null(plainly_clustered(model)), TRUE))
  mending <- remedies_for(c("by_block", "whole_clusters", if (clustered) c("CR2", "CR3")), design)
  schemes <- remedies_for(c("wild", "permutation"), design)
  c(
    remedies_for(c("rademacher", if (any_model(design, is_refitted)) "one_step", "other_dimension"), design),
    do.call(c, lapply(mending, function(errors) lapply(schemes, combine, errors)))
  )
}

remedied_spec <- function(spec, remedy, resampling) {
  if (!is.null(remedy$cluster)) spec$cluster <- remedy$cluster
  if (remedy$drops_strata) spec["strata"] <- list(NULL)
  respecify(spec, copies_units(resampling), remedy$vcov)
}
