print_verbose <- function(design, result) {
  for (bundle in design$bundles) {
    tables <- coefficient_table(design, bundle)
    for (table in split(tables, seq_along(bundle$outcomes))) {
      numbers <- c(
        lapply(table[c("estimate", "std.error", "statistic")], format_number), list(p.value = format_p(table$p.value))
      )
      title <- paste0(
        table$outcome[[1]], in_model(design$models[[bundle$model]]), in_subgroup(design$frame, bundle$subgroup)
      )
      writeLines(c(paste("Original fit:", title), table_lines(table["term"], numbers, console_width()), ""))
    }
  }
  print(summary(result))
}

# Every coefficient of a bundle's original fits; NA where it is not identified.
coefficient_table <- function(design, bundle) {
  model <- design$models[[bundle$model]]
  contrasts <- diag(length(model$coefficients))
  rownames(contrasts) <- model$coefficients
  fit <- plain_fit(bundle, design, contrasts)
  table <- data.frame(
    outcome = names(model$y)[bundle$outcomes], term = rep(model$coefficients, each = length(bundle$outcomes)),
    estimate = fit$cells$estimate, std.error = fit$cells$std_error
  )
  table$statistic <- table$estimate / table$std.error
  table$p.value <- model_p_value(table$statistic, cell_df(fit, bundle), "two.sided")
  table
}
