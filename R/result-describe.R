method_titles <- c(
  ols = "OLS", iv = "2SLS", logit = "Logit", probit = "Probit", poisson = "Poisson", "function" = "Custom"
)

# What `print()` and `glance()` say about a run, as plain text and numbers.
describe_run <- function(design, scheme) {
  distinct <- function(f) unique(vapply(design$models, f, ""))
  models <- distinct(function(model) describe_model(model, design$spec))
  if (length(models) > 3) {
    methods <- distinct(function(model) estimator_title(model))
    models <- sprintf("%d specifications (%s)", length(models), paste(methods, collapse = ", "))
  }
  list(
    header = c(
      Model = paste(models, collapse = "; "),
      Errors = scheme$errors[["header"]] %||% paste(distinct(describe_errors), collapse = "; "),
      Resampling = describe_scheme(scheme, design)
    ),
    vcov = scheme$errors[["type"]] %||% paste(distinct(function(model) model$vcov$type), collapse = ", "),
    resampling = scheme$draws$kind,
    seed = if (isTRUE(scheme$draws$enumerated)) NA_real_ else scheme$draws$seed,
    units = sum(scheme$draws$frequency %||% design$frame$units)
  )
}

estimator_title <- function(model) {
  if (is.null(model$fitted$obstacle)) method_titles[[model$method]] else model$fitted$class
}

describe_model <- function(model, spec) {
  parts <- replace(model$parts, "regressors", list(model$written))
  right <- sub("^[.] ~ ", "", expression_label(outcome_formula(parts, quote(.))))
  paste0(
    estimator_title(model), " on ", shorten(right, 200),
    if (!is.null(spec$baseline)) sprintf(", with baselines (%s)", spec$baseline),
    if (!is.null(model$weights)) sprintf(", %s weights %s", spec$weight_type, model$weights$name)
  )
}

describe_errors <- function(model) {
  ways <- Filter(length, model$vcov[c("columns", "second")])
  clusters <- paste(vapply(ways, crossing_label, ""), collapse = " and by ")
  if (!is.null(model$fitted$errors)) {
    return(paste0(model$fitted$errors, if (nzchar(clusters)) ", clustered by ", clusters))
  }
  switch(model$vcov$type,
    iid = "classical (iid)",
    cluster = paste("clustered by", clusters),
    CR2 = ,
    CR3 = sprintf("clustered by %s (%s)", clusters, model$vcov$type),
    estimator = paste0("the estimator's own", sprintf(", given clusters %s", names(model$vcov$columns)[1])),
    sprintf("robust (%s)", model$vcov$type)
  )
}

unit_noun <- function(frame) if (is.null(frame$unit)) "rows" else "clusters"

describe_units <- function(scheme, design) {
  if (!is.null(design$spec$cluster)) {
    sprintf("%s clusters (%s)", big_number(design$frame$units), crossing_label(design$spec$cluster))
  } else if (!is.null(scheme$draws$frequency)) {
    paste(big_number(sum(scheme$draws$frequency)), "observations")
  } else {
    paste(big_number(design$frame$units), "rows")
  }
}

describe_strata <- function(scheme, design) {
  strata <- design$spec$strata
  if (!is.null(strata)) sprintf(" in %s strata (%s)", big_number(max(scheme$draws$stratum)), crossing_label(strata))
}

# Cuts from the middle, since names of a family often differ only at their ends.
shorten <- function(text, width) {
  long <- nchar(text, "width", allowNA = TRUE) > width
  long <- long & !is.na(long)
  head <- ceiling((width - 2) / 2)
  text[long] <- paste0(
    strtrim(text[long], head), "..", substring(text[long], nchar(text[long]) - (width - 2 - head) + 1)
  )
  text
}
