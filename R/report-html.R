html_rules <- c(
  "table.rwolf {border-collapse: collapse; border: 0; margin: 1em auto; width: auto; max-width: 100%;
   font-variant-numeric: lining-nums tabular-nums; line-height: 1.3}",
  "table.rwolf caption {caption-side: top; text-align: left; color: inherit; font-weight: bold; padding: 0 0 0.5em}",
  "table.rwolf tr, table.rwolf thead {background: none; border: 0}",
  "table.rwolf th, table.rwolf td {border: 0; background: none; padding: 0.05em 0.7em; vertical-align: top}",
  "table.rwolf th {font-weight: normal; vertical-align: bottom; padding-top: 0.3em; padding-bottom: 0.3em}",
  "table.rwolf thead {border-top: 2px solid; border-bottom: 1px solid}",
  "table.rwolf tbody {border-bottom: 2px solid}",
  "table.rwolf th div {border-bottom: 1px solid; padding-bottom: 0.3em; text-align: center}",
  "table.rwolf tr.open td, table.rwolf tbody tr:first-child td {padding-top: 0.45em}",
  "table.rwolf tbody tr:last-child td {padding-bottom: 0.4em}",
  "table.rwolf tr.panel td {font-style: italic; text-align: left}",
  "table.rwolf sup {display: inline-block; width: 0; white-space: nowrap; position: static; vertical-align: baseline;
   font-size: 100%}",
  "table.rwolf tfoot td {font-size: 85%; padding-top: 0.5em; text-align: left}",
  # The note takes the table's width, and does not set it.
  "table.rwolf tfoot div {width: 0; min-width: max(100%, 24em)}"
)

escape_html <- function(text) {
  for (mark in list(c("&", "&amp;"), c("<", "&lt;"), c(">", "&gt;"), c("\"", "&quot;"))) {
    text <- gsub(mark[[1]], mark[[2]], text, fixed = TRUE)
  }
  text
}

html_number <- function(text) sub("([*]+)$", "<sup>\\1</sup>", with_minus_sign(escape_html(text)))

# `kable()` has no spanning cells, so those are put into what it gives.
html_table <- function(parts) {
  table <- knitr::kable(
    map_cells(parts$cells, escape_html, html_number, star_padding(parts, "&#8199;", TRUE)), "html",
    col.names = sub("([pq]-value)$", "<span style=\"white-space: nowrap\">\\1</span>", escape_html(parts$title)),
    align = parts$align, escape = FALSE, table.attr = "class=\"rwolf\" data-quarto-disable-processing=\"true\"",
    caption = if (!is.null(parts$caption)) escape_html(parts$caption)
  )
  across <- function(text) sprintf("<td colspan=\"%d\">%s</td>", ncol(parts$cells), text)
  pieces <- trimws(strsplit(sub("</tbody>.*", "", table), "<tr>", fixed = TRUE)[[1]])
  rows <- html_label_spans(pieces[-(1:2)], parts)
  rows[parts$panel] <- paste0(across(escape_html(parts$cells[parts$panel, 1])), "</tr>")
  tall <- any(parts$continues) || text_width(parts$cells[!parts$panel, 1]) > 40
  classes <- trimws(paste(ifelse(opens_entry(parts, tall), "open", ""), ifelse(parts$panel, "panel", "")))
  spans <- group_spans(parts)
  titles <- ifelse(nzchar(spans$title), sprintf("<div>%s</div>", escape_html(spans$title)), "")
  note <- sprintf("<div>%s</div>", sub("^Notes:", "<em>Notes:</em>", escape_html(parts$note)))
  c(
    "<style>", gsub("\\s+", " ", html_rules), "</style>", sub("(\\#", "(#", pieces[[1]], fixed = TRUE),
    if (has_groups(parts)) c("<tr>", sprintf("<th colspan=\"%d\">%s</th>", spans$size, titles), "</tr>"),
    "<tr>", pieces[[2]], paste0(ifelse(nzchar(classes), sprintf("<tr class=\"%s\">", classes), "<tr>"), rows),
    "</tbody>", sprintf("<tfoot><tr>%s</tr></tfoot>", across(note)), "</table>"
  )
}

# An entry's label spans its lines, so that a long one wraps beside them.
html_label_spans <- function(rows, parts) {
  entry <- cumsum(!parts$continues)
  labelled <- entry > 0 & !entry %in% entry[parts$panel]
  height <- entry_heights(parts)
  first <- labelled & !parts$continues & height > 1
  rows[first] <- paste0(sprintf("<td rowspan=\"%d\"", height[first]), substring(rows[first], 4))
  later <- labelled & parts$continues
  replace(rows, later, sub("^<td[^>]*> *</td>\\s*", "", rows[later]))
}

html_page <- function(parts) {
  c(
    "<!DOCTYPE html>", "<html lang=\"en\">", "<head>", "<meta charset=\"utf-8\">",
    sprintf("<title>%s</title>", escape_html(parts$caption %||% "Table")), "</head>",
    "<body style=\"max-width: 55em; margin: auto\">", html_table(parts), "</body>", "</html>"
  )
}
