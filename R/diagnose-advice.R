# Advice is tried before it is given: a remedy is named only if a short run with it finds no fault.

# A change to the call: its `code`, and the `resampling`, `vcov` type or `cluster` columns that replace the user's.
new_remedy <- function(code, resampling = NULL, vcov = NULL, cluster = NULL, drops_strata = FALSE, proviso = "") {
  fields()
}

scheme_remedies <- function(design, kinds = c("wild", "permutation", "pairs")) {
  by_name <- function(name, ...) new_remedy(sprintf("resampling = \"%s\"", name), as_resampling(name), ...)
  webb <- new_remedy("resampling = resample_wild(\"webb\")", resample_wild("webb"))
  unname(list(
    wild = if (design$frame$units <= 12) webb else by_name("wild"), webb = webb, rademacher = by_name("wild"),
    pairs = by_name("pairs"),
    permutation = by_name("permutation", proviso = " (if the treatment was randomized)"),
    one_step = new_remedy("resampling = resample_pairs(refit = FALSE)", resample_pairs(refit = FALSE))
  )[kinds])
}

# None for fitted models and functions, which have errors of their own.
error_remedies <- function(design, type) {
  takes_vcov <- function(model) !is.null(model$vcov$asked) && is.null(model$reading)
  if (all(vapply(design$models, takes_vcov, TRUE))) list(new_remedy(sprintf("vcov = \"%s\"", type), vcov = type))
}

# `errors` says that the call's `vcov` must change too, to follow the new clusters.
cluster_remedy <- function(columns, errors = FALSE) {
  code <- paste0("cluster = ~", crossing_label(columns), if (errors) ", vcov = \"cluster\"")
  new_remedy(code, vcov = if (errors) "cluster", cluster = columns)
}

# Two-way errors can have their multipliers on either dimension.
other_dimension_remedies <- function(design) {
  vcov <- Find(function(model) !is.null(model$vcov$second), design$models)$vcov
  unused <- function(columns) crossing_label(columns) != crossing_label(design$spec$cluster)
  lapply(Filter(unused, unname(vcov[c("columns", "second")])), cluster_remedy)
}

# A function that turns candidate remedies into a message's bullet. If none works alone, it tries other multipliers, and
# the schemes together with mended errors. Remedies that are slow to try come last.
# With `refits = FALSE`, models that R would have to refit are checked without replicates.
adviser <- function(design, resampling, settings, refits = TRUE) {
  verdicts <- list()
  works <- function(remedy, patience) {
    unchanged <- identical(remedy$resampling, resampling) && is.null(c(remedy$vcov, remedy$cluster))
    verdict <- verdicts[[remedy$code]]
    if (is.null(verdict) || is.na(verdict) && is.infinite(patience)) {
      verdict <- !unchanged && passes_trial(remedy, design, resampling, settings, refits, patience)
      verdicts[[remedy$code]] <<- verdict
    }
    isTRUE(verdict)
  }
  function(remedies) {
    if (!settings$advises) {
      return(NULL)
    }
    working <- list()
    for (patience in c(quick_trial, Inf)) {
      if (length(working) == 0) working <- Filter(function(remedy) works(remedy, patience), remedies)
      if (length(working) == 0) working <- Filter(function(remedy) works(remedy, patience), combined_remedies(design))
    }
    c(i = escape_braces(describe_remedies(working)))
  }
}

combined_remedies <- function(design) {
  combine <- function(errors, scheme) {
    replace(errors, c("code", "resampling", "proviso"), list(
      paste0(scheme$code, ", ", errors$code), scheme$resampling, scheme$proviso
    ))
  }
  clustered <- all(vapply(design$models, function(model) !is.null(plainly_clustered(model)), TRUE))
  corrected <- small_block_remedies(design) %||%
    if (clustered) c(error_remedies(design, "CR2"), error_remedies(design, "CR3"))
  mending <- c(corrected, spanning_remedies(design))
  with_schemes <- function(errors) lapply(scheme_remedies(design, c("wild", "permutation")), combine, errors = errors)
  in_r <- any(vapply(design$models, function(model) is_refitted(model), TRUE))
  others <- c(scheme_remedies(design, c("rademacher", if (in_r) "one_step")), other_dimension_remedies(design))
  c(others, do.call(c, lapply(mending, with_schemes)))
}

describe_remedies <- function(remedies) {
  if (length(remedies) == 0) {
    return("No other scheme is clearly sound on this call. `rwolf_power()` shows how each does on these data.")
  }
  choices <- vapply(remedies, function(remedy) sprintf("`%s`%s", remedy$code, remedy$proviso), "")
  paste0("Use ", paste(choices, collapse = " or "), ".")
}

# A bullet for a scheme's refusal.
advise_other_schemes <- function(design, resampling, settings) {
  adviser(design, resampling, settings, refits = FALSE)(scheme_remedies(design))
}
