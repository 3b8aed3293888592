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
  details <- result_details(x)
  header <- result_header(details)
  table <- display_columns(details, seq_len(nrow(x)))
  # A page is narrow, so a term that every row shares goes in the note.
  if (length(unique(table$labels[["term"]])) == 1) {
    header <- c(Term = table$labels$term[[1]], header)
    table$labels$term <- NULL
  }
  if (!anyNA(x$nobs)) table$numbers$N <- big_number(x$nobs)
  columns <- c(table$labels, table$numbers)
  is_ours <- names(columns) %in% setdiff(names(report_titles), details$by)
  names(columns)[is_ours] <- report_titles[names(columns)[is_ours]]
  right <- seq_along(columns) > length(table$labels)
  note <- paste(c(paste0(names(header), ": ", header, "."), details$caveats), collapse = " ")
  format <- knitr::opts_knit$get("out.format") %||% "markdown"
  text <- if (format %in% c("latex", "sweave", "listings", "html")) {
    native_table(columns, right, note, if (format == "html") "html" else "latex")
  } else {
    c(markdown_table(columns, right), "", escape_markdown(note))
  }
  knitr::asis_output(paste(c("", "", text, "", ""), collapse = "\n"))
}

escape_markdown <- function(text) {
  gsub("([][!\"#$%&'*+<>@\\\\^_`{|}~]|(?<=-)-|(?<=[.])[.])", "\\\\\\1", gsub("\\s+", " ", text), perl = TRUE)
}

# Pandoc turns this into HTML, LaTeX or Word, and shares the page's width as the dashes do.
markdown_table <- function(columns, right) {
  longest_word <- function(title) max(nchar(strsplit(title, "[ -]")[[1]]), 1)
  widths <- unlist(
    Map(function(text, title) min(30, max(nchar(text), longest_word(title))) + 2, columns, names(columns))
  )
  rule <- paste0(ifelse(right, "", ":"), strrep("-", widths), ifelse(right, ":", ""))
  cells <- Map(
    function(text, title, rule) c(escape_markdown(title), rule, escape_markdown(text)), columns, names(columns), rule
  )
  paste("|", do.call(paste, c(unname(cells), sep = " | ")), "|")
}

# For .Rnw and .Rhtml documents, which do not go through Pandoc.
native_table <- function(columns, right, note, format) {
  table <- knitr::kable(vctrs::new_data_frame(columns), format, align = ifelse(right, "r", "l"))
  # `kable()` escapes only cells, so the note is one.
  cell <- list(Note = strwrap(note, 80))
  c(table, "", knitr::kable(vctrs::new_data_frame(cell), format))
}
