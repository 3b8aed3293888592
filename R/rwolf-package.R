#' @aliases rwolf-package NULL
#' @keywords internal
#' @useDynLib rwolf, .registration = TRUE
#' @importFrom rlang %||% .data
"_PACKAGE"

# Set well above real use; `?rwolf` states them.
limits <- list(
  replicates = 1e7,
  hypotheses = 1e6,
  columns = 2000,
  kept = 2.5e8,
  kept_by_default = 5e6,
  observations = .Machine$integer.max,
  expanded_rows = 5e7,
  threads = 1024
)

# The arguments of the calling `new_*()` constructor, as a list. `NULL` ones keep their place.
fields <- function() mget(names(formals(sys.function(sys.parent()))), parent.frame())

result_columns <- c(
  "outcome", "term", "estimate", "std.error", "statistic", "p.value", "p.resample", "p.rwolf", "conf.low",
  "conf.high", "nobs"
)
