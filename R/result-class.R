# A result is a tibble whose "rwolf" attribute describes the whole run, and holds its whole table. The tibble may show
# any of those rows, in any order. Any other change makes it an ordinary tibble.

# Raise this when the attribute's layout changes, and add a step to `upgrade_details()`.
format_version <- 3L

new_result <- function(table, details, class) {
  table <- tibble::new_tibble(as.list(table), nrow = nrow(table))
  details[c("format_version", "table")] <- list(format_version, table)
  structure(table, rwolf = details, class = c(class, "rwolf_table", class(table)))
}

# Where each row of `x` is in the run's table; NULL if `x` is no longer made of distinct rows of it.
# It compares values, since some functions, such as `rbind()`, change rows and keep attributes without asking the class.
result_rows <- function(x) {
  columns <- function(table) unclass(table)[seq_along(table)]
  stored <- attr(x, "rwolf", exact = TRUE)$table
  if (!inherits(x, "rwolf_table") || is.null(stored)) {
    return(NULL)
  }
  if (identical(columns(x), columns(stored))) {
    return(seq_len(nrow(stored)))
  }
  kinds <- function(table) lapply(columns(table), function(column) c(typeof(column), class(column), levels(column)))
  keeps_class <- inherits(x, "rwolf") || inherits(x, "rwolf_power") && nrow(x) > 0
  if (keeps_class && identical(kinds(x), kinds(stored))) {
    keys <- function(table) with_occurrence(vctrs::new_data_frame(columns(table)))
    rows <- vctrs::vec_match(keys(x), keys(stored))
    if (!anyNA(rows)) rows
  }
}

is_intact <- function(x) !is.null(result_rows(x))

as_plain <- function(x) {
  attr(x, "rwolf") <- NULL
  class(x) <- setdiff(class(x), c("rwolf", "stepwise_boot", "rwolf_power", "rwolf_table"))
  x
}

plain_unless_intact <- function(x) if (!is.data.frame(x) || is_intact(x)) x else as_plain(x)

# The body of a `print()` method. A result that has been changed prints as the tibble that it now is.
print_result <- function(x, ..., .lines) {
  if (is_intact(x)) with_user_call(writeLines(.lines), parent.frame(), warn_unused_dots) else print(as_plain(x), ...)
  invisible(x)
}

# The whole run behind a result. `result_rows()` says which of its hypotheses `x` shows.
result_details <- function(x, class = "rwolf") {
  if (!inherits(x, class) || !is_intact(x)) {
    hint <- if (is.data.frame(x)) "A result becomes an ordinary tibble once its values or columns change."
    stop_must_be(plain_unless_intact(x), "a result of {.or {.fn {class}}}", i = hint, arg = "x")
  }
  details <- attr(x, "rwolf", exact = TRUE)
  if (details$format_version > format_version) {
    stop_rwolf("This result was saved by a later version of rwolf.", i = "Update the package to use it.")
  }
  if (inherits(x, "rwolf")) upgrade_details(details) else details
}

# Gives a result saved by an earlier release the present layout, one format at a time.
upgrade_details <- function(details) {
  if (details$format_version < 2) {
    details$context <- new_context(nrow(details$table))
    details$families <- format_1_families(details$table, details$by)
    details$covering <- details$used
    details$failures <- cbind(details$failures, 0)
  }
  if (details$format_version < 3) {
    details$findings <- plain_findings(new_findings(as.character(details$caveats), level = "warning", id = "caveat"))
    details[c("caveats", "notes")] <- NULL
    tests <- replace(plain_tests(nrow(details$table)), names(details$tests), details$tests)
    domains <- identical(details$families, "domain")
    if (domains) tests$group <- details$table$family
    # The order in which domains were listed was not kept.
    details$tests <- replace(tests, "gate", list(if (domains) NA_integer_ else tests$family))
    details$omits_sat_out <- TRUE
    details$intervals <- if (any(lengths(details$tails) > 0)) "direct" else "none"
    details <- upgrade_context(details)
  }
  details$format_version <- format_version
  details
}

# Format 1 kept the families' names, and not how they were asked for.
format_1_families <- function(table, by) {
  if (is.null(table[["family"]])) {
    return("all")
  }
  names <- list(term = table$term, outcome = table$outcome, subgroup = subgroup_labels(table[by]))
  c(names(Filter(function(x) identical(x, table$family), names)), "domain")[[1]]
}

#' @export
`[.rwolf_table` <- function(x, ...) plain_unless_intact(NextMethod())

#' @export
`[<-.rwolf_table` <- function(x, ..., value) plain_unless_intact(NextMethod())

#' @export
`[[<-.rwolf_table` <- function(x, ..., value) plain_unless_intact(NextMethod())

#' @export
`$<-.rwolf_table` <- function(x, name, value) plain_unless_intact(NextMethod()) # nolint: object_name_linter.

#' @export
`names<-.rwolf_table` <- function(x, value) plain_unless_intact(NextMethod())

#' @rawNamespace S3method(vctrs::vec_restore,rwolf_table)
vec_restore.rwolf_table <- function(x, to, ...) plain_unless_intact(NextMethod()) # nolint: object_name_linter.

#' @exportS3Method dplyr::dplyr_reconstruct
dplyr_reconstruct.rwolf_table <- function(data, template) { # nolint: object_name_linter.
  plain_unless_intact(NextMethod())
}

# What a result keeps of each hypothesis, as it is for an ordinary one: see `list_tests()`.
plain_tests <- function(size) {
  vctrs::data_frame(
    family = 1L, alternative = "two.sided", null = 0, label = NA_character_, name = NA_character_, test = "coefficient",
    restrictions = 1L, group = NA_character_, gate = 1L, .size = size
  )
}
