# - caveats: the sentences that a printed result repeats;
# - notes: the same, as a table in a paper should put them;
# - families: each one's critical value beside Bonferroni's.
new_diagnosis <- function(caveats, notes, families) fields()

# Warns of designs and runs whose p-values cannot be taken as they stand. `advise` is from `adviser()`.
diagnose <- function(design, scheme, observed, tally, advise) {
  warn_miscoded(design)
  caveats <- diagnose_scheme(scheme, design, advise)
  if (!isTRUE(scheme$draws$enumerated)) warn_too_few_replicates(scheme$reps)
  warn_lone_cluster(design)
  warn_weak_instruments(design)
  caveats <- c(caveats, warn_spanning_clusters(design, advise), diagnose_fits(design, scheme, observed, tally))
  report_failures(
    c(design$tests[c("outcome", "term")], label_columns(design)), design$tests$family, names(design$frame$subgroups),
    scheme$reps, tally, advise(scheme_remedies(design, c("wild", "one_step", "permutation")))
  )
  blocks <- warn_small_blocks(design, scheme, advise)
  families <- critical_values(design, observed, tally)
  explained <- !is.null(blocks) || any(startsWith(as.character(caveats), unclustered_caveat))
  heavy <- warn_high_critical_values(design, scheme, families, observed, tally, advise, explained)
  if (is.null(heavy)) inform_skewed_draws(design, families, advise)
  new_diagnosis(unname(c(caveats, blocks, heavy)), c(caveats, names(blocks), names(heavy)), families)
}

spanning_columns <- function(design) {
  Find(function(model) clusters_span_units(model, design$frame), design$models)$vcov$columns
}

spanning_remedies <- function(design) lapply(Filter(length, list(spanning_columns(design))), cluster_remedy)

warn_spanning_clusters <- function(design, advise) {
  label <- crossing_label(spanning_columns(design))
  if (!nzchar(label)) {
    return(character())
  }
  warn_rwolf(
    "The errors are clustered by {.var {label}}, but its clusters span several resampled units, so the error rate
     is not controlled.",
    i = "The draws must keep those clusters whole.", advise(spanning_remedies(design))
  )
  sprintf("The error rate is not controlled: clusters of %s span several resampled units.", label)
}

warn_too_few_replicates <- function(reps) {
  if (reps < 19) warn_rwolf("{.arg reps} is {reps}, too few to reject at 5%.", i = "Use at least 999.")
}

# `ties` of the enumerated draws always reach the observed statistic.
warn_too_few_draws <- function(scheme, ties = 1, advice = NULL) {
  if (scheme$draws$enumerated && ties / scheme$reps > 0.05) {
    warn_rwolf("There are only {scheme$reps} distinct draws, too few to reject at 5%.", advice)
  }
}

# The tested columns of each compiled bundle, with the bundle's rows.
map_tested_columns <- function(design, f) {
  unlist(lapply(design$bundles, function(bundle) {
    model <- design$models[[bundle$model]]
    tested <- match(involved_coefficients(model$targets), model$coefficients)
    if (!is.null(model$x)) lapply(tested, function(j) f(model, bundle, j))
  }))
}

warn_lone_cluster <- function(design) {
  lone <- unique(map_tested_columns(design, function(model, bundle, j) {
    clusters <- take_rows(model$clusters %||% design$frame$unit, bundle$rows)
    if (is.null(clusters)) {
      return(NULL)
    }
    x <- model$x[bundle$rows, j]
    # One cluster alone departs from the value that all the others share.
    alone <- function(usual) {
      others <- clusters[x != usual]
      length(others) > 0 && all(others == others[[1]])
    }
    if (alone(x[[1]]) || alone(x[[which.max(clusters != clusters[[1]])]])) model$coefficients[[j]]
  }))
  if (length(lone) > 0) {
    warn_rwolf(
      "One cluster alone differs from the rest on {.var {lone}}.",
      i = "Clustered standard errors are then far too small, and no bootstrap mends that."
    )
  }
}
