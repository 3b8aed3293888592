# A report is a data frame of text that knows its headings, note and caption. Each `report-*.R` writes one format.
# The kind of a line is read from its cells, so a report whose rows were edited is still laid out truthfully.

new_report <- function(columns, titles, align, note, groups = character(length(titles)), caption = NULL) {
  names(columns) <- make.unique(ifelse(nzchar(groups), paste0(groups, ": ", titles), titles), " ")
  headings <- data.frame(name = names(columns), group = groups, title = titles, align = align)
  structure(
    vctrs::new_data_frame(columns, class = "rwolf_report"), headings = headings, note = note, caption = caption
  )
}

#' @export
`[.rwolf_report` <- function(x, ...) {
  part <- NextMethod()
  kept <- intersect(c("headings", "note", "caption"), names(attributes(x)))
  if (is.data.frame(part)) attributes(part)[kept] <- attributes(x)[kept]
  part
}

# What every format needs: a matrix of `cells`, and the headings of their columns. A `panel` line holds only a title,
# and a line that `continues` an entry has no label.
report_parts <- function(x) {
  one_line <- function(text) gsub("[[:cntrl:][:space:]]+", " ", as_utf8(or_else(as.character(text), "")))
  cells <- matrix(one_line(unlist(lapply(x, as.character))), nrow(x), ncol(x))
  known <- attr(x, "headings")
  at <- match(names(x), known$name)
  heading <- function(field, otherwise) one_line(or_else(as.character(known[[field]])[at], otherwise))
  list(
    cells = cells, names = one_line(names(x)), title = heading("title", names(x)), group = heading("group", ""),
    align = heading("align", c("l", rep("r", ncol(x) - 1))),
    panel = ncol(x) > 1 & rowSums(cells[, -1, drop = FALSE] != "") == 0, continues = cells[, 1] == "",
    note = if (!is.null(attr(x, "note"))) one_line(paste("Notes:", attr(x, "note"))),
    caption = if (!is.null(attr(x, "caption"))) one_line(attr(x, "caption"))
  )
}

# The runs of columns under one group heading, which is empty for those that have none.
group_spans <- function(parts) {
  runs <- rle(parts$group)
  last <- cumsum(runs$lengths)
  data.frame(title = runs$values, size = runs$lengths, first = last - runs$lengths + 1, last = last)
}

has_groups <- function(parts) any(nzchar(parts$group))

# Lines that need some air above them: panels and, where entries take several lines, each entry.
opens_entry <- function(parts, tall = any(parts$continues)) {
  follows_entry <- c(FALSE, !parts$panel)[seq_along(parts$panel)]
  follows_entry & (parts$panel | !parts$continues & tall)
}

is_number_cell <- function(text) grepl("^[([]?<?-?[0-9][0-9,.]*(e[-+][0-9]+)?[])]?[*]{0,3}$", text)

# Applies `number` to the cells that hold one, and `text` to the others.
map_cells <- function(cells, text, number = identity, padding = "") {
  numeric <- is_number_cell(cells)
  cells[numeric] <- number(cells[numeric])
  cells[!numeric] <- text(cells[!numeric])
  cells[] <- paste0(cells, padding)
  cells
}

# Room for the stars that each number of a right-aligned column lacks, so that its digits line up.
# `hanging` stars take no room of their own.
star_padding <- function(parts, filler, hanging = FALSE) {
  stars <- nchar(gsub("[^*]", "", parts$cells)) * is_number_cell(parts$cells)
  dim(stars) <- dim(parts$cells)
  most <- apply(rbind(0, stars), 2, max) * (parts$align == "r")
  strrep(filler, pmax(0, most[col(stars)] - stars * !hanging) * is_number_cell(parts$cells))
}

with_minus_sign <- function(numbers) sub("^-", "\u2212", numbers)

text_width <- function(text) max(0, nchar(text, "width"))

# In characters, what each column needs if its title wraps and its cells do not.
column_widths <- function(parts) {
  longest_word <- vapply(strsplit(parts$title, " "), text_width, 1)
  title <- pmax(longest_word, pmin(nchar(parts$title, "width") / 2, 18))
  widths <- ceiling(pmax(title, apply(parts$cells[!parts$panel, , drop = FALSE], 2, text_width)))
  spans <- group_spans(parts)
  for (s in which(nzchar(spans$title))) {
    under <- spans$first[[s]]:spans$last[[s]]
    needed <- max(text_width(strsplit(spans$title[[s]], " ")[[1]]), min(text_width(spans$title[[s]]), 16))
    widths[under] <- widths[under] + max(0, ceiling((needed - sum(widths[under])) / length(under)))
  }
  widths
}

# Narrows the columns of labels, which can wrap, until the table is `room` wide or they reach `least`.
fitted_widths <- function(parts, room, least = 16) {
  widths <- column_widths(parts)
  labels <- parts$align == "l"
  cap <- max(widths[labels], least)
  while (sum(ifelse(labels, pmin(widths, cap), widths)) > room && cap > least) cap <- cap - 1
  ifelse(labels, pmin(widths, cap), widths)
}

# The number of lines in the entry that each line belongs to.
entry_heights <- function(parts) stats::ave(seq_along(parts$panel), cumsum(!parts$continues), FUN = length)

wrap_lines <- function(text, width) if (nzchar(text)) strwrap(text, width + 1) else ""
