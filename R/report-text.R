#' @export
print.rwolf_report <- function(x, ...) {
  with_user_call(dots = warn_unused_dots, {
    if (all(dim(x) > 0)) writeLines(console_table(report_parts(x), console_width())) else print.data.frame(x)
  })
  invisible(x)
}

console_table <- function(parts, width) {
  gap <- 2
  parts$cells <- map_cells(parts$cells, identity, padding = star_padding(parts, " "))
  sheets <- lapply(fold_columns(parts, width, gap, 16), console_sheet, gap)
  prose <- function(text) strwrap(text, min(width, max(text_width(unlist(sheets)), 60)) + 1)
  trimws(c(prose(parts$caption), unlist(lapply(sheets, function(lines) c("", lines)))[-1], prose(parts$note)), "right")
}

console_sheet <- function(parts, gap) {
  parts$widths <- floor(parts$widths)
  parts <- flow_labels(parts)
  parts$cells <- indent_details(parts$cells, parts, detail_indent)
  widths <- pmax(parts$widths, cell_widths(parts))
  pad <- function(text, width, align) {
    spare <- pmax(0, width - nchar(text, "width"))
    before <- floor(spare * c(l = 0, c = 0.5, r = 1)[[align]])
    paste0(strrep(" ", before), text, strrep(" ", spare - before))
  }
  join <- function(columns, widths, align) {
    do.call(paste, c(unname(Map(pad, columns, widths, align)), sep = strrep(" ", gap)))
  }
  heading <- function(titles, widths, align) {
    lines <- Map(wrap_lines, titles, widths, list(parts$measure))
    join(lapply(lines, function(text) c(character(max(lengths(lines)) - length(text)), text)), widths, align)
  }
  spans <- group_spans(parts)
  spanned <- span_widths(parts, widths, gap)
  total <- sum(widths + gap) - gap
  body <- as.list(join(lapply(seq_along(widths), function(j) parts$cells[, j]), widths, parts$align))
  body[parts$panel] <- lapply(parts$cells[parts$panel, 1], wrap_lines, max(total, 60), parts$measure)
  body[parts$subhead] <- lapply(which(parts$subhead), function(i) heading(parts$cells[i, ], widths, parts$align))
  rule <- strrep("-", total)
  c(
    rule,
    if (has_groups(parts)) {
      c(heading(spans$title, spanned, "c"), join(strrep("-", spanned * nzchar(spans$title)), spanned, "c"))
    },
    heading(parts$title, widths, parts$align), rule, unlist(body), rule
  )
}

escape_markdown <- function(text) {
  text <- gsub("([][!\"#$%&'*+<>@\\\\^_`{}~]|(?<=-)-|(?<=[.])[.])", "\\\\\\1", text, perl = TRUE)
  gsub("|", "&#124;", text, fixed = TRUE)
}

# Markdown has no spanning cells, so each column goes under its full name.
markdown_table <- function(parts) {
  cells <- map_cells(parts$cells, escape_markdown, function(numbers) gsub("*", "\\*", numbers, fixed = TRUE))
  cells[parts$panel, 1] <- sprintf("*%s*", trimws(cells[parts$panel, 1]))
  withr::local_options(knitr.kable.max_rows = NULL)
  # Pandoc sizes columns by their width here. Without the padding, Word breaks the numbers in a narrow one.
  table <- knitr::kable(
    indent_details(cells, parts, "&emsp;"), "pipe", col.names = escape_markdown(parts$names), padding = 4,
    align = parts$align, caption = if (!is.null(parts$caption)) escape_markdown(parts$caption)
  )
  c(table, "", escape_markdown(parts$note))
}

csv_table <- function(parts) {
  # Spreadsheets run a cell that starts like a formula, quoted or not. Where the decimal mark is a comma, they start a
  # cell at each semicolon.
  as_label <- function(text) gsub("(^|;)([ \"]*[-=+@])", "\\1'\\2", text)
  below <- c(parts$caption, parts$note)
  cells <- rbind(parts$names, parts$cells, cbind(below, matrix("", length(below), ncol(parts$cells) - 1)))
  cells[] <- sprintf("\"%s\"", gsub("\"", "\"\"", map_cells(cells, as_label), fixed = TRUE))
  # `write.csv()` would pass the text through the locale's encoding.
  lines <- apply(cells, 1, paste, collapse = ",")
  # Without this mark, Excel takes UTF-8 for a code page.
  if (any(nchar(lines, "bytes") > nchar(lines))) lines[[1]] <- paste0("\ufeff", lines[[1]])
  lines
}
