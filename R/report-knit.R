#' @exportS3Method knitr::knit_print
knit_print.rwolf_report <- function(x, ...) { # nolint: object_name_linter.
  withr::local_options(OutDec = ".")
  parts <- report_parts(x)
  chunk <- knitr::opts_current$get()
  format <- knitted_format(parts, chunk)
  if (format == "word") {
    sheets <- vapply(word_tables(parts), function(table) paste(knitr::knit_print(table, ...), collapse = "\n"), "")
    return(knitr::asis_output(paste(sheets, collapse = "\n\n&nbsp;\n\n")))
  }
  parts$caption <- parts$caption %||% chunk_caption(format, chunk)
  # Bookdown numbers the tables whose captions open with this.
  if (isTRUE(knitr::opts_knit$get("bookdown.internal.label"))) parts$anchor <- sprintf("(#tab:%s) ", chunk[["label"]])
  text <- switch(format,
    latex = latex_table(parts, chunk[["label"]]), html = html_table(parts), typst = typst_table(parts),
    markdown = markdown_table(parts)
  )
  # Pandoc would read labels as Markdown. Documents in .Rnw and .Rhtml do not go through it.
  through_pandoc <- !is.null(knitr::pandoc_to())
  if (through_pandoc && format != "markdown") text <- c(sprintf("```{=%s}", format), text, "```")
  packages <- if (through_pandoc && format == "latex") lapply(latex_packages(parts), rmarkdown::latex_dependency)
  knitr::asis_output(paste(c("", "", text, "", ""), collapse = "\n"), meta = packages)
}

knitted_format <- function(parts, chunk) {
  to <- knitr::pandoc_to() %||% knitr::opts_knit$get("out.format") %||% "markdown"
  format <- switch(to,
    latex = , sweave = , listings = "latex",
    html = , html4 = , html5 = , revealjs = , slidy = "html",
    typst = "typst",
    docx = if (rlang::is_installed("flextable")) "word"
  )
  if (is.null(format) || nrow(parts$cells) == 0 || !takes_caption(format, parts, chunk)) "markdown" else format
}

quarto_caption <- function(chunk) chunk[["tbl-cap"]] %||% chunk[["tbl.cap"]]

is_quarto_float <- function(chunk) isTRUE(startsWith(chunk[["label"]] %||% "", "tbl-"))

# Quarto can caption a Markdown or HTML table, and wraps a chunk that is labelled `tbl-` in a float.
takes_caption <- function(format, parts, chunk) {
  is.null(quarto_caption(chunk)) || format %in% c("html", "typst") ||
    format == "latex" && is_quarto_float(chunk) && !needs_longtable(parts)
}

# The caption that a chunk asks for, and that nothing else will set.
chunk_caption <- function(format, chunk) {
  caption <- chunk[["tab.cap"]] %||% if (format == "typst" && !is_quarto_float(chunk)) quarto_caption(chunk)
  if (rlang::is_string(caption)) caption
}
