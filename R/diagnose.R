# `caveats` are the sentences that a printed result repeats.
new_diagnosis <- function(caveats) fields()

# Warns of designs and runs whose p-values cannot be taken as they stand.
diagnose <- function(design, scheme, observed, tally) {
  warn_miscoded(design)
  caveats <- diagnose_scheme(scheme, design)
  if (!isTRUE(scheme$draws$enumerated)) warn_too_few_replicates(scheme$reps)
  warn_lone_cluster(design)
  warn_weak_instruments(design)
  caveats <- c(caveats, warn_spanning_clusters(design), diagnose_fits(design, scheme, observed, tally))
  labels <- c(design$tests[c("outcome", "term")], label_columns(design))
  report_failures(labels, design$tests$family, names(design$frame$subgroups), scheme$reps, tally)
  new_diagnosis(caveats)
}

warn_spanning_clusters <- function(design) {
  spanning <- Filter(function(model) clusters_span_units(model, design$frame), design$models)
  if (length(spanning) == 0) {
    return(character())
  }
  label <- crossing_label(spanning[[1]]$vcov$columns)
  warn_rwolf(
    "The errors are clustered by {.var {label}}, but its clusters span several resampled units, so the error rate
     is not controlled.",
    i = "Resample the same clusters: {.code cluster = ~{label}}."
  )
  sprintf("The error rate is not controlled: clusters of %s span several resampled units.", label)
}

warn_too_few_replicates <- function(reps) {
  if (reps < 19) warn_rwolf("{.arg reps} is {reps}, too few to reject at 5%.", i = "Use at least 999.")
}

# `ties` of the enumerated draws always reach the observed statistic.
warn_too_few_draws <- function(scheme, ties = 1, advice = NULL) {
  if (scheme$draws$enumerated && ties / scheme$reps > 0.05) {
    warn_rwolf("There are only {scheme$reps} distinct draws, too few to reject at 5%.", i = advice)
  }
}

# The tested columns of each compiled block, with the block's rows.
map_tested_columns <- function(design, f) {
  unlist(lapply(design$blocks, function(block) {
    model <- design$models[[block$model]]
    tested <- match(involved_coefficients(model$targets), model$coefficients)
    if (!is.null(model$x)) lapply(tested, function(j) f(model, block, j))
  }))
}

warn_lone_cluster <- function(design) {
  lone <- unique(map_tested_columns(design, function(model, block, j) {
    clusters <- take_rows(model$clusters %||% design$frame$unit, block$rows)
    if (is.null(clusters)) {
      return(NULL)
    }
    x <- model$x[block$rows, j]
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
