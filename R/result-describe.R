method_titles <- c(
  ols = "OLS", iv = "2SLS", logit = "Logit", probit = "Probit", poisson = "Poisson", "function" = "Custom"
)

# What `print()` and `glance()` say about a run, as plain text and numbers.
describe_run <- function(design, scheme) {
  distinct <- function(f) unique(vapply(design$models, f, ""))
  models <- distinct(function(model) describe_model(model, design$spec))
  if (length(models) > 3) {
    methods <- distinct(estimator_title)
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
  if (is.null(model$reading$obstacle)) method_titles[[model$method]] else model$reading$class
}

# A fit does not say what kind its weights are.
weights_noun <- function(model, spec) paste(c(if (is.null(model$reading)) spec$weight_type, "weights"), collapse = " ")

describe_model <- function(model, spec) {
  parts <- replace(model$parts, "regressors", list(model$written))
  right <- sub("^[.] ~ ", "", expression_label(outcome_formula(parts, quote(.))))
  paste0(
    estimator_title(model), " on ", shorten(right, 200),
    if (!is.null(spec$baseline)) sprintf(", with baselines (%s)", shorten(toString(spec$baseline), 80)),
    if (!is.null(model$weights)) paste(",", weights_noun(model, spec), model$weights$name)
  )
}

describe_errors <- function(model) {
  ways <- Filter(length, model$vcov[c("columns", "second")])
  clusters <- paste(vapply(ways, crossing_label, ""), collapse = " and by ")
  if (!is.null(model$reading$errors)) {
    return(paste0(model$reading$errors, if (nzchar(clusters)) ", clustered by ", clusters))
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
