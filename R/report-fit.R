# Makes a report fit its page. Widths are in digits, as `parts$measure()` gives them.

# More lines than this, at each of three sizes, may not fit a page.
most_page_lines <- c(40, 45, 54)

# In a book face, where a digit is 1. These are Computer Modern's, which is as wide as any in common use.
type_widths <- function(text) {
  count <- function(pattern) nchar(text) - nchar(gsub(pattern, "", text, perl = TRUE))
  nchar(text, "width") - 0.44 * count("[][.,:;!'|ijl]") - 0.33 * count("[ f]") - 0.2 * count("[()rst*I]") +
    0.1 * count("[bdhnpu]") + 0.5 * count("[A-HJ-Zmw<>=+%&\u00d7]|-(?=[0-9])") + 0.4 * count("[MW]")
}

# The report as `sheets`, each of which fits the page's width, at the largest `size` that allows: a position in `rooms`,
# which holds that width at each of three sizes. It is `long` if it may need more than a page.
typeset <- function(parts, rooms, gap) {
  parts$measure <- type_widths
  set <- function(parts, sizes) {
    fits <- function(size, label) sum(least_widths(parts, label) + gap) - gap <= rooms[[size]]
    size <- Find(function(size) fits(size, 28), sizes) %||% if (fits(3, 16)) 3 else 2
    sheets <- fold_columns(parts, rooms[[size]], gap, if (size == 3) 16 else 20)
    lines <- sum(vapply(sheets, sheet_lines, 1)) + 2 * length(parts$caption) + sum(nchar(parts$note)) / 85
    list(size = size, sheets = sheets, lines = lines, long = lines > most_page_lines[[size]])
  }
  stacked <- set(parts, 1:3)
  if (stacked$long && stacked$size == 1) stacked <- set(parts, 2:3)
  if (!stacked$long) {
    return(stacked)
  }
  spread <- set(with_p_values_beside(parts), 2:3)
  if (length(spread$sheets) == 1 && spread$lines < stacked$lines) spread else stacked
}

# With its headings and rules, and the air between tall entries.
sheet_lines <- function(parts) {
  lines <- pmax(label_lines(parts), label_heights(parts))[!parts$continues | parts$detail]
  4 + sum(lines) + 0.45 * sum(opens_entry(parts, any(lines > 1)))
}

# Halves the height of stacked entries, by moving their bracketed p-values to a column of their own.
with_p_values_beside <- function(parts) {
  is_p <- function(text) grepl("^\\[<?[0-9.]+\\]$", text)
  cells <- parts$cells
  stacks <- !parts$detail & !parts$subhead & !parts$panel
  mixed <- function(text) any(is_p(text)) && any(nzchar(text) & !is_p(text))
  split <- which(parts$align == "c" & apply(cells[stacks, , drop = FALSE], 2, mixed))
  columns <- sort(c(seq_len(ncol(cells)), split))
  parts <- with_columns(parts, columns)
  added <- duplicated(columns)
  parts$title[added] <- "p-values"
  parts$cells[is_p(parts$cells) != added[col(parts$cells)] & (columns %in% split)[col(parts$cells)]] <- ""
  for (lines in entry_lines(parts)) {
    lines <- lines[stacks[lines]]
    raise <- function(text) text[order(!nzchar(text))]
    if (length(lines) > 1) parts$cells[lines, ] <- apply(parts$cells[lines, , drop = FALSE], 2, raise)
  }
  with_lines(parts, rowSums(parts$cells != "") > 0)
}

# Columns that do not fit `room` go on to further sheets, which repeat the labels. Each sheet gets its `widths`.
fold_columns <- function(parts, room, gap, label) {
  widths <- least_widths(parts, label) + gap
  labels <- which(parts$align == "l")
  numbers <- setdiff(seq_along(widths), labels)
  free <- room + gap - sum(widths[labels])
  # A sheet for each run of whole groups, if that takes no more of them.
  by_column <- even_sheets(widths[numbers], free)
  group <- vctrs::vec_identify_runs(ifelse(nzchar(parts$group), parts$group, seq_along(widths))[numbers])
  group_widths <- rowsum(widths[numbers], group)
  by_group <- even_sheets(group_widths, free)[group]
  sheet <- if (all(group_widths <= free) && max(0, by_group) <= max(0, by_column)) by_group else by_column
  lapply(if (length(numbers) > 0) unname(split(numbers, sheet)) else list(NULL), function(columns) {
    part <- with_columns(parts, sort(c(labels, columns)))
    part <- with_lines(part, rowSums(part$cells != "") > 0 | !part$continues)
    c(part, list(widths = fitted_widths(part, room - gap * (ncol(part$cells) - 1), label)))
  })
}

# The sheet of each width: as few as can be, and as even.
even_sheets <- function(widths, room) {
  fill <- function(room) {
    sheet <- used <- 0
    vapply(widths, function(width) {
      opens <- sheet == 0 || used + width > room
      sheet <<- sheet + opens
      used <<- width + used * !opens
      sheet
    }, 1)
  }
  fewest <- max(0, fill(room))
  fill(Find(function(room) max(0, fill(room)) <= fewest, room * seq(0.5, 1, length.out = 21)))
}

# Room beyond the least goes to each column in proportion to what it lacks.
fitted_widths <- function(parts, room, label) {
  least <- least_widths(parts, label)
  lacking <- pmax(full_widths(parts) - least, 0)
  least + lacking * min(1, max(0, room - sum(least)) / max(sum(lacking), 1e-9))
}

