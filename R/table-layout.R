# Arranges the placed cells as a report. Its body is made of marks: some `text` in a `column`, on a `line` of an
# `entry`. Columns and entries are sorted by number, so a fraction puts one between two others.
new_marks <- function(entry, line, column, text) {
  marks <- vctrs::data_frame(!!!fields())
  vctrs::vec_slice(marks, nzchar(marks$text))
}

new_columns <- function(column, title, span = "", align = "r") vctrs::data_frame(!!!fields())

# Each of these gives some `marks`, and any `columns` that it adds for them.
lay_out_table <- function(cells, omnibus, style, note, caption) {
  pieces <- list(
    stub_marks(cells), finding_marks(cells, style), panel_marks(cells), omnibus_marks(omnibus, cells, style),
    side_marks(cells, stats::setNames(c("mean", "sd"), mean_titles(cells)), -1, style),
    side_marks(cells, c(N = "n"), 1, style)
  )
  marks <- map_rows(pieces, `[[`, "marks")
  columns <- map_rows(pieces, `[[`, "columns")
  columns <- columns[order(columns$column), ]
  line <- vctrs::vec_rank(marks[c("entry", "line")], ties = "dense")
  body <- matrix("", max(line), nrow(columns))
  body[cbind(line, match(marks$column, columns$column))] <- marks$text
  new_report(unname(split(body, col(body))), columns$title, columns$align, note, columns$span, caption)
}

# The stub's columns come before any other.
first_column <- -9

stub_marks <- function(cells) {
  entries <- cells[!duplicated(cells$entry), ]
  at <- first_column + seq_along(entries$stub) - 1
  marks <- Map(new_marks, list(entries$entry), 1, at, unname(entries$stub))
  list(marks = vctrs::vec_rbind(!!!marks), columns = new_columns(at, names(entries$stub), align = "l"))
}

# Estimates, errors and p-values: side by side in the long layout, and else one under another.
finding_marks <- function(cells, style) {
  fields <- c("estimate", "error", "interval", paste0("p.", c("value", style$p)), "tested")
  fields <- Filter(function(field) any(nzchar(cells[[field]])), fields)
  columns <- cells[!duplicated(cells$column), ]
  steps <- seq_along(fields) - 1
  text <- function(step) cells[[fields[[step + 1]]]]
  if (style$layout == "long") {
    marks <- map_rows(steps, function(step) new_marks(cells$entry, 1, cells$column + step / 100, text(step)))
    titles <- c(report_titles, error = report_titles[["std.error"]], interval = "Interval", tested = "Null")[fields]
    each <- rep(seq_len(nrow(columns)), each = length(fields))
    columns <- new_columns(columns$column[each] + steps / 100, rep(unname(titles), nrow(columns)), columns$span[each])
    return(list(marks = marks, columns = columns))
  }
  marks <- map_rows(steps, function(step) new_marks(cells$entry, step, cells$column, text(step)))
  marks$line <- stats::ave(marks$line, marks$entry, FUN = function(line) match(line, sort(unique(line))))
  list(marks = marks, columns = new_columns(columns$column, columns$title, columns$span, "c"))
}

panel_marks <- function(cells) {
  top <- stats::ave(cells$entry, cells$bottom, FUN = min)
  opening <- which(!duplicated(top) & nzchar(cells$panel))
  opening <- opening[order(top[opening])]
  titles <- cells$panel[opening]
  names <- if (length(titles) <= length(LETTERS)) LETTERS[seq_along(titles)] else seq_along(titles)
  if (length(titles) > 1) titles <- sprintf("Panel %s: %s", names, titles)
  list(marks = vctrs::vec_rbind(
    new_marks(top[opening], -1, first_column, titles), new_marks(top, 0, cells$column, cells$subhead)
  ))
}

# A mean is the control's only if each estimate beside it is compared with that group.
mean_titles <- function(cells) {
  estimated <- cells[cells$test == "coefficient" & nzchar(cells$mean), ]
  levels <- unique(estimated$control_level)
  title <- if (all(estimated$is_control)) "Control mean" else if (length(levels) == 1) levels else "Reference mean"
  c(title, sub("^Mean at |(?<= )mean$", if (startsWith(title, "Mean at ")) "SD at " else "SD", title, perl = TRUE))
}

