report_titles <- c(
  model = "Model", family = "Family", outcome = "Outcome", term = "Term", side = "Side", null = "Null",
  estimate = "Estimate", std.error = "Std. error", p.value = "Model p", p.resample = "Resample p",
  p.rwolf = "Romano-Wolf p", p.holm = "Holm p", p.bonferroni = "Bonferroni p", p.BH = "BH q", p.BY = "BY q",
  p.sidak = "Sidak p", p.sharpened = "Sharpened q", p.wyoung = "Westfall-Young p", p.balanced = "Balanced p",
  p.kfwer = "k-FWER p"
)

#' @exportS3Method knitr::knit_print
knit_print.rwolf <- function(x, ...) { # nolint: object_name_linter.
  if (!is_intact(x)) {
    return(knitr::knit_print(as_plain(x), ...))
  }
  knitr::knit_print(result_report(x), ...)
}

# What `print()` shows, as a report.
result_report <- function(x) {
  details <- result_details(x)
  rows <- result_rows(x)
  table <- display_columns(details, rows)
  header <- c(Term = table$term, result_header(details, rows))
  if (!anyNA(x$nobs)) table$numbers$N <- big_number(x$nobs)
  columns <- c(table$labels, table$numbers)
  titles <- names(columns)
  is_ours <- titles %in% setdiff(names(report_titles), details$by)
  titles[is_ours] <- report_titles[titles[is_ours]]
  note <- paste(c(paste0(names(header), ": ", header, "."), details$caveats), collapse = " ")
  new_report(columns, titles, rep(c("l", "r"), lengths(table[c("labels", "numbers")])), note)
}
