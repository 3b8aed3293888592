#' @export
print.rwolf_report <- function(x, ...) {
  with_user_call({
    warn_unused_dots(...)
    if (all(dim(x) > 0)) writeLines(console_table(report_parts(x), console_width())) else print.data.frame(x)
  })
  invisible(x)
}

console_table <- function(parts, width) {
  gap <- 2
  parts$cells <- map_cells(parts$cells, identity, padding = star_padding(parts, " "))
  widths <- fitted_widths(parts, width - gap * (ncol(parts$cells) - 1))
  parts <- flow_labels(parts, widths)
  widths <- pmax(widths, apply(parts$cells[!parts$panel, , drop = FALSE], 2, text_width))
  total <- sum(widths + gap) - gap
  pad <- function(text, width, align) {
    spare <- pmax(0, width - nchar(text, "width"))
    before <- floor(spare * c(l = 0, c = 0.5, r = 1)[[align]])
    paste0(strrep(" ", before), text, strrep(" ", spare - before))
  }
  join <- function(columns, widths, align) {
    do.call(paste, c(unname(Map(pad, columns, widths, align)), sep = strrep(" ", gap)))
  }
  heading <- function(titles, widths, align) {
    lines <- Map(wrap_lines, titles, widths)
    join(lapply(lines, function(text) c(character(max(lengths(lines)) - length(text)), text)), widths, align)
  }
  spans <- group_spans(parts)
  spanned <- rowsum(widths + gap, rep(seq_len(nrow(spans)), spans$size)) - gap
  body <- join(lapply(seq_along(widths), function(j) parts$cells[, j]), widths, parts$align)
  body[parts$panel] <- parts$cells[parts$panel, 1]
  rule <- strrep("-", total)
  prose <- function(text) strwrap(text, min(width, max(total, 60)) + 1)
  trimws(which = "right", c(
    prose(parts$caption), rule,
    if (has_groups(parts)) {
      c(heading(spans$title, spanned, "c"), join(strrep("-", spanned * nzchar(spans$title)), spanned, "c"))
    },
    heading(parts$title, widths, parts$align), rule, body, rule, prose(parts$note)
  ))
}

# A long label runs on beside the later lines of its entry, and then on lines of its own.
flow_labels <- function(parts, widths) {
  flow <- function(rows) {
    cells <- parts$cells[rows, , drop = FALSE]
    columns <- lapply(seq_along(widths), function(j) {
      wraps <- parts$align[[j]] == "l" && !parts$panel[[rows[[1]]]] && all(cells[-1, j] == "")
      if (wraps) wrap_lines(cells[1, j], widths[[j]]) else cells[, j]
    })
    height <- max(lengths(columns))
    matrix(vapply(columns, function(text) c(text, character(height - length(text))), character(height)), height)
  }
  entries <- split(seq_along(parts$panel), cumsum(!parts$continues))
  flowed <- lapply(entries, flow)
  first <- function(marked) rep(marked, vapply(flowed, nrow, 1L)) & sequence(vapply(flowed, nrow, 1L)) == 1
  parts$panel <- first(parts$panel[vapply(entries, `[[`, 1L, 1)])
  parts$continues <- !first(rep(TRUE, length(flowed)))
  parts$cells <- do.call(rbind, c(list(parts$cells[0, , drop = FALSE]), flowed))
  parts
}

escape_markdown <- function(text) {
  text <- gsub("([][!\"#$%&'*+<>@\\\\^_`{}~]|(?<=-)-|(?<=[.])[.])", "\\\\\\1", text, perl = TRUE)
  gsub("|", "&#124;", text, fixed = TRUE)
}

# Markdown has no spanning cells, so each column goes under its full name.
markdown_table <- function(parts) {
  cells <- map_cells(parts$cells, escape_markdown, function(numbers) gsub("*", "\\*", numbers, fixed = TRUE))
  cells[parts$panel, 1] <- sprintf("*%s*", trimws(cells[parts$panel, 1]))
  table <- knitr::kable(
    cells, "pipe", col.names = escape_markdown(parts$names), align = parts$align,
    caption = if (!is.null(parts$caption)) escape_markdown(parts$caption)
  )
  c(table, "", escape_markdown(parts$note))
}

csv_table <- function(parts) {
  # Spreadsheets run a cell that starts like a formula, quoted or not.
  as_label <- function(text) sub("^( *[-=+@])", "'\\1", text)
  below <- c(parts$caption, parts$note)
  cells <- rbind(parts$names, parts$cells, cbind(below, matrix("", length(below), ncol(parts$cells) - 1)))
  cells[] <- sprintf("\"%s\"", gsub("\"", "\"\"", map_cells(cells, as_label), fixed = TRUE))
  # `write.csv()` would pass the text through the locale's encoding.
  lines <- apply(cells, 1, paste, collapse = ",")
  # Without this mark, Excel takes UTF-8 for a code page.
  if (any(nchar(lines, "bytes") > nchar(lines))) lines[[1]] <- paste0("\ufeff", lines[[1]])
  lines
}
