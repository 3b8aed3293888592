# The digits that fit a line of six inches, at each size in points.
typst_sizes <- c(10, 9, 8)
typst_rooms <- 2 * 72 * 6 / typst_sizes

# Text goes in as strings, which hold no markup.
typst_string <- function(text) sprintf("\"%s\"", gsub("\n", "\\n", gsub("([\\\\\"])", "\\\\\\1", text), fixed = TRUE))

typst_table <- function(parts) {
  setting <- typeset(parts, typst_rooms, 1.5)
  size <- typst_sizes[[setting$size]]
  note <- sprintf(
    "align(left, text(size: %gpt, emph(\"Notes:\") + %s))", max(size - 1, 8),
    typst_string(sub("^Notes:", "", parts$note))
  )
  body <- c(
    "{", sprintf("set text(size: %gpt, hyphenate: false)", size), "set par(justify: false, leading: 0.5em)",
    "set block(spacing: 0.8em)", "set table.cell(breakable: false)", unlist(lapply(setting$sheets, typst_sheet)), note,
    "}"
  )
  breakable <- tolower(setting$long)
  if (is.null(parts$caption)) {
    return(c(sprintf("#block(width: 100%%, breakable: %s,", breakable), body, ")"))
  }
  c(
    sprintf("#{ show figure: set block(breakable: %s)", breakable),
    sprintf("figure(kind: table, caption: figure.caption(position: top, %s),", typst_string(parts$caption)), body, ") }"
  )
}

typst_sheet <- function(parts) {
  air <- if (any(parts$continues)) 4.5 else 3
  parts <- entry_rows(parts)
  line <- function(cells) paste0(paste(cells, collapse = ", "), ",")
  titles <- function(text) line(sprintf("table.cell(align: bottom, %s)", typst_string(text)))
  rows <- apply(parts$cells, 1, function(cells) line(typst_string(cells)))
  rows[parts$panel] <- sprintf(
    "table.cell(colspan: %d, emph(%s)),", ncol(parts$cells), typst_string(parts$cells[parts$panel, 1])
  )
  spans <- group_spans(parts)
  ruled <- sprintf(
    "block(width: 100%%, inset: (bottom: 3pt), stroke: (bottom: %s), %s)",
    ifelse(nzchar(spans$title), "0.4pt", "none"), typst_string(spans$title)
  )
  groups <- sprintf("table.cell(colspan: %d, align: center + bottom, %s)", spans$size, ruled)
  c(
    "table(", sprintf("stroke: none, inset: (x: 3pt, y: %gpt),", air),
    sprintf("columns: (%s),", line(sprintf("%.1ffr", parts$widths + 1.5))),
    sprintf("align: (%s),", line(alignment_names[parts$align])),
    "table.header(table.hline(stroke: 0.8pt),", if (has_groups(parts)) line(groups), titles(parts$title),
    "table.hline(stroke: 0.5pt)),", rows, "table.hline(stroke: 0.8pt),", ")"
  )
}
