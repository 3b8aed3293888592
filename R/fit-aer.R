# `tobit()` hands `survreg()` a formula of its own making, and keeps only that.
#' @export
read_fit.tobit <- function(fit, call, data) {
  formula <- stats::formula(fit)
  outcome <- formula[[2]][[2]]
  # The censored value is `ifelse(outcome <= left, left, outcome)`, or the like on the right.
  formula[[2]] <- if (rlang::is_call(outcome, "ifelse")) outcome[[2]][[2]] else outcome
  describe_fit(fit, call, data, formula = formula, cluster_argument = "cluster")
}
