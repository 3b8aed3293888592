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
    layout <- if (knitr::pandoc_to("docx")) word_table else markdown_table
    c(layout(columns, right), "", escape_markdown(note))
  }
  knitr::asis_output(paste(c("", "", text, "", ""), collapse = "\n"))
}

escape_markdown <- function(text) {
  gsub("([][!\"#$%&'*+<>@\\\\^_`{|}~]|(?<=-)-|(?<=[.])[.])", "\\\\\\1", gsub("\\s+", " ", text), perl = TRUE)
}

# In characters. Titles may wrap, and so may very long names.
column_widths <- function(columns) {
  width <- function(text, title) min(30, max(nchar(text), nchar(strsplit(title, "[ -]")[[1]]) + 1)) + 2
  unlist(Map(width, columns, names(columns)))
}

# Pandoc shares the page's width between the columns as the dashes do.
markdown_table <- function(columns, right) {
  rules <- paste0(ifelse(right, "", ":"), strrep("-", column_widths(columns)), ifelse(right, ":", ""))
  column <- function(text, title, rule) c(escape_markdown(title), rule, escape_markdown(text))
  paste("|", do.call(paste, c(unname(Map(column, columns, names(columns), rules)), sep = " | ")), "|")
}

# Pandoc's Word tables are in the body's font size, at which the numbers break across lines.
word_table <- function(columns, right) {
  widths <- round(9360 * column_widths(columns) / sum(column_widths(columns)))
  column <- function(text, title, right) {
    text <- gsub(">", "&gt;", gsub("<", "&lt;", gsub("&", "&amp;", c(title, text))))
    paste0(
      '<w:tc><w:p><w:pPr><w:pStyle w:val="Compact"/><w:jc w:val="', if (right) "right" else "left", '"/></w:pPr>',
      '<w:r><w:rPr><w:sz w:val="18"/></w:rPr><w:t>', text, "</w:t></w:r></w:p></w:tc>"
    )
  }
  rows <- do.call(paste0, unname(Map(column, columns, names(columns), right)))
  rows[[1]] <- paste0("<w:trPr><w:tblHeader/></w:trPr>", rows[[1]])
  c(
    "```{=openxml}",
    '<w:tbl><w:tblPr><w:tblStyle w:val="Table"/><w:tblW w:type="pct" w:w="5000"/><w:tblLook w:firstRow="1"/></w:tblPr>',
    "<w:tblGrid>", sprintf('<w:gridCol w:w="%d"/>', widths), "</w:tblGrid>",
    paste0("<w:tr>", rows, "</w:tr>"), "</w:tbl>",
    "```"
  )
}

# For .Rnw and .Rhtml documents, which do not go through Pandoc.
native_table <- function(columns, right, note, format) {
  table <- knitr::kable(vctrs::new_data_frame(columns), format, align = ifelse(right, "r", "l"))
  # `kable()` escapes only cells, so the note is one.
  cell <- list(Note = strwrap(note, 80))
  c(table, "", knitr::kable(vctrs::new_data_frame(cell), format))
}
