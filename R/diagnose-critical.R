# Compares each family's 5% critical value with Bonferroni's, which it should not pass by much.

most_critical_ratio <- 1.25
fewest_diagnosed_replicates <- 199

small_errors_note <- "The standard errors and model p-values are too small, which the resampled p-values allow for."

# How many of each family's largest statistics its critical value needs; none if that is too many to keep.
extremes_needed <- function(reps, families) {
  needed <- ceiling((reps + 1) * 0.05) + 1
  if (needed * families <= limits$kept) needed else 0
}

critical_values <- function(design, observed, tally) {
  critical <- unlist(Map(critical_value, tally$extremes, tally$used, 0.95))
  bonferroni <- bonferroni_values(design$tests, observed$df)
  vctrs::data_frame(
    family = design$family_names %||% "all", critical = critical, bonferroni = bonferroni,
    ratio = ifelse(tally$used >= fewest_diagnosed_replicates, critical / bonferroni, NA_real_)
  )
}

# Returns the caveat, named by its note. `explained` says that a fault of the errors has been named already.
warn_high_critical_values <- function(design, scheme, families, observed, tally, advise, explained) {
  high <- which(families$ratio > most_critical_ratio)
  if (length(high) == 0) {
    return(NULL)
  }
  worst <- high[[which.max(families$ratio[high])]]
  members <- which(design$tests$family == worst)
  counts <- tally$alarming[members]
  cause <- understated_errors(design, observed, members[[which.max(counts)]]) %||% if (explained) {
    new_cause("Errors that are too small make it so, and p.rwolf allows for them.", small_block_remedies(design))
  } else {
    ill_suited_draws(design) %||% heavy_tail_cause(design, scheme, design$tests$outcome[members], counts)
  }
  finding <- describe_critical_value(families, worst, length(high))
  warn_rwolf(escape_braces(finding), x = escape_braces(cause$text), advise(c(cause$remedies, scheme_remedies(design))))
  stats::setNames(without_backticks(paste(finding, cause$text)), cause$note)
}

# Why a critical value is high, with the `note` that a table makes of that.
new_cause <- function(text, remedies = NULL, note = small_errors_note) fields()

describe_critical_value <- function(families, worst, high) {
  paste0(
    "The 5% critical value", if (nrow(families) > 1) paste(" of family", families$family[[worst]]), " is ",
    big_number(signif(families$critical[[worst]], 3)), ", against Bonferroni's ",
    signif(families$bonferroni[[worst]], 3), ".",
    if (high > 1) sprintf(" It is high in %d of the %d families.", high, nrow(families))
  )
}

# Whether errors that allow for more would be clearly larger, for the hypothesis `h`.
understated_errors <- function(design, observed, h) {
  test <- design$tests[h, ]
  bundle <- design$bundles[[test$bundle]]
  model <- design$models[[bundle$model]]
  unit <- design$frame$unit
  could_be <- !is_refitted(model) && is.null(model$clusters) && (model$vcov$type == "iid" || !is.null(unit))
  if (!could_be || !test$cell %in% bundle$cells) {
    return(NULL)
  }
  type <- if (is.null(unit)) "HC1" else "cluster"
  sampler <- rs_scheme(list(kind = "external"))
  fit <- fit_bundle(model, bundle, design, sampler, 0, model$targets$contrasts, vcov = type, clusters = unit)
  release_engine(new_engine(NULL, list(fit)))
  ratio <- fit$cells$std_error[[match(test$cell, bundle$cells)]] / observed$std_error[[h]]
  if (isTRUE(ratio > 1.15)) {
    new_cause(remedies = error_remedies(design, type), sprintf(
      "The errors assume %s and are too small, as is p.value. Without that, those of `%s` are %.1f times as large.",
      if (is.null(unit)) "equal variances" else "independent rows", test$outcome, ratio
    ))
  }
}

# Draws that do not follow the design; NULL if they do.
ill_suited_draws <- function(design) {
  if (length(other_dimension_remedies(design)) > 0) {
    return(lost_power(sprintf(
      "Their two-way errors often come near zero, with the multipliers on `%s`.", crossing_label(design$spec$cluster)
    )))
  }
  spent <- if (design$spec$copies_units) most_spent_share(design)
  if (isTRUE(spent >= 0.2)) {
    split <- sprintf("The draws split the small blocks of `%s`, which have effects of their own.", names(spent))
    lost_power(split, by_block_remedies(names(spent), design))
  }
}

# The outcomes that supply most of the extreme replicates, or the design if they all do.
heavy_tail_cause <- function(design, scheme, outcomes, counts) {
  counts <- sort(rowsum(counts, outcomes, reorder = FALSE)[, 1], decreasing = TRUE)
  leading <- names(counts)[seq_len(which.max(cumsum(counts) >= 0.8 * sum(counts)))]
  thin <- describe_thin_design(design)
  stand_out <- length(leading) <= if (is.null(thin)) max(1, length(counts) / 2) else length(counts) / 4
  # Only refitted pairs draws exaggerate a thin design's tails. Other schemes show them as they are.
  if (!is.null(thin) && !stand_out && (scheme$imposes_null || !is.null(scheme$errors))) {
    return(new_cause(paste(thin, "Its errors are then often too small, so trust p.rwolf over p.value.")))
  }
  sources <- if (stand_out) {
    cli::format_inline("Most of the extreme ones come from {.var {leading}}: look for outliers or rare values.")
  } else if (is.null(thin)) {
    "Extreme ones come from many outcomes: the sample is small for data this skewed or uneven."
  }
  lost_power(c(sources, thin))
}

lost_power <- function(reasons, remedies = NULL) {
  new_cause(
    paste(c("The correction is losing power to heavy-tailed replicates.", reasons), collapse = " "), remedies,
    note = "The replicates are heavy-tailed, so the adjusted p-values are conservative."
  )
}
