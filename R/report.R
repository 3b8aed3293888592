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

# What every format needs: a matrix of `cells`, the headings of their columns, and the kind of each line.
# - A `panel` line holds only a title, and a `subhead` line under it names the columns anew.
# - A line that `continues` an entry has no label, or is a `detail`, whose label is indented.
report_parts <- function(x) {
  one_line <- function(text) trimws(gsub("[[:cntrl:][:space:]]+", " ", as_utf8(or_else(as.character(text), ""))))
  cells <- matrix(one_line(unlist(lapply(x, as.character))), nrow(x), ncol(x))
  known <- attr(x, "headings")
  at <- match(names(x), known$name)
  heading <- function(field, otherwise) one_line(or_else(as.character(known[[field]])[at], otherwise))
  panel <- ncol(x) > 1 & rowSums(cells[, -1, drop = FALSE] != "") == 0
  subhead <- c(FALSE, panel)[seq_along(panel)] & !panel & cells[, 1] == ""
  detail <- !panel & cells[, 1] != "" & startsWith(as.character(x[[1]]), detail_indent) %in% TRUE
  list(
    cells = cells, names = one_line(names(x)), title = heading("title", names(x)), group = heading("group", ""),
    align = heading("align", c("l", rep("r", ncol(x) - 1))), panel = panel, subhead = subhead, detail = detail,
    continues = cells[, 1] == "" & !subhead | detail, measure = function(text) nchar(text, "width"),
    note = if (!is.null(attr(x, "note"))) one_line(paste("Notes:", attr(x, "note"))),
    caption = if (!is.null(attr(x, "caption"))) one_line(attr(x, "caption"))
  )
}

detail_indent <- "  "

alignment_names <- c(l = "left", c = "center", r = "right")

with_lines <- function(parts, lines) {
  kinds <- c("panel", "subhead", "detail", "continues")
  parts[kinds] <- lapply(parts[kinds], `[`, lines)
  parts$cells <- parts$cells[lines, , drop = FALSE]
  parts
}

with_columns <- function(parts, columns) {
  headings <- intersect(c("names", "title", "group", "align", "widths"), names(parts))
  parts[headings] <- lapply(parts[headings], `[`, columns)
  parts$cells <- parts$cells[, columns, drop = FALSE]
  parts
}

# The lines of each entry. A panel's title and its subhead are entries too.
entry_lines <- function(parts) unname(split(seq_along(parts$panel), cumsum(!parts$continues)))

# For each line, the number of lines that its label stands beside.
label_heights <- function(parts) {
  label <- cumsum(!parts$continues | parts$detail) + 1
  tabulate(label)[label]
}

# The runs of columns under one group heading, which is empty for those that have none.
group_spans <- function(parts) {
  runs <- rle(parts$group)
  last <- cumsum(runs$lengths)
  data.frame(title = runs$values, size = runs$lengths, first = last - runs$lengths + 1, last = last)
}

has_groups <- function(parts) any(nzchar(parts$group))

# Lines that need some air above them: panels and, where entries take several lines, each entry.
opens_entry <- function(parts, tall) {
  follows_entry <- c(FALSE, !parts$panel)[seq_along(parts$panel)]
  follows_entry & (parts$panel | !parts$continues & tall)
}

is_number_cell <- function(text) {
  number <- "-?(?:[0-9][0-9,.]*(?:e[-+][0-9]+)?|Inf)"
  grepl(sprintf("^[([]?<?%s(?:, %s)?[])]?[*]{0,3}$", number, number), text, perl = TRUE)
}

# Applies `number` to the cells that hold one, and `text` to the others.
map_cells <- function(cells, text, number = identity, padding = "") {
  numeric <- is_number_cell(cells)
  cells[numeric] <- number(cells[numeric])
  cells[!numeric] <- text(cells[!numeric])
  cells[] <- paste0(cells, padding)
  cells
}

indent_details <- function(cells, parts, indent) {
  cells[parts$detail, 1] <- paste0(indent, cells[parts$detail, 1])
  cells
}

# Room for the stars that each number of a right-aligned column lacks, so that its digits line up.
# `hanging` stars take no room of their own, so in a centred column all but one need it too, to miss the next column.
star_padding <- function(parts, filler, hanging = FALSE) {
  stars <- nchar(gsub("[^*]", "", parts$cells)) * is_number_cell(parts$cells)
  dim(stars) <- dim(parts$cells)
  most <- apply(rbind(0, stars), 2, max)
  most <- ifelse(parts$align == "r", most, (most - 1) * (hanging & parts$align == "c"))
  strrep(filler, pmax(0, most[col(stars)] - stars * !hanging) * is_number_cell(parts$cells))
}

with_minus_sign <- function(numbers) gsub("Inf", "\u221e", gsub("(?<!e)-", "\u2212", numbers, perl = TRUE))

text_width <- function(text) max(0, nchar(text, "width"))
