# A result is a tibble whose "rwolf" attribute describes exactly these rows and columns. Any change to them makes it
# an ordinary tibble.

# Raise this when the attribute's layout changes, and upgrade older results in `result_details()`.
format_version <- 1L

new_result <- function(table, details, class) {
  table <- tibble::new_tibble(as.list(table), nrow = nrow(table))
  details[c("format_version", "table")] <- list(format_version, table)
  structure(table, rwolf = details, class = c(class, "rwolf_table", class(table)))
}

# Some functions, such as `rbind()`, change rows and keep attributes without asking the class.
is_intact <- function(x) {
  columns <- function(table) unclass(table)[seq_along(table)]
  stored <- attr(x, "rwolf", exact = TRUE)$table
  inherits(x, "rwolf_table") && !is.null(stored) && identical(columns(x), columns(stored))
}

as_plain <- function(x) {
  attr(x, "rwolf") <- NULL
  class(x) <- setdiff(class(x), c("rwolf", "stepwise_boot", "rwolf_table"))
  x
}

plain_unless_intact <- function(x) if (!is.data.frame(x) || is_intact(x)) x else as_plain(x)

result_details <- function(x, class = "rwolf") {
  if (!inherits(x, class) || !is_intact(x)) {
    stop_rwolf(
      "{.arg x} must be a whole result of {.or {.fn {class}}}, not {describe_value(plain_unless_intact(x))}.",
      i = if (is.data.frame(x)) "A result becomes an ordinary tibble once its rows or columns change."
    )
  }
  details <- attr(x, "rwolf", exact = TRUE)
  if (details$format_version > format_version) {
    stop_rwolf("This result was saved by a later version of rwolf.", i = "Update the package to use it.")
  }
  details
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
vec_restore.rwolf_table <- function(x, to, ...) as_plain(NextMethod()) # nolint: object_name_linter.

#' @exportS3Method dplyr::dplyr_reconstruct
dplyr_reconstruct.rwolf_table <- function(data, template) { # nolint: object_name_linter.
  plain_unless_intact(NextMethod())
}
