# Every check of a run. `vignette("methods")` has the simulations behind the limits.

# - find: a function of the run (see `new_run()`) and the `limits`, which returns `new_findings()` or NULL;
# - level: of its findings, unless they give their own; `schemes`: those under which it applies, NULL for all;
# - when: "data" for what no scheme can change, "design" before the replicates, or "replicates" after them;
# - replaces: the findings that it makes untrue or needless.
new_check <- function(find, level, when = "design", schemes = NULL, limits = NULL, replaces = NULL) fields()

list_checks <- function() {
  pairs <- c("pairs", "one_step")
  bootstraps <- c(pairs, "wild")
  # These say that the adjusted p-values can be trusted.
  reassuring <- c("small_errors", "small_block_errors", "narrow_intervals")
  thin <- c("few_clusters", "thin_wild", "thin_one_step", "thin_jackknife", "concentrated_events", "skewed_wild")
  # A warning that the error rate is not held.
  liberal <- function(find, schemes = NULL, limits = NULL, replaces = NULL) {
    new_check(find, "warning", "design", schemes, limits, c(replaces, reassuring, "narrow_replicates"))
  }
  list(
    labelled_slope = new_check(find_labelled_slopes, "warning", "data"),
    lone_level = new_check(find_lone_levels, "warning", "data"),
    untested_terms = new_check(find_untested_terms, "note", "data", replaces = "conditional_effects"),
    conditional_effects = new_check(find_conditional_effects, "note", "data"),
    endogenous_control = new_check(find_endogenous_controls, "warning", "data", replaces = reassuring),
    incidental_effects = new_check(
      find_incidental_effects, "warning", "data", NULL, c(levels = 10, share = 0.1, errors = 1), reassuring
    ),
    few_replicates = new_check(find_few_replicates, "warning", "data", limits = c(reps = 19)),
    stacked_imputations = new_check(find_stacked_imputations, "warning", "data", replaces = reassuring),
    counts_as_weights = new_check(
      find_counts_as_weights, "warning", "data", limits = c(mean = 1.2), replaces = c(reassuring, "heavy_tails")
    ),
    unused_strata = new_check(find_unused_strata, "note"),
    unused_vcov = new_check(find_unused_vcov, "warning", schemes = "one_step"),
    few_draws = new_check(find_few_draws, "warning"),
    lone_cluster = liberal(find_lone_cluster, replaces = c(thin, "heavy_tails", "failed_replicates", "no_events")),
    weak_instrument = liberal(find_weak_instruments, limits = c(f = 10), replaces = "heavy_tails"),
    spanning_clusters = liberal(find_spanning_clusters),
    broken_dependence = liberal(find_broken_dependence),
    row_order = liberal(find_row_order, "pairs"),
    no_events = liberal(find_no_events, bootstraps, c(chance = 1e-4)),
    small_strata = liberal(find_small_strata, pairs, c(warning = 12, note = 30)),
    few_clusters = new_check(find_few_clusters, "warning", "design", "pairs", c(units = 30, arm = 12), "heavy_tails"),
    split_blocks = new_check(
      find_split_blocks, "warning", "design", "pairs", c(share = 0.2, per_unit = 0.0035), c(reassuring, "heavy_tails")
    ),
    wild_blocks = liberal(find_wild_blocks, "wild", c(share = 0.2, per_unit = 0.0035)),
    one_step_blocks = liberal(find_one_step_blocks, "one_step", c(share = 0.1)),
    thin_wild = liberal(
      find_thin_wild, "wild", c(unequal = 15, two_way_unequal = 30, two_way_arm = 13, poisson_arm = 10),
      c("wild_blocks", "concentrated_events")
    ),
    thin_one_step = liberal(find_thin_one_step, "one_step", c(arm = 10), "concentrated_events"),
    thin_jackknife = new_check(find_thin_jackknife, "warning", "design", c("wild", "permutation"), c(arm = 4)),
    concentrated_events = liberal(
      find_concentrated_events, c("wild", "one_step"), list(wild = c(counts = 4, binary = 1), one_step = c(counts = 2))
    ),
    skewed_wild = liberal(find_skewed_wild, "wild", c(skewness = 0.15)),
    unequal_variances = liberal(find_unequal_variances, "permutation", c(ratio = 1.5, rows = 30)),
    split_arms = liberal(find_split_arms, "permutation"),
    unclustered_errors = new_check(find_unclustered_errors, "warning", replaces = "small_errors"),
    small_block_errors = new_check(find_small_block_errors, "note", limits = c(size = 4), replaces = "small_errors"),
    narrow_intervals = new_check(find_narrow_intervals, "note", "design", "wild", c(arm = fewest_for_direct)),
    simplified_survey = new_check(find_simplified_survey, "warning", limits = c(scale = 0.85)),
    method_warnings = new_check(find_method_warnings, "warning", "replicates", limits = c(share = 0.05)),
    method_errors = new_check(find_method_errors, "note", "replicates"),
    failed_replicates = new_check(
      find_failed_replicates, "warning", "replicates", limits = c(share = 0.01), replaces = "method_errors"
    ),
    heavy_tails = new_check(find_heavy_tails, "warning", "replicates", replaces = "skewed_pairs"),
    small_errors = new_check(find_small_errors, "note", "replicates"),
    skewed_pairs = new_check(find_skewed_pairs, "warning", "replicates", pairs, c(ratio = 1.05, skewness = 0.1)),
    narrow_replicates = new_check(
      find_narrow_replicates, "warning", "replicates", limits = c(share = 1 / 3, errors = 1.5, spread = 0.75)
    )
  )
}

# The table is made once, when all the checks' files have been read.
run_checks <- local({
  checks <- NULL
  function() checks <<- checks %||% list_checks()
})

# What checks read. `run_design()` adds the `rehearsal`, and after the replicates `tally`, `p_values` and `critical`.
# Some facts that several checks need are worked out when the first one asks.
new_run <- function(design, scheme, observed, settings) {
  run <- list2env(fields())
  delayedAssign("arm", thinnest_arm(design), assign.env = run)
  delayedAssign("spent", most_spent_share(design), assign.env = run)
  delayedAssign("widening", widening_cause(run), assign.env = run)
  run
}

# The findings of those `checks` that apply to the run's scheme at these times.
apply_checks <- function(run, when, checks = run_checks()) {
  scheme <- class(run$scheme)[[1]]
  found <- new_findings()
  for (id in names(checks)) {
    check <- checks[[id]]
    applies <- any(check$when == when) && (is.null(check$schemes) || any(check$schemes == scheme))
    findings <- if (applies) check$find(run, check$limits)
    if (length(findings$text) > 0) {
      findings[c("id", "level")] <- list(id, or_else(findings$level, check$level))
      found <- vctrs::vec_rbind(found, findings)
    }
  }
  found
}

# Warnings first. A note replaces no warning.
without_replaced <- function(findings) {
  replaced_by <- function(ids) findings$id %in% unlist(lapply(run_checks()[ids], `[[`, "replaces"))
  warns <- findings$level == "warning"
  kept <- which(!replaced_by(findings$id[warns]) & (warns | !replaced_by(findings$id)))
  vctrs::vec_slice(findings, kept[order(!warns[kept])])
}
