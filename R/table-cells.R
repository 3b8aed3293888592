# A row for each hypothesis shown, with everything that the table says of it as text.
table_cells <- function(runs, style) {
  known <- variable_labels(runs)
  cells <- lapply(seq_along(runs), function(group) {
    run <- runs[[group]]
    vctrs::data_frame(group = group, cell_labels(run, known, style), cell_numbers(run, style))
  })
  cells <- vctrs::vec_rbind(!!!cells)
  # What is tested goes in the note when it is the same throughout.
  if (length(unique(cells$tested)) == 1) cells$tested <- ""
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
  table <- details$table[run$rows, ]
  context <- details$context[run$rows, ]
  outcome <- label_of(table$outcome, or_else(details$tests$label[run$rows], known[table$outcome]), style)
  if (!is.null(table[["model"]])) {
    fitted <- vctrs::vec_unique(table[c("outcome", "model")])$outcome
    twice <- table$outcome %in% fitted[duplicated(fitted)]
    outcome <- ifelse(twice, sprintf("%s (%s)", outcome, model_label(table$model)), outcome)
  }
  panel <- c(
    if (identical(details$families, "domain")) list(label_of(table$family, NA, style)),
    if (length(details$by) > 0) list(label_of(subgroup_labels(table[details$by]), context$subgroup, style))
  )
  vctrs::data_frame(
    panel = if (length(panel) > 0) do.call(paste, c(panel, sep = ", ")) else "",
    outcome = unname(outcome),
    term = term_label_of(or_else(table$term, "Estimate"), details, style)
  )
}

cell_numbers <- function(run, style) {
  table <- run$details$table[run$rows, ]
  tests <- run$details$tests[run$rows, ]
  means <- if (style$control_mean) run$details$context$control_mean[run$rows] else NA_real_
  digits <- row_digits(stats::ave(table$std.error, table$outcome, FUN = min), style$digits)
  p <- table[paste0("p.", c("value", style$p))]
  stars <- if (style$stars) strrep("*", rowSums(outer(p[[2]], star_levels, `<=`), na.rm = TRUE))
  relation <- c(two.sided = "=", greater = "<=", less = ">=")[tests$alternative]
  vctrs::data_frame(
    mean = fixed_text(means, digits),
    estimate = paste0(fixed_text(table$estimate, digits), stars),
    error = sprintf("(%s)", fixed_text(table$std.error, digits)),
    vctrs::new_data_frame(lapply(p, bracketed_p, max(3, style$digits))),
    tested = paste("H0:", relation, as_text(tests$null)),
    n = ifelse(is.na(table$nobs), "", big_number(table$nobs))
  )
}

star_levels <- c(0.1, 0.05, 0.01)

row_digits <- function(std_error, digits) {
  as.integer(ifelse(std_error <= 0.5 * 10^-digits, 1 - floor(log10(std_error)), digits))
}

fixed_text <- function(x, digits) {
  text <- sub("^-([0.]+)$", "\\1", sprintf("%.*f", digits, x))
  replace(text, is.na(x), "")
}

bracketed_p <- function(p, digits) {
  least <- 10^-digits
  text <- sprintf("[%s%.*f]", ifelse(p < least, "<", ""), as.integer(digits), pmax(p, least))
  replace(text, is.na(p), "")
}
