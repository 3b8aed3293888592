failure_table <- function(table, details) {
  at <- which(details$failures > 0, arr.ind = TRUE)
  at <- at[order(at[, 1]), , drop = FALSE]
  tibble::tibble(
    row = unname(at[, 1]), hypothesis = hypothesis_names(table, details$by)[at[, 1]],
    cause = unname(failure_causes[at[, 2]]), failed = details$failures[at]
  )
}

# `table` names the hypotheses, partly by its `by` columns. `advice` is evaluated only if it is needed.
report_failures <- function(table, family, by, reps, tally, advice = NULL) {
  notes <- tally$notes
  if (!is.null(notes$warning)) {
    warn_rwolf("{.arg method} gave warnings in the replicates. The first: {notes$warning}")
  }
  share <- (reps - tally$used) / reps
  if (max(share) <= 0.01) {
    if (!is.null(notes$error)) inform_rwolf("{.arg method} stopped in a few replicates. The first error: {notes$error}")
    return(invisible())
  }
  fatal <- max(share) > 0.5
  failures <- failure_table(table, list(failures = tally$failures, by = by))
  failures <- failures[failures$cause != failure_causes[["constant"]], ]
  failures <- failures[share[family[failures$row]] > if (fatal) 0.5 else 0.01, ]
  failures <- failures[order(-failures$failed), ]
  lines <- sprintf("%s, in %s: %s.", failures$hypothesis, big_number(failures$failed), failures$cause)
  if (length(lines) > 10) lines <- c(lines[1:10], sprintf("And %d more.", length(lines) - 10))
  (if (fatal) stop_rwolf else warn_rwolf)(
    "{big_number(reps - min(tally$used))} of {big_number(reps)} replicates ({signif(100 * max(share),
     3)}%) failed{if (fatal) ', too many to give a result' else ', and are left out for the whole family'}.",
    stats::setNames(escape_braces(lines), rep("x", length(lines))),
    i = if (!is.null(notes$error)) "The first error from {.arg method}: {notes$error}",
    advice
  )
}
