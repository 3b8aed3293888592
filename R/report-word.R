# The text of a letter or A4 page with margins of an inch, in inches.
word_page_width <- 6.25

# A flextable that fills the page's width, in the largest type at which it fits.
word_table <- function(parts) {
  padding <- 3
  columns <- ncol(parts$cells)
  # A digit is half as wide as the type is high, and capitals are wider.
  room <- function(size) (72 * word_page_width - 2 * padding * columns) / (0.53 * size)
  size <- Find(function(size) sum(fitted_widths(parts, room(size), 22)) <= room(size), 10:8) %||% 7
  widths <- fitted_widths(parts, room(size)) * 0.53 * size + 2 * padding
  cells <- as.data.frame(map_cells(parts$cells, identity, with_minus_sign))
  table <- flextable::flextable(cells)
  table <- flextable::set_header_labels(table, values = stats::setNames(as.list(parts$title), names(cells)))
  table <- flextable::border_remove(table)
  for (j in seq_len(columns)) {
    table <- flextable::align(table, j = j, align = word_alignments[[parts$align[[j]]]], part = "all")
  }
  table <- word_note(word_groups(table, parts), parts)
  table <- flextable::font(table, fontname = "Times New Roman", part = "all")
  table <- flextable::fontsize(table, size = size, part = "all")
  table <- flextable::fontsize(table, size = size - 1, part = "footer")
  table <- flextable::padding(table, padding = padding, part = "all")
  table <- word_rules(word_entries(table, parts), parts)
  table <- flextable::width(table, width = word_page_width * widths / sum(widths))
  if (is.null(parts$caption)) table else word_caption(table, parts$caption)
}

word_alignments <- c(l = "left", c = "center", r = "right")

word_caption <- function(table, caption) {
  type <- officer::fp_text(font.size = 11, bold = TRUE, font.family = "Times New Roman")
  flextable::set_caption(
    table, flextable::as_paragraph(flextable::as_chunk(caption, type)),
    autonum = officer::run_autonum("tab", "Table ", ": ", prop = type, tnd = 0, tns = "-")
  )
}

word_groups <- function(table, parts) {
  if (!has_groups(parts)) {
    return(table)
  }
  spans <- group_spans(parts)
  table <- flextable::add_header_row(table, values = spans$title, colwidths = spans$size)
  flextable::align(table, i = 1, align = "center", part = "header")
}

word_note <- function(table, parts) {
  if (is.null(parts$note)) {
    return(table)
  }
  flextable::align(flextable::add_footer_lines(table, parts$note), align = "left", part = "footer")
}

word_entries <- function(table, parts) {
  table <- flextable::valign(flextable::valign(table, valign = "top"), valign = "bottom", part = "header")
  table <- flextable::padding(table, padding.top = 0, padding.bottom = 1)
  table <- flextable::padding(table, i = opens_block(parts) | seq_along(parts$panel) == 1, padding.top = 4)
  for (lines in split(seq_along(parts$panel), cumsum(!parts$continues))) {
    if (parts$panel[[lines[[1]]]]) {
      table <- flextable::merge_at(table, lines[[1]], seq_len(ncol(parts$cells)))
    } else if (length(lines) > 1) {
      table <- flextable::merge_at(table, lines, 1)
    }
  }
  flextable::italic(table, i = parts$panel)
}

word_rules <- function(table, parts) {
  heavy <- officer::fp_border(width = 1)
  light <- officer::fp_border(width = 0.5)
  if (has_groups(parts)) {
    table <- flextable::hline(table, i = 1, j = which(nzchar(parts$group)), border = light, part = "header")
  }
  table <- flextable::hline_top(table, border = heavy, part = "header")
  table <- flextable::hline_bottom(table, border = light, part = "header")
  flextable::hline_bottom(table, border = heavy, part = "body")
}
