#' @export
read_fit.geeglm <- function(fit, call, data) describe_fit(fit, call, data, cluster_argument = "id")

#' @export
fit_facts.geeglm <- function(fit) new_facts(nobs = length(fit$y), groups = list(fit$call$id))
