#' @export
fit_counts.felm <- function(fit) list(df = stats::df.residual(fit))
