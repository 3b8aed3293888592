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
  "table.rwolf tr.subhead td {border-bottom: 1px solid; vertical-align: bottom}",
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

html_number <- function(text) {
  sub(" ", "&nbsp;", sub("([*]+)$", "<sup>\\1</sup>", with_minus_sign(escape_html(text))), fixed = TRUE)
}

html_table <- function(parts) {
  tag <- function(name, text, attributes = "") sprintf("<%s%s>%s</%s>", name, attributes, text, name)
  across <- function(text) tag("td", text, sprintf(" colspan=\"%d\"", ncol(parts$cells)))
  sides <- sprintf(" style=\"text-align: %s\"", alignment_names[parts$align])
  cells <- map_cells(parts$cells, escape_html, html_number, star_padding(parts, "&#8199;", TRUE))
  # An entry's label spans its lines, so that a long one wraps beside them.
  heights <- label_heights(parts)
  spanning <- col(cells) == 1 & heights > 1 & cumsum(!parts$continues) > 0
  attributes <- paste0(ifelse(spanning, sprintf(" rowspan=\"%d\"", heights), ""), sides[col(cells)])
  cells[] <- tag("td", indent_details(cells, parts, "&emsp;"), attributes)
  cells[spanning & parts$cells == ""] <- ""
  rows <- apply(cells, 1, paste, collapse = "")
  rows[parts$panel] <- across(escape_html(parts$cells[parts$panel, 1]))
  tall <- any(parts$continues) || text_width(parts$cells[!parts$panel, 1]) > 40
  kind <- ifelse(parts$panel, "panel", ifelse(parts$subhead, "subhead", ""))
  classes <- trimws(paste(ifelse(opens_entry(parts, tall), "open", ""), kind))
  spans <- group_spans(parts)
  groups <- ifelse(nzchar(spans$title), tag("div", escape_html(spans$title)), "")
  titles <- map_cells(parts$title, escape_html, html_number)
  titles <- sub("([pq]-value)$", "<span style=\"white-space: nowrap\">\\1</span>", titles)
  heading <- function(titles, attributes) tag("tr", paste(tag("th", titles, attributes), collapse = ""))
  c(
    "<style>", squished(html_rules), "</style>",
    "<table class=\"rwolf\" data-quarto-disable-processing=\"true\">",
    tag("caption", sprintf("%s%s", parts$anchor %||% "", escape_html(parts$caption))), "<thead>",
    if (has_groups(parts)) heading(groups, sprintf(" colspan=\"%d\"", spans$size)), heading(titles, sides),
    "</thead>", "<tbody>", tag("tr", rows, ifelse(nzchar(classes), sprintf(" class=\"%s\"", classes), "")), "</tbody>",
    tag("tfoot", tag("tr", across(tag("div", sub("^Notes:", "<em>Notes:</em>", escape_html(parts$note)))))), "</table>"
  )
}

html_page <- function(parts) {
  c(
    "<!DOCTYPE html>", "<html lang=\"en\">", "<head>", "<meta charset=\"utf-8\">",
    sprintf("<title>%s</title>", escape_html(parts$caption %||% "Table")), "</head>",
    "<body style=\"max-width: 55em; margin: auto\">", html_table(parts), "</body>", "</html>"
  )
}
