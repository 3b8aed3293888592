#' @rdname rwolf-methods
#' @export
print.rwolf <- function(x, n = 40, width = NULL, ...) print_result(x, ..., .lines = result_lines(x, n, width))

result_lines <- function(x, n, width) {
  details <- result_details(x)
  if (!identical(n, Inf)) check_whole(n, 1, limits$hypotheses)
  width <- check_whole(width %||% console_width(), 20, 1e4, "width")
  rows <- result_rows(x)
  table <- display_columns(details, rows, n)
  c(
    opening_lines(c(result_header(details, rows), Term = table$term), details$findings, width),
    table_lines(table$labels, table$numbers, width),
    if (nrow(x) > n) sprintf("... and %s more rows; print(x, n = Inf) shows all.", big_number(nrow(x) - n))
  )
}

# How a result and its summary both begin.
opening_lines <- function(header, findings, width) {
  findings <- strwrap(finding_sentences(findings, TRUE), width, exdent = 2)
  c("Romano-Wolf stepdown", header_lines(header, width), findings, "")
}

result_header <- function(details, rows) {
  table <- details$table
  used <- big_range(details$used)
  families <- length(details$used)
  alternatives <- unique(test_sides(details$tests))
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
    Tests = describe_tests(details, rows),
    Adjusted = describe_adjustments(details$adjustments),
    Shown = describe_shown(details, rows)
  )
}

# What the rows that are not coefficients test.
describe_tests <- function(details, rows) {
  tests <- details$tests[rows, ]
  nulls <- c(details$specification$tests, difference = "the effect is the same in every subgroup")
  if (any(tests$test == "difference" & tests$restrictions == 1)) {
    nulls[["difference"]] <- paste(nulls[["difference"]], "(of two, the estimate is the second less the first)")
  }
  shown <- intersect(names(nulls), tests$test)
  if (length(shown) > 0) paste0(shown, ", that ", nulls[shown], collapse = "; ")
}

describe_shown <- function(details, rows) {
  if (length(rows) < nrow(details$table)) {
    paste0(
      big_number(length(rows)), " of ", big_number(nrow(details$table)), " hypotheses",
      if (splits_family(details, rows)) ", only part of a family; the correction still counts all of it"
    )
  }
}

alternative_titles <- c(two.sided = "two-sided", greater = "one-sided (greater)", less = "one-sided (less)")

describe_adjustments <- function(adjustments) {
  if (length(adjustments) > 0) {
    sources <- c(resample = "from p.resample", model = "from p.value")[unlist(adjustments)]
    groups <- split(names(adjustments), ifelse(is.na(sources), paste("with", unlist(adjustments)), sources))
    paste(vapply(groups, paste, "", collapse = ", "), names(groups), collapse = "; ")
  }
}

# A run's table, with the names given to `hypotheses` in place of their terms.
named_table <- function(details) replace(details$table, "term", list(or_else(details$tests$name, details$table$term)))

# The first `n` of `rows` as text: `labels` say which hypothesis a row is, and `numbers` what was found.
# A `term` that all the rows share is given once, in place of a column.
display_columns <- function(details, rows, n = Inf) {
  details$table <- named_table(details)
  terms <- unique(details$table$term[rows])
  rows <- utils::head(rows, n)
  table <- details$table[rows, ]
  sides <- test_sides(details$tests)
  ours <- setdiff(intersect(c("moderator", "subgroup", "test"), names(table)), details$by)
  labels <- c(
    table[intersect(c("model", details$by), names(table))],
    if ("domain" %in% details$families) list(family = details$tests$group[rows]),
    if (length(ours) > 0) lapply(table[ours], or_else, ""),
    table["outcome"],
    if (length(terms) > 1) table["term"],
    if (varies(sides)) list(side = c(two.sided = "both", greater = "greater", less = "less")[sides[rows]])
  )
  p_columns <- c(if (!anyNA(table$p.value)) "p.value", "p.resample", "p.rwolf", paste0("p.", adjust_methods))
  joint <- details$tests$restrictions[rows] > 1
  estimates <- if (length(rows) == 0 || !all(joint)) intersect(c("null", "estimate", "std.error"), names(table))
  blank_if_joint <- function(x) replace(format_number(x), joint, "")
  list(
    term = if (length(terms) == 1 && !is.na(terms)) terms,
    labels = lapply(labels, function(x) unname(as_text(x))),
    numbers = c(
      lapply(table[estimates], blank_if_joint),
      if (any(joint)) list(F = ifelse(joint, format_number(table$statistic), "")),
      lapply(table[intersect(names(table), p_columns)], format_p)
    )
  )
}
