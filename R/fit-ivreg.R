# AER and ivreg share this class.

#' @export
read_fit.ivreg <- function(fit, call, data) {
  describe_fit(fit, call, data, if (class(fit)[[1]] == "ivreg") "ols", parts = ivreg_parts(stats::formula(fit)))
}

#' @export
fit_counts.ivreg <- function(fit) least_squares_counts(fit)

ivreg_parts <- function(formula) {
  sides <- split_call(formula[[3]], "|")
  if (length(sides) == 3) {
    return(list(outcomes = formula[[2]], regressors = sides[[1]], endogenous = sides[[2]], instruments = sides[[3]]))
  }
  regressors <- term_labels(sides[[1]])
  second <- term_labels(do.call(substitute, list(sides[[length(sides)]], list(. = sides[[1]]))))
  plus <- function(labels, otherwise = NULL) sum_of(lapply(labels, str2lang), otherwise)
  intercept <- attr(terms_of(sides[[1]], baseenv(), allowDotAsName = TRUE), "intercept")
  list(
    outcomes = formula[[2]],
    regressors = plus(c(if (!intercept) "0", intersect(regressors, second)), 1),
    endogenous = plus(setdiff(regressors, second)),
    instruments = plus(setdiff(second, regressors))
  )
}
