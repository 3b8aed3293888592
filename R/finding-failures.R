# Replicates that gave no statistic.

find_failed_replicates <- function(run, limits) {
  share <- 1 - run$tally$used / run$scheme$reps
  if (max(share) > limits[["share"]]) {
    failures <- describe_failures(run, which(share > limits[["share"]]))
    text <- "The adjusted p-values may be off: %s, and are left out for the whole family. %s"
    new_findings(sprintf(text, failures$count, failures$causes), failures$advice, failure_remedies)
  }
}

find_method_warnings <- function(run, limits) {
  notes <- run$tally$notes
  if (length(notes$warning) > 0) {
    text <- "%s of the %s replicates may be unreliable: the estimator gave warnings in them, the first being \"%s\"."
    new_findings(
      sprintf(text, big_number(notes$warned), big_number(run$scheme$reps), notes$warning),
      "A simpler model, or more iterations, may avoid them.", "one_step",
      if (notes$warned <= limits[["share"]] * run$scheme$reps) "note" else "warning"
    )
  }
}

find_method_errors <- function(run, limits) {
  new_findings(sprintf("A few replicates are left out, because the estimator stopped. %s", first_error(run)))
}

first_error <- function(run) sprintf("Its first error was \"%s\".", run$tally$notes$error)

failure_remedies <- c("wild", "one_step", "permutation")

check_enough_replicates <- function(run) {
  lost <- which(run$tally$used < run$scheme$reps / 2)
  if (length(lost) > 0) {
    failures <- describe_failures(run, lost)
    stop_rwolf(
      "There is no result: {failures$count}, which is too many.", x = "{failures$causes}",
      i = if (nzchar(failures$advice)) "{failures$advice}", remedies = failure_remedies
    )
  }
}

# The `count` of failures in some `families`, their `causes`, each said once, and `advice` if a control is to blame.
describe_failures <- function(run, families) {
  design <- run$design
  table <- c(design$tests[c("outcome", "term")], label_columns(design))
  failures <- failure_table(table, list(failures = run$tally$failures, by = names(design$frame$subgroups)))
  sat_out <- failures$cause == failure_causes[["constant"]]
  failures <- failures[!sat_out & design$tests$family[failures$row] %in% families, ]
  failures <- failures[order(-failures$failed), ]
  if (!is.null(two_way_errors(design))) {
    failures$cause[failures$cause == failure_causes[["standard_error"]]] <- "the two-way variance is not positive"
  }
  blamed <- collinear_controls(run, failures$row[failures$cause == failure_causes[["not_identified"]]][1])
  loses_cohorts <- any_model(design, has_sunab) && inherits(run$scheme, "pairs") &&
    failure_causes[["not_identified"]] %in% failures$cause
  example <- if (loses_cohorts) {
    ", as when a bootstrap sample has no unit of a small cohort"
  } else if (length(blamed) > 0) {
    paste(", as when a bootstrap sample leaves it a combination of", quoted(blamed))
  }
  describe <- function(alike) {
    cause <- paste0(alike$cause[[1]], if (alike$cause[[1]] == failure_causes[["not_identified"]]) example)
    noun <- if (max(alike$failed) == 1) "replicate" else "replicates"
    sprintf("For %s, %s (%s %s).", quoted(alike$hypothesis), cause, big_range(alike$failed), noun)
  }
  failed <- run$scheme$reps - min(run$tally$used)
  list(
    count = sprintf(
      "%s of %s replicates (%s%%) failed", big_number(failed), big_number(run$scheme$reps),
      signif(100 * failed / run$scheme$reps, 3)
    ),
    causes = paste(
      c(vapply(split(failures, in_order(failures$cause)), describe, ""), first_error(run)), collapse = " "
    ),
    advice = c(
      if (loses_cohorts) "The wild bootstrap (`resampling = \"wild\"`) keeps every cohort.",
      if (length(blamed) > 0) sprintf("Leaving %s out of the model may avoid this.", quoted(blamed)), ""
    )[[1]]
  )
}

# The controls that span a tested column of hypothesis `h`, in the first pairs draw in which any do.
collinear_controls <- function(run, h) {
  design <- run$design
  bundle <- if (!is.na(h) && inherits(run$scheme, "pairs")) design$bundles[[design$tests$bundle[[h]]]]
  model <- if (!is.null(bundle)) design$models[[bundle$model]]
  if (is.null(model) || is_refitted(model)) {
    return(NULL)
  }
  failed <- if (is.null(run$tally$estimate)) 1:20 else utils::head(which(is.na(run$tally$std_error[, h])), 20)
  sampler <- rs_scheme(run$scheme$draws)
  tested <- tested_columns(model)
  controls <- setdiff(which(model$columns$role == "exogenous"), tested)
  first_found(failed, function(replicate) {
    rows <- bundle$rows[draw_units(sampler, replicate)[row_units(design$frame)[bundle$rows]] > 0]
    x <- cbind(1, model$x[rows, controls, drop = FALSE])
    fit <- if (length(rows) > 0) stats::lm.fit(x, model$x[rows, tested, drop = FALSE])
    first_found(which(colSums(cbind(fit$residuals, NULL, deparse.level = 0)^2) < 1e-14 * length(rows)), function(j) {
      used <- which(abs(as.matrix(fit$coefficients)[-1, j]) * sqrt(colMeans(x^2))[-1] > 1e-7)
      blamed <- setdiff(model$coefficients[controls[used]], "(Intercept)")
      if (length(blamed) > 0) blamed
    })
  })
}
