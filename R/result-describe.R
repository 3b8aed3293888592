method_titles <- c(
  ols = "OLS", iv = "2SLS", logit = "Logit", probit = "Probit", poisson = "Poisson", "function" = "Custom"
)
multiplier_titles <- c(rademacher = "Rademacher", webb = "Webb", mammen = "Mammen", normal = "normal")

# What `print()` and `glance()` say about a run, as plain text and numbers.
describe_design <- function(design, spec) {
  distinct <- function(f) unique(vapply(design$models, f, ""))
  models <- distinct(function(model) describe_model(model, spec))
  if (length(models) > 3) {
    methods <- distinct(function(model) method_titles[[model$method]])
    models <- sprintf("%d specifications (%s)", length(models), paste(methods, collapse = ", "))
  }
  list(
    header = c(
      Model = paste(models, collapse = "; "),
      Errors = paste(distinct(describe_errors), collapse = "; "),
      Resampling = describe_resampling(design, spec)
    ),
    vcov = paste(distinct(function(model) model$vcov$type), collapse = ", "),
    resampling = design$draws$kind,
    seed = if (isTRUE(design$draws$enumerated)) NA_real_ else design$seed,
    units = sum(design$draws$frequency %||% design$frame$units)
  )
}

describe_model <- function(model, spec) {
  parts <- model$parts
  parts$regressors <- model$shared_regressors %||% parts$regressors
  right <- sub("^[.] ~ ", "", expression_label(outcome_formula(parts, quote(.))))
  paste0(
    method_titles[[model$method]], " on ", shorten(right, 200),
    if (!is.null(spec$baseline)) sprintf(", with baselines (%s)", spec$baseline),
    if (!is.null(model$weights)) sprintf(", %s weights %s", spec$weight_type, model$weights$name)
  )
}

describe_errors <- function(model) {
  switch(model$vcov$type,
    iid = "classical (iid)",
    cluster = paste("clustered by", crossing_label(model$vcov$columns)),
    estimator = paste0("the estimator's own", sprintf(", given clusters %s", names(model$vcov$columns)[1])),
    sprintf("robust (%s)", model$vcov$type)
  )
}

describe_resampling <- function(design, spec) {
  draws <- design$draws
  units <- if (!is.null(spec$cluster)) {
    sprintf("%s clusters (%s)", big_number(design$frame$units), crossing_label(spec$cluster))
  } else if (!is.null(draws$frequency)) {
    paste(big_number(sum(draws$frequency)), "observations")
  } else {
    paste(big_number(design$frame$units), "rows")
  }
  stratified <- !is.null(spec$strata) && draws$kind != "wild" && is.null(design$shuffle$assign)
  paste0(
    switch(draws$kind,
      pairs = paste("pairs bootstrap of", units),
      wild = sprintf(
        "wild bootstrap of %s, %s multipliers, null %s", units,
        multiplier_titles[[draws$weights]],
        if (draws$impose_null) "imposed" else "not imposed"
      ),
      permutation = sprintf(
        "%s of %s over %s", if (is.null(design$shuffle$assign)) "permutation" else "the study's own assignment",
        paste(names(design$shuffle$values), collapse = ", "), units
      )
    ),
    if (stratified) sprintf(" in %s strata (%s)", big_number(max(draws$stratum)), crossing_label(spec$strata))
  )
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
