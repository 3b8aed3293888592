# sandwich's bread counts the weights, where its scores count the rows.
#' @export
fit_influence.polr <- function(fit) list(values = sandwich::estfun(fit) %*% stats::vcov(fit))
