# The text of a letter or A4 page with margins of an inch, in inches; sizes of type and a cell's padding, in points.
word_page_width <- 6.25
word_sizes <- c(10, 9, 8)
word_padding <- 3

# A digit's width, as a share of the type's size. Word breaks a number that is too wide for its cell, so this is not
# Times's 0.5 but that of DejaVu Serif, the widest face that stands in where Times is missing.
word_digit <- 0.64

# The digits between two columns.
word_gap <- 1.35

# Flextables that fill the page's width: one, unless the columns need several sheets.
word_tables <- function(parts) {
  setting <- typeset(parts, 72 * word_page_width / (word_digit * word_sizes) - word_gap, word_gap)
  last <- length(setting$sheets)
  lapply(seq_len(last), function(s) {
    sheet <- setting$sheets[[s]]
    sheet[c(if (s > 1) "caption", if (s < last) "note")] <- NULL
    word_table(sheet, word_sizes[[setting$size]], setting$long)
  })
}

word_table <- function(parts, size, is_long) {
  parts <- entry_rows(parts)
  widths <- (parts$widths + word_gap) * word_digit * size
  parts$widths <- widths + max(0, 72 * word_page_width - sum(widths)) / length(widths)
  parts <- with_group_gaps(parts, word_padding)
  cells <- as.data.frame(parts$cells)
  # Word would break a title at the hyphen.
  titles <- sub(" ([pq]-value)$", "\n\\1", parts$title)
  table <- flextable::flextable(cells)
  table <- flextable::set_header_labels(table, values = stats::setNames(as.list(titles), names(cells)))
  table <- flextable::border_remove(table)
  for (j in seq_along(cells)) {
    table <- flextable::align(table, j = j, align = alignment_names[[parts$align[[j]]]], part = "all")
  }
  table <- word_note(word_groups(table, parts), parts)
  table <- flextable::font(table, fontname = "Times New Roman", part = "all")
  table <- flextable::fontsize(table, size = size, part = "all")
  table <- flextable::fontsize(table, size = max(size - 1, 8), part = "footer")
  table <- flextable::padding(table, padding = word_padding, part = "all")
  table <- word_rules(word_entries(table, parts), parts)
  table <- flextable::width(table, width = word_page_width * parts$widths / sum(parts$widths))
  table <- flextable::set_table_properties(table, opts_word = list(split = FALSE, keep_with_next = !is_long))
  if (is.null(parts$caption)) table else word_caption(table, parts$caption)
}

# A narrow column between two groups parts the rules under them.
with_group_gaps <- function(parts, gap) {
  spans <- group_spans(parts)
  parted <- spans$last[nzchar(spans$title) & c(nzchar(spans$title[-1]), FALSE)]
  columns <- sort(c(seq_along(parts$title), parted))
  added <- duplicated(columns)
  parts <- with_columns(parts, columns)
  parts$title[added] <- parts$group[added] <- parts$cells[, added] <- ""
  parts$widths[added] <- gap
  parts
}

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
  note <- flextable::as_paragraph(flextable::as_i("Notes:"), sub("^Notes:", "", parts$note))
  table <- flextable::compose(flextable::add_footer_lines(table, ""), 1, 1, note, part = "footer")
  flextable::align(table, align = "left", part = "footer")
}

word_entries <- function(table, parts) {
  table <- flextable::valign(flextable::valign(table, valign = "top"), valign = "bottom", part = "header")
  table <- flextable::valign(table, i = parts$subhead, valign = "bottom")
  table <- flextable::padding(flextable::height_all(table, 0.1), padding.top = 3, padding.bottom = 1)
  for (line in which(parts$panel)) table <- flextable::merge_at(table, line, seq_len(ncol(parts$cells)))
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
