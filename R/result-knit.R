report_titles <- c(
  model = "Model", family = "Family", outcome = "Outcome", term = "Term", side = "Side", null = "Null",
  estimate = "Estimate", std.error = "Std. error", p.value = "Model p-value", p.resample = "Resample p-value",
  p.rwolf = "Romano-Wolf p-value", p.holm = "Holm p-value", p.bonferroni = "Bonferroni p-value", p.BH = "BH q-value",
  p.BY = "BY q-value", p.sidak = "Sidak p-value", p.sharpened = "Sharpened q-value",
  p.wyoung = "Westfall-Young p-value", p.balanced = "Balanced p-value", p.kfwer = "k-FWER p-value",
  p.ordered = "Gatekeeping p-value", moderator = "Moderator", subgroup = "Subgroup", test = "Test"
)

#' @exportS3Method knitr::knit_print
knit_print.rwolf <- function(x, ...) { # nolint: object_name_linter.
  knitr::knit_print(if (is_intact(x)) result_report(x) else as_plain(x), ...)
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
  note <- paste(c(paste0(names(header), ": ", header, "."), finding_sentences(details$findings)), collapse = " ")
  new_report(columns, titles, rep(c("l", "r"), lengths(table[c("labels", "numbers")])), note)
}
