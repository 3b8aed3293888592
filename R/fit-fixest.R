#' @export
list_fits.fixest_multi <- function(fit) unname(as.list(fit))

#' @export
read_fit.fixest <- function(fit, call, data) {
  # fixest may cluster by default, and says on what only in this label.
  covariance <- stats::vcov(fit, attr = TRUE)
  label <- attr(covariance, "type") %||% attr(covariance, "vcov_type") %||% ""
  ssc <- attr(covariance, "ssc")
  robust <- c(regmatches(label, regexpr("HC[23]", label)), if (isFALSE(ssc$K.adj %||% ssc$adj)) "HC0", "HC1")[[1]]
  env <- fit$call_env %||% environment(stats::formula(fit))
  is_split <- !is.null(call$split %||% call$fsplit)
  describe_fit(
    fit, call, data, family_method(fit[["family"]]), if (label == "IID") "iid" else robust,
    env = env, cluster = fixest_cluster(label, call[["cluster"]]),
    rows = if (is_split) fixest::obs(fit) else evaluate_on_data(call$subset, data, env, "subset")
  )
}

fixest_cluster <- function(label, given) {
  if (grepl("^Clustered \\(.*\\)$", label)) {
    columns <- gsub(" & ", " + ", sub("^Clustered \\((.*)\\)$", "\\1", label), fixed = TRUE)
    if (columns == "cluster" && !is.null(given)) given else str2lang(paste("~", columns))
  }
}

#' @export
refit_call.fixest <- function(fit) {
  refit <- NextMethod()
  refit[intersect(c("split", "fsplit"), names(refit))] <- NULL
  if (is.null(refit$vcov %||% refit$cluster %||% refit$se)) refit$vcov <- fit$summary_flags$vcov
  refit
}

#' @export
fit_counts.fixest <- function(fit) {
  list(df = if (identical(fit$method, "feols")) stats::df.residual(fit), rows = stats::nobs(fit))
}

# It leaves out singletons, and levels whose outcome never varies.
#' @export
fit_influence.fixest <- function(fit) {
  values <- sandwich::estfun(fit) %*% sandwich::bread(fit) / stats::nobs(fit)
  list(values = values, rows = fixest::obs(fit))
}