cell_widths <- function(parts) {
  widths <- array(parts$measure(parts$cells), dim(parts$cells))
  widths[parts$detail, 1] <- widths[parts$detail, 1] + 2
  apply(rbind(0, widths[!parts$panel & !parts$subhead, , drop = FALSE]), 2, max)
}

# What each column needs if a title that is not short takes two lines, and nothing else wraps.
full_widths <- function(parts) {
  title <- function(text) {
    whole <- parts$measure(text)
    words <- parts$measure(strsplit(text, " ")[[1]])
    first_line <- cumsum(words + parts$measure(" ")) - parts$measure(" ")
    if (whole <= 11) whole else max(words, min(pmax(first_line, whole - first_line - parts$measure(" ")), 20))
  }
  with_headings(parts, cell_widths(parts), title, 16)
}

# What each needs if titles wrap further, and labels too: beside their entries' lines, in a width of `label` at most.
least_widths <- function(parts, label) {
  longest <- function(text) max(0, parts$measure(trimws(unlist(word_pieces(text)))))
  widths <- cell_widths(parts)
  lines <- pmax(label_heights(parts), 2)
  for (j in which(parts$align == "l")) {
    text <- parts$cells[, j] |> replace(parts$panel, "")
    needed <- max(14, parts$measure(text) / lines * 1.2, longest(unique(text)))
    details <- max(0, parts$measure(text[parts$detail]) + 2)
    widths[[j]] <- min(widths[[j]], max(ceiling(min(needed, label)), details))
  }
  with_headings(parts, widths, function(text) max(longest(text), min(ceiling(parts$measure(text) / 4), 12)), 8)
}

# Widens columns to what their headings `need`. That of a group stays on one line up to a width of `whole`.
with_headings <- function(parts, widths, need, whole) {
  headings <- rbind(parts$title, parts$cells[parts$subhead, , drop = FALSE])
  widths <- pmax(widths, apply(headings, 2, function(titles) max(vapply(titles, need, 1))))
  spans <- group_spans(parts)
  for (s in which(nzchar(spans$title))) {
    under <- spans$first[[s]]:spans$last[[s]]
    title <- spans$title[[s]]
    needed <- max(parts$measure(strsplit(title, " ")[[1]]), min(parts$measure(title), whole))
    widths[under] <- widths[under] + max(0, ceiling((needed - sum(widths[under])) / length(under)))
  }
  widths
}

span_widths <- function(parts, widths, gap) {
  spans <- group_spans(parts)
  as.vector(rowsum(widths + gap, rep(seq_len(nrow(spans)), spans$size))) - gap
}

# What lies between the places where a line may break: after a space, an underscore, or a hyphen between words.
word_pieces <- function(text) {
  regmatches(text, gregexpr("(?:[^ _]*?\\pL{3}-(?=\\pL{3})|[^ _]*_+|[^ ]+) *", text, perl = TRUE))
}

wrap_lines <- function(text, width, measure) {
  if (measure(text) <= width + 1e-6) {
    return(text)
  }
  lines <- ""
  for (piece in word_pieces(text)[[1]]) {
    last <- length(lines)
    longer <- paste0(lines[[last]], piece)
    fits <- !nzchar(lines[[last]]) || measure(trimws(longer)) <= width + 1e-6
    if (fits) lines[[last]] <- longer else lines <- c(lines, piece)
  }
  trimws(lines)
}

# Whether each cell is a label that is too long for its column.
is_wrapped <- function(parts) {
  columns <- col(parts$cells)
  parts$measure(parts$cells) > parts$widths[columns] + 1e-6 & parts$align[columns] == "l" & !parts$panel
}

# How many lines each line's labels take.
label_lines <- function(parts) {
  wrapped <- is_wrapped(parts)
  lines <- array(1, dim(parts$cells))
  widths <- parts$widths[col(lines)[wrapped]]
  lines[wrapped] <- lengths(Map(wrap_lines, parts$cells[wrapped], widths, list(parts$measure)))
  apply(lines, 1, max)
}

# Breaks the long labels of some `lines`, to run on beside the later lines of their entries and then on new ones.
flow_labels <- function(parts, lines = TRUE) {
  wrapped <- is_wrapped(parts) & lines
  heights <- label_heights(parts)
  for (i in rev(which(rowSums(wrapped) > 0))) {
    columns <- which(wrapped[i, ])
    texts <- Map(wrap_lines, parts$cells[i, columns], parts$widths[columns], list(parts$measure))
    extra <- max(lengths(texts)) - heights[[i]]
    if (extra > 0) {
      last <- i + heights[[i]] - 1
      parts <- with_lines(parts, append(seq_along(parts$panel), rep(last, extra), last))
      parts$cells[last + seq_len(extra), ] <- ""
      parts$continues[last + seq_len(extra)] <- TRUE
    }
    for (k in seq_along(columns)) parts$cells[i - 1 + seq_along(texts[[k]]), columns[[k]]] <- texts[[k]]
  }
  parts
}

# For Word and Typst, which can keep a row on one page: a row for each entry, whose cells hold its lines.
entry_rows <- function(parts) {
  entry <- cumsum(!parts$continues)
  parts <- flow_labels(parts, entry %in% entry[parts$detail])
  cells <- map_cells(parts$cells, identity, with_minus_sign, star_padding(parts, "\u2007"))
  cells <- indent_details(cells, parts, "\u2003")
  lines <- entry_lines(parts)
  stack <- function(lines) sub("\n+$", "", apply(cells[lines, , drop = FALSE], 2, paste, collapse = "\n"))
  parts <- with_lines(parts, vapply(lines, `[[`, 1L, 1))
  parts$cells[] <- do.call(rbind, lapply(lines, stack))
  parts$title <- map_cells(parts$title, identity, with_minus_sign)
  parts
}
