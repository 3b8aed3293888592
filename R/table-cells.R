# A row for each hypothesis shown, with everything that the table says of it as text.
table_cells <- function(runs, style) {
  known <- variable_labels(runs)
  cells <- map_rows(seq_along(runs), function(group) {
    run <- runs[[group]]
    vctrs::data_frame(group = group, row = run$rows, cell_labels(run, known, style), cell_numbers(run, style))
  })
  # What is tested goes in the note when it is the same throughout.
  nulls <- map_rows(runs, function(run) run$details$tests[run$rows, c("alternative", "null")])
  if (vctrs::vec_unique_count(nulls[nzchar(cells$tested), ]) == 1) cells$tested <- ""
  cells
}

# Subsetting a data frame drops its labels, so a result without them borrows those of the others.
variable_labels <- function(runs) {
  labels <- lapply(unname(runs), function(run) stats::setNames(run$details$tests$label, run$details$table$outcome))
  labels <- unlist(labels)
  labels[!is.na(labels)]
}

cell_labels <- function(run, known, style) {
  details <- run$details
  details$tests$label <- or_else(details$tests$label, unname(known[details$table$outcome]))
  labels <- hypothesis_labels(details, run$rows, style)
  labels$term <- or_else(if (style$layout == "long") labels$estimand else labels$term, "Estimate")
  table <- details$table[run$rows, ]
  if (!is.null(table[["model"]])) {
    fitted <- vctrs::vec_unique(table[c("outcome", "model")])$outcome
    twice <- table$outcome %in% fitted[duplicated(fitted)]
    labels$outcome[twice] <- sprintf("%s (%s)", labels$outcome, model_label(table$model))[twice]
  }
  labels
}

cell_numbers <- function(run, style) {
  details <- run$details
  tests <- details$tests[run$rows, ]
  context <- details$context[run$rows, ]
  table <- details$table[run$rows, result_columns]
  table[c("conf.low", "conf.high", "null")] <- c(run$intervals, tests["null"])
  table <- as_ratios(table, run$ratios)
  digits <- row_digits(stats::ave(or_else(table$std.error, Inf), table$outcome, FUN = min), style$digits)
  p <- details$table[run$rows, paste0("p.", c("value", style$p))]
  stars <- if (style$stars) strrep("*", rowSums(outer(p[[2]], star_levels, `<=`), na.rm = TRUE))
  ordinary <- tests$test == "coefficient"
  estimated <- shows_estimate(run, style)
  has_mean <- style$control_mean & !is.na(context$control_mean)
  when <- function(shown, text) ifelse(shown, text, "")
  vctrs::data_frame(
    mean = when(has_mean, fixed_text(context$control_mean, digits)),
    sd = when(has_mean & style$control_sd, fixed_text(context$control_sd, digits)),
    context[c("is_control", "control_level")],
    estimate = when(estimated, paste0(fixed_text(table$estimate, digits), stars)),
    error = when(estimated & !run$ratios, sprintf("(%s)", fixed_text(table$std.error, digits))),
    interval = when(
      estimated & (style$conf_int | run$ratios),
      sprintf("[%s, %s]", fixed_text(table$conf.low, digits), fixed_text(table$conf.high, digits))
    ),
    vctrs::new_data_frame(lapply(p, bracketed_p, max(3, style$digits))),
    tested = when(ordinary, paste("H0:", null_relations[tests$alternative], shown_null(table$null, run$ratios))),
    n = when(!is.na(table$nobs) & (tests$test != "difference" | style$layout == "long"), big_number(table$nobs))
  )
}

# Other tests are columns of p-values, but for the long layout, which has a place for their estimates.
shows_estimate <- function(run, style) {
  ordinary <- run$details$tests$test[run$rows] == "coefficient"
  !is.na(run$details$table$estimate[run$rows]) & (ordinary | style$layout == "long")
}

null_relations <- c(two.sided = "=", greater = "<=", less = ">=")

shown_null <- function(null, is_ratio) as_text(ifelse(is_ratio, signif(null, 4), null))

star_levels <- c(0.1, 0.05, 0.01)

row_digits <- function(std_error, digits) {
  as.integer(ifelse(std_error <= 0.5 * 10^-digits, 1 - floor(log10(std_error)), digits))
}

fixed_text <- function(x, digits) {
  text <- sub("^-([0.]+)$", "\\1", sprintf("%.*f", digits, x))
  # A ratio's upper end can have hundreds of digits.
  replace(ifelse(abs(x) >= 1e15, sprintf("%.2e", x), text), is.na(x), "")
}

bracketed_p <- function(p, digits) ifelse(is.na(p), "", sprintf("[%s]", format_p(p, digits)))