# Means go on the left (`side` -1) and sizes on the right: in one column if an entry has one value, else in a column
# for each group, else in lines under the estimates that they belong to. `fields` are named by their titles.
side_marks <- function(cells, fields, side, style) {
  fields <- Filter(function(field) any(nzchar(cells[[field]])), fields)
  if (length(fields) == 0) {
    return(NULL)
  }
  ends <- stats::ave(cells$column, cells$group, FUN = if (side < 0) min else max)
  outer <- if (side < 0) 0 else max(cells$column) + 1
  filled <- nzchar(cells[[fields[[1]]]])
  agree <- function(keys) !anyDuplicated(vctrs::vec_unique(cells[filled, c(keys, fields)])[keys])
  if (style$layout != "columns" && agree("entry")) {
    side_columns(cells[filled, ], fields, outer, "", style)
  } else if (style$layout != "columns" && agree(c("entry", "group"))) {
    side_columns(cells[filled, ], fields, ends[filled] + 0.4 * side, cells$name[filled], style)
  } else if (agree(c("panel", "column"))) {
    side_lines(cells[filled, ], fields, cells$bottom[filled] + 0.5, side, "")
  } else {
    # An outcome's terms share a line if they can.
    last <- stats::ave(cells$entry, paste(cells$panel, cells$outcome), FUN = max)
    entry <- if (agree(c("panel", "outcome", "column"))) last else cells$entry
    side_lines(cells[filled, ], fields, entry[filled], side, detail_indent)
  }
}

# A standard deviation goes under its mean, or in the long layout beside it.
side_columns <- function(cells, fields, column, span, style) {
  marks <- new_marks(cells$entry, 1, column, cells[[fields[[1]]]])
  columns <- new_columns(column, names(fields)[[1]], span)
  if (length(fields) > 1 && style$layout == "long") {
    marks <- vctrs::vec_rbind(marks, new_marks(cells$entry, 1, column + 0.1, cells$sd))
    columns <- vctrs::vec_rbind(columns, new_columns(column + 0.1, names(fields)[[2]], span))
  } else if (length(fields) > 1) {
    marks <- vctrs::vec_rbind(marks, new_marks(cells$entry, 2, column, sub("(.+)", "(\\1)", cells$sd)))
  }
  list(marks = marks, columns = vctrs::vec_unique(columns))
}

side_lines <- function(cells, fields, entry, side, indent) {
  marks <- map_rows(seq_along(fields), function(k) {
    numbers <- new_marks(entry, 100 + 10 * side + k, cells$column, cells[[fields[[k]]]])
    labels <- new_marks(numbers$entry, numbers$line, first_column, paste0(indent, names(fields)[[k]]))
    vctrs::vec_rbind(numbers, labels)
  })
  list(marks = marks)
}

# Each omnibus test goes under the hypotheses that it sums, if they have a column to themselves. Else it is spelt out.
omnibus_marks <- function(omnibus, cells, style) {
  if (is.null(omnibus)) {
    return(NULL)
  }
  members <- Map(function(group, rows) cells[cells$group == group & cells$row %in% rows, ], omnibus$group, omnibus$rows)
  only <- function(field) vapply(members, function(x) if (length(unique(x[[field]])) == 1) x[[field]][[1]] else NA, 1)
  entry <- or_else(only("bottom") + 0.6, max(cells$entry) + 0.7)
  p <- bracketed_p(omnibus$p, max(3, style$digits))
  if (style$layout == "wide" && !anyNA(only("column")) && !anyDuplicated(cbind(entry, only("column")))) {
    titles <- ifelse(is.na(only("bottom")), "Omnibus test, all panels", "Omnibus test")
    return(list(marks = vctrs::vec_rbind(
      new_marks(entry, 1, first_column, titles), new_marks(entry, 1, only("column"), p)
    )))
  }
  scope <- function(x) {
    fields <- c("name", "domain", "by", "moderator", "subgroup", "outcome", "term")
    tells <- function(field) length(unique(x[[field]])) == 1 && varies(cells[[field]])
    words <- c(unlist(x[1, Filter(tells, fields)]), if (x$test[[1]] == "difference") "differences")
    toString(setdiff(c("Omnibus test", words), ""))
  }
  text <- paste0(vapply(members, scope, ""), ": p ", p_equals(gsub("[][]", "", p)))
  list(marks = new_marks(max(cells$entry) + 0.7, seq_along(text), first_column, text))
}
