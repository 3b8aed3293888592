#' @rdname rwolf-methods
#' @export
print.rwolf <- function(x, n = 40, width = NULL, ...) {
  if (!is_intact(x)) {
    print(as_plain(x), ...)
    return(invisible(x))
  }
  with_user_call({
    warn_unused_dots(...)
    details <- result_details(x)
    if (!identical(n, Inf)) check_whole(n, 1, limits$hypotheses)
    width <- check_whole(width %||% console_width(), 20, 1e4, "width")
    rows <- result_rows(x)
    table <- display_columns(details, rows, n)
    writeLines(c(
      "Romano-Wolf stepdown",
      header_lines(c(result_header(details, rows), Term = table$term), width),
      strwrap(details$caveats, width),
      "",
      table_lines(table$labels, table$numbers, width),
      if (nrow(x) > n) sprintf("... and %s more rows; print(x, n = Inf) shows all.", big_number(nrow(x) - n))
    ))
  })
  invisible(x)
}

console_width <- function() max(20, getOption("width"))

result_header <- function(details, rows) {
  table <- details$table
  used <- big_range(details$used)
  families <- length(details$used)
  alternatives <- unique(details$tests$alternative)
  c(
    details$header,
    Replicates = paste0(
      used, " used", if (any(details$used < details$reps)) paste(" of", big_number(details$reps)),
      if (details$enumerated) ", every distinct draw",
      if (!is.na(details$seed)) sprintf(", seed %.0f", details$seed)
    ),
    Families = paste0(
      big_number(families), if (families > 1) sprintf(" (by %s)", and_list(details$families)),
      ", with ", big_number(nrow(table)), if (nrow(table) == 1) " hypothesis" else " hypotheses",
      if (families > 1) " in all",
      if (length(alternatives) == 1) paste0(", ", alternative_titles[[alternatives]])
    ),
    Adjusted = describe_adjustments(details$adjustments),
    Shown = describe_shown(details, rows)
  )
}

describe_shown <- function(details, rows) {
  if (length(rows) < nrow(details$table)) {
    paste0(
      big_number(length(rows)), " of ", big_number(nrow(details$table)), " hypotheses",
      if (splits_family(details, rows)) ", only part of a family; the correction still counts all of it"
    )
  }
}

splits_family <- function(details, rows) {
  family <- details$tests$family
  sum(family %in% family[rows]) > length(rows)
}

and_list <- function(words) {
  last <- length(words)
  if (last < 2) words else paste(paste(words[-last], collapse = ", "), "and", words[[last]])
}

alternative_titles <- c(two.sided = "two-sided", greater = "one-sided (greater)", less = "one-sided (less)")

describe_adjustments <- function(adjustments) {
  if (length(adjustments) > 0) {
    sources <- c(resample = "from p.resample", model = "from p.value")[unlist(adjustments)]
    groups <- split(names(adjustments), ifelse(is.na(sources), paste("with", unlist(adjustments)), sources))
    paste(vapply(groups, paste, "", collapse = ", "), names(groups), collapse = "; ")
  }
}

header_lines <- function(header, width) {
  labels <- format(paste0(names(header), ":"))
  indent <- nchar(labels[[1]]) + 1
  wrap <- function(label, text) {
    lines <- shorten(strwrap(text, width - indent), width - indent)
    paste(c(label, rep(strrep(" ", indent - 1), length(lines) - 1)), lines)
  }
  unlist(Map(wrap, labels, header), use.names = FALSE)
}

# The first `n` of `rows` as text: `labels` say which hypothesis a row is, and `numbers` what was found.
# A `term` that all the rows share is given once, in place of a column.
display_columns <- function(details, rows, n = Inf) {
  terms <- unique(details$table$term[rows])
  rows <- utils::head(rows, n)
  table <- details$table[rows, ]
  sides <- details$tests$alternative
  labels <- c(
    table[intersect(c("model", details$by), names(table))],
    if (identical(details$families, "domain")) table["family"],
    table["outcome"],
    if (length(terms) > 1) table["term"],
    if (length(unique(sides)) > 1) list(side = c(two.sided = "both", greater = "greater", less = "less")[sides[rows]])
  )
  p_columns <- c(if (!anyNA(table$p.value)) "p.value", "p.resample", "p.rwolf", paste0("p.", adjust_methods))
  list(
    term = if (length(terms) == 1 && !is.na(terms)) terms,
    labels = lapply(labels, function(x) unname(as_text(x))),
    numbers = c(
      lapply(table[intersect(c("null", "estimate", "std.error"), names(table))], format_number),
      lapply(table[intersect(names(table), p_columns)], format_p)
    )
  )
}

format_p <- function(p) ifelse(is.na(p), "NA", ifelse(p < 1e-4, "<0.0001", sprintf("%.4f", p)))

# Four significant digits, in scientific notation only where fixed would be long or all zeros.
format_number <- function(x) {
  size <- abs(signif(x, 4))
  fixed <- is.finite(x) & size >= 1e-3 & size < 1e7
  text <- ifelse(is.finite(x) & x != 0, sprintf("%.3e", x), as.character(x))
  text[fixed] <- sprintf("%.*f", as.integer(pmax(0, 3 - floor(log10(size[fixed])))), x[fixed])
  replace(text, is.na(x), "NA")
}

# Numbers that do not fit beside the labels continue below, with the labels repeated.
table_lines <- function(labels, numbers, width) {
  column <- function(values, name, justify) format(c(name, values), justify = justify)
  size <- function(columns) vapply(columns, function(text) max(nchar(text, "width")) + 1, 1)
  labels <- Map(function(values, name) encodeString(c(name, values)), labels, names(labels))
  numbers <- Map(column, numbers, names(numbers), "right")
  # Labels are cut only when they would leave no room for three numbers.
  room <- max(width + 1 - 33, width %/% 2)
  cap <- max(size(labels))
  while (sum(pmin(size(labels), cap)) > room && cap > 6) cap <- cap - 1
  labels <- lapply(labels, function(text) format(shorten(text, cap - 1)))
  lines <- character()
  while (length(numbers) > 0) {
    fitting <- seq_len(max(1, sum(sum(size(labels)) + cumsum(size(numbers)) <= width + 1)))
    first_p <- match(TRUE, startsWith(names(numbers), "p."), 1)
    # The three main p-values stay together.
    if (first_p > 1 && length(fitting) < match("p.rwolf", names(numbers), 0)) {
      fitting <- utils::head(fitting, first_p - 1)
    }
    spare <- width + 1 - sum(size(labels), size(numbers[fitting]))
    gap <- if (spare >= length(labels) + length(fitting)) "  " else " "
    lines <- c(lines, "", do.call(paste, c(unname(c(labels, numbers[fitting])), sep = gap)))
    numbers <- numbers[-fitting]
  }
  lines[-1]
}

print_verbose <- function(design, result) {
  for (bundle in design$bundles) {
    tables <- coefficient_table(design, bundle)
    for (table in split(tables, seq_along(bundle$outcomes))) {
      numbers <- c(
        lapply(table[c("estimate", "std.error", "statistic")], format_number), list(p.value = format_p(table$p.value))
      )
      title <- paste0(
        table$outcome[[1]], in_model(design$models[[bundle$model]]), in_subgroup(design$frame, bundle$subgroup)
      )
      writeLines(c(paste("Original fit:", title), table_lines(table["term"], numbers, console_width()), ""))
    }
  }
  print(summary(result))
}
