# Arranges the cells as a report. A column is a list of its `group`, its `title`, its `align`ment and its `text`:
# a matrix with a column for each entry of the table and a row for each of the entry's lines.
lay_out_table <- function(cells, groups, style, note, caption) {
  wide <- style$layout == "wide"
  cells$entry <- entry_numbers(cells, wide)
  entries <- cells[match(seq_len(max(cells$entry)), cells$entry), ]
  fields <- c("estimate", "error", paste0("p.", c("value", style$p)), "tested")
  fields <- Filter(function(field) any(nzchar(cells[[field]])), fields)
  column <- function(cells, fields, title, align = "r", group = "") {
    text <- matrix("", length(fields), nrow(entries))
    text[, cells$entry] <- t(as.matrix(cells[fields]))
    list(group = group, title = title, align = align, text = text)
  }
  # A column that the groups agree on is shown once.
  agreed <- function(field) !anyDuplicated(vctrs::vec_unique(filled(cells, field)[c("entry", field)])$entry)
  beside <- function(cells, field, title, group = "") {
    if (any(nzchar(cells[[field]])) && agreed(field) != nzchar(group)) {
      list(column(filled(cells, field), field, title, group = group))
    }
  }
  group_columns <- function(cells, group) {
    found <- if (wide) {
      lapply(unique(cells$term), function(term) column(cells[cells$term == term, ], fields, term, "c", group))
    } else {
      lapply(fields, function(field) column(cells, field, field_title(field), "r", group))
    }
    c(beside(cells, "mean", "Control mean", group), found, beside(cells, "n", "N", group))
  }
  columns <- c(
    list(column(entries, "outcome", "Outcome", "l")),
    if (!wide && length(unique(cells$term)) > 1) list(column(entries, "term", "Term", "l")),
    beside(cells, "mean", "Control mean"),
    if (is.null(groups)) {
      Filter(function(column) nzchar(column$group), group_columns(cells, " "))
    } else {
      do.call(c, unname(Map(group_columns, split(cells, cells$group), groups)))
    },
    beside(cells, "n", "N")
  )
  of_columns <- function(name) vapply(columns, `[[`, "", name)
  body <- stacked_entries(lapply(columns, `[[`, "text"), entries$panel)
  new_report(body, of_columns("title"), of_columns("align"), note, trimws(of_columns("group")), caption)
}

filled <- function(cells, field) cells[nzchar(cells[[field]]), ]

# An entry is an outcome in its panel or, in the long layout, a hypothesis. They are numbered from the top.
entry_numbers <- function(cells, wide) {
  # The same term may be tested twice, against different nulls.
  repeated <- with_occurrence(cells[c("group", "panel", "outcome", "term")])$occurrence
  outcome <- vctrs::vec_group_id(vctrs::data_frame(cells[c("panel", "outcome")], repeated = repeated))
  key <- vctrs::vec_group_id(vctrs::data_frame(outcome = outcome, term = if (wide) "" else cells$term))
  match(key, unique(key[order(match(cells$panel, cells$panel))]))
}

field_title <- function(field) {
  c(report_titles, error = report_titles[["std.error"]], tested = "Null")[[field]]
}

# Columns of text, with each panel's title on a line of its own.
stacked_entries <- function(texts, panels) {
  height <- max(vapply(texts, nrow, 1L))
  opens <- !duplicated(panels) & nzchar(panels)
  titles <- replace(character(length(panels)), opens, panel_titles(panels[opens]))
  lines <- lapply(texts, function(text) rbind("", text, matrix("", height - nrow(text), ncol(text))))
  lines[[1]][1, ] <- titles
  used <- Reduce(`|`, lapply(lines, nzchar))
  lapply(lines, `[`, used)
}

panel_titles <- function(panels) {
  marks <- if (length(panels) <= length(LETTERS)) LETTERS[seq_along(panels)] else seq_along(panels)
  if (length(panels) > 1) sprintf("Panel %s: %s", marks, panels) else panels
}
