#' @exportS3Method knitr::knit_print
knit_print.rwolf_report <- function(x, ...) { # nolint: object_name_linter.
  parts <- report_parts(x)
  chunk <- knitr::opts_current$get()
  format <- knitted_format(parts, chunk)
  if (format == "word") {
    return(knitr::knit_print(word_table(parts), ...))
  }
  text <- switch(format,
    latex = latex_table(parts, chunk[["label"]]), html = html_table(parts), markdown = markdown_table(parts)
  )
  # Pandoc would read labels as Markdown. Documents in .Rnw and .Rhtml do not go through it.
  through_pandoc <- !is.null(knitr::pandoc_to())
  if (through_pandoc && format != "markdown") text <- c(sprintf("```{=%s}", format), text, "```")
  packages <- if (through_pandoc && format == "latex") lapply(latex_packages(parts), rmarkdown::latex_dependency)
  knitr::asis_output(paste(c("", "", text, "", ""), collapse = "\n"), meta = packages)
}

knitted_format <- function(parts, chunk) {
  to <- knitr::pandoc_to() %||% knitr::opts_knit$get("out.format") %||% "markdown"
  format <- if (to %in% c("latex", "sweave", "listings")) {
    "latex"
  } else if (to %in% c("html", "html4", "html5", "revealjs", "slidy")) {
    "html"
  } else if (to == "docx" && rlang::is_installed("flextable")) {
    "word"
  }
  if (is.null(format) || nrow(parts$cells) == 0 || !takes_caption(format, parts, chunk)) "markdown" else format
}

# Quarto can caption a Markdown or HTML table, and wraps a chunk that is labelled `tbl-` in a float.
takes_caption <- function(format, parts, chunk) {
  floats <- isTRUE(startsWith(chunk[["label"]] %||% "", "tbl-")) && !is_long_report(parts)
  is.null(chunk[["tbl-cap"]] %||% chunk[["tbl.cap"]]) || format == "html" || format == "latex" && floats
}
