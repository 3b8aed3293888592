# The text of a letter or A4 page with margins of an inch, in inches.
word_page_width <- 6.25

# A flextable that fills the page's width, in the largest type at which it fits.
word_table <- function(parts) {
  padding <- 3
  fit <- word_fit(parts, padding)
  size <- fit$size
  parts <- with_group_gaps(c(parts, fit["widths"]), 3 * padding)
  cells <- as.data.frame(map_cells(parts$cells, identity, with_minus_sign, star_padding(parts, "\u2007")))
  # Word would break a title at the hyphen.
  titles <- sub(" ([pq]-value)$", "\n\\1", parts$title)
  table <- flextable::flextable(cells)
  table <- flextable::set_header_labels(table, values = stats::setNames(as.list(titles), names(cells)))
  table <- flextable::border_remove(table)
  for (j in seq_along(cells)) {
    table <- flextable::align(table, j = j, align = word_alignments[[parts$align[[j]]]], part = "all")
  }
  table <- word_note(word_groups(table, parts), parts)
  table <- flextable::font(table, fontname = "Times New Roman", part = "all")
  table <- flextable::fontsize(table, size = size, part = "all")
  table <- flextable::fontsize(table, size = size - 1, part = "footer")
  table <- flextable::padding(table, padding = padding, part = "all")
  table <- word_rules(word_entries(table, parts), parts)
  table <- flextable::width(table, width = word_page_width * parts$widths / sum(parts$widths))
  if (is.null(parts$caption)) table else word_caption(table, parts$caption)
}

# The `size` of type, and the columns' `widths` in points. Room to spare is shared equally.
word_fit <- function(parts, padding) {
  # A digit is half as wide as the type is high, and capitals are wider.
  room <- function(size) (72 * word_page_width - 2 * padding * ncol(parts$cells)) / (0.53 * size)
  size <- Find(function(size) sum(fitted_widths(parts, room(size), 22)) <= room(size), 10:8) %||% 7
  widths <- fitted_widths(parts, room(size))
  widths <- widths + max(0, room(size) - sum(widths)) / length(widths)
  list(size = size, widths = widths * 0.53 * size + 2 * padding)
}

# A narrow column between two groups parts the rules under them.
with_group_gaps <- function(parts, gap) {
  spans <- group_spans(parts)
  parted <- spans$last[nzchar(spans$title) & c(nzchar(spans$title[-1]), FALSE)]
  at <- c(seq_along(parts$title), rep(NA, length(parted)))[order(c(seq_along(parts$title), parted))]
  blank <- list(title = "", group = "", align = "c", widths = gap)
  parts[names(blank)] <- Map(or_else, lapply(parts[names(blank)], `[`, at), blank)
  parts$cells <- replace(parts$cells[, at, drop = FALSE], rep(is.na(at), each = nrow(parts$cells)), "")
  parts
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
  note <- flextable::as_paragraph(flextable::as_i("Notes:"), sub("^Notes:", "", parts$note))
  table <- flextable::compose(flextable::add_footer_lines(table, ""), 1, 1, note, part = "footer")
  flextable::align(table, align = "left", part = "footer")
}

word_entries <- function(table, parts) {
  table <- flextable::valign(flextable::valign(table, valign = "top"), valign = "bottom", part = "header")
  table <- flextable::padding(flextable::height_all(table, 0.1), padding.top = 0, padding.bottom = 1)
  table <- flextable::padding(table, i = opens_entry(parts, TRUE) | seq_along(parts$panel) == 1, padding.top = 4)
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
