#' @export
fit_estimates.merMod <- function(fit) list(estimate = lme4::fixef(fit), covariance = stats::vcov(fit))

#' @export
fit_facts.merMod <- function(fit) {
  # lme4 gives no p-values for linear models, and lmerTest gives Satterthwaite's.
  table <- if (inherits(fit, "lmerModLmerTest")) stats::coef(summary(fit))
  df <- if (!is.null(table)) stats::setNames(table[, "df"], rownames(table))
  new_facts(df, stats::nobs(fit), lapply(names(lme4::getME(fit, "flist")), crossed_columns))
}

# `a:(b:c)` as `a:b:c`.
crossed_columns <- function(label) join_call(lapply(all.vars(str2lang(label)), as.name), ":")
