#' @export
fit_counts.plm <- function(fit) list(df = stats::df.residual(fit))
