# A fitted model becomes a compiled one if that reproduces it, and a call to refit it otherwise.
model_from_fit <- function(fit, data, defaults, hypotheses, position) {
  call <- if (is.object(fit)) tryCatch(stats::getCall(fit), error = function(error) NULL)
  if (!is.call(call)) {
    stop_rwolf(
      "{.arg formula} must be a formula, or a list of formulas, {.fn rwolf_model}s or fitted models.",
      x = "Element {position} is {describe_value(fit)}."
    )
  }
  own <- intersect(names(defaults), c("method", "vcov", "weights", "subset"))
  if (length(own) > 0) {
    stop_rwolf("{.arg {own}} cannot be used with fitted models, which have their own.", i = "Use {.fn rwolf_model}.")
  }
  data <- plain_data(data)
  described <- describe_fit(fit, call, data)
  reported <- estimator_output(fit)
  model <- compiled_equivalent(described, reported, data, defaults$indepvar, hypotheses)
  if (is.null(model)) {
    model <- refitting_model(fit, call, described, reported, data, position)
    inform_rwolf(
      "Model {position} ({.cls {class(fit)[[1]]}}) has no compiled equivalent, so each replicate refits it through
       {.fn update}. This is the slow path."
    )
  }
  model$own_cluster <- described$cluster %||% list()
  model
}

describe_fit <- function(fit, call, data) {
  formula <- stats::formula(fit)
  env <- fit_environment(fit, formula)
  if (inherits(fit, "ivreg")) formula <- from_ivreg_spelling(formula)
  if (!is.null(call$offset)) formula <- with_offset(formula, call$offset, env)
  environment(formula) <- env
  argument <- function(expr) if (!is.null(expr)) rlang::new_quosure(expr, env)
  list(
    formula = formula,
    method = compiled_method_of(fit, formula),
    options = Filter(
      Negate(is.null), list(weights = argument(call$weights), subset = argument(fit_subset(call, data, env)))
    ),
    cluster = resolve_columns(argument(fit_cluster(fit, call)), data, "cluster")
  )
}

fit_environment <- function(fit, formula) {
  (if (inherits(fit, "fixest")) fit$call_env) %||% environment(formula) %||% globalenv()
}

# Model functions also take row numbers as `subset`.
fit_subset <- function(call, data, env) {
  rows <- if (!is.null(call$subset)) evaluate_on_data(call$subset, data, env, "subset")
  if (is.numeric(rows)) seq_len(nrow(data)) %in% seq_len(nrow(data))[rows] else call$subset
}

with_offset <- function(formula, offset, env) {
  parts <- parse_formula(formula)
  if (rlang::is_call(offset, "~", n = 1)) offset <- offset[[2]]
  parts$regressors <- call("+", parts$regressors, call("offset", offset))
  outcome_formula(parts, parts$outcomes)
}

from_ivreg_spelling <- function(formula) {
  sides <- split_call(formula[[3]], "|")
  if (length(sides) == 3) {
    return(
      outcome_formula(list(regressors = sides[[1]], endogenous = sides[[2]], instruments = sides[[3]]), formula[[2]])
    )
  }
  regressors <- term_labels(sides[[1]])
  second <- term_labels(do.call(substitute, list(sides[[length(sides)]], list(. = sides[[1]]))))
  plus <- function(labels, otherwise = NULL) sum_of(lapply(labels, str2lang), otherwise)
  intercept <- attr(terms_of(sides[[1]], baseenv(), allowDotAsName = TRUE), "intercept")
  parts <- list(
    regressors = plus(c(if (!intercept) "0", intersect(regressors, second)), 1),
    endogenous = plus(setdiff(regressors, second)),
    instruments = plus(setdiff(second, regressors))
  )
  outcome_formula(parts, formula[[2]])
}

compiled_method_of <- function(fit, formula) {
  if (!class(fit)[[1]] %in% c("lm", "glm", "ivreg", "lm_robust", "fixest")) {
    return(NULL)
  }
  family <- fit[["family"]]
  if (is.null(family)) {
    return(if (is.null(parse_formula(formula)$instruments)) "ols" else "iv")
  }
  known <- c(
    "binomial logit" = "logit", "binomial probit" = "probit", "poisson log" = "poisson", "gaussian identity" = "ols"
  )
  key <- if (is.list(family)) paste(family$family, family$link) else ""
  if (key %in% names(known)) known[[key]]
}

fit_cluster <- function(fit, call) {
  if (!inherits(fit, "fixest")) {
    return(call$clusters %||% call$cluster)
  }
  # fixest may cluster by default, and says on what only in this label.
  label <- attr(stats::vcov(fit, attr = TRUE), "type") %||% attr(stats::vcov(fit, attr = TRUE), "vcov_type") %||% ""
  if (grepl("^Clustered \\(.*\\)$", label)) {
    str2lang(paste("~", gsub(" & ", " + ", sub("^Clustered \\((.*)\\)$", "\\1", label), fixed = TRUE)))
  }
}

# Tries each kind of standard error, since fits name theirs in many ways.
compiled_equivalent <- function(described, reported, data, indepvar, hypotheses) {
  if (is.null(described$method)) {
    return(NULL)
  }
  for (vcov in candidate_vcovs(described$cluster)) {
    options <- c(described$options, list(method = described$method, vcov = rlang::new_quosure(vcov, baseenv())))
    model <- new_model(described$formula, options)
    ours <- tryCatch(original_estimates(model, data, indepvar, hypotheses), rwolf_error = function(error) NULL)
    if (!is.null(ours) && reproduces(ours, reported, described$method)) {
      return(model)
    }
  }
  NULL
}

candidate_vcovs <- function(cluster) {
  if (is.null(cluster)) {
    return(list("iid", "HC1", "HC2", "HC3", "HC0"))
  }
  crossing <- Reduce(function(a, b) call(":", a, b), lapply(names(cluster), as.name))
  list(rlang::new_formula(NULL, crossing, rlang::new_environment(cluster, baseenv())))
}

# The coefficients under test, as the compiled estimators give them.
original_estimates <- function(model, data, indepvar, hypotheses) {
  none <- rlang::quo(NULL)
  suppressMessages(suppressWarnings({
    spec <- specify(
      model, data, if (!is.null(indepvar)) list(indepvar = indepvar),
      cluster = none, strata = none, by = none, weight_type = "analytic", baseline = NULL, hypotheses = hypotheses,
      resampling = resample_pairs()
    )
    design <- build_design(spec, list(reps = 99, seed = 0), 0, "two.sided", "all")
    table <- coefficient_table(design, design$blocks[[1]])
    table[table$term %in% involved_coefficients(design$models[[1]]$targets), ]
  }))
}

reproduces <- function(ours, reported, method) {
  # `glm()` stops early and takes its standard errors from the iteration before the last.
  tolerance <- if (method %in% c("ols", "iv")) 1e-6 else 1e-3
  at <- match_label(ours$term, names(reported$estimate))
  gaps <- c(ours$estimate - reported$estimate[at], ours$std.error - sqrt(diag(reported$covariance))[at])
  isTRUE(all(abs(gaps) <= tolerance * ours$std.error))
}

refitting_model <- function(fit, call, described, reported, data, position) {
  env <- environment(described$formula)
  refit <- stats::update(fit, evaluate = FALSE)
  refit$subset <- NULL
  refit$data <- quote(.rwolf_data)
  refit[[2]] <- stats::formula(fit)
  if (!is.null(call$weights)) refit$weights <- quote(.rwolf_data$.rwolf_weights)
  estimator <- refitting_estimator(refit, env, identical(described$formula[[3]], refit[[2]][[3]]))
  model <- new_model(described$formula, c(described$options, list(method = estimator)))
  again <- tryCatch(original_estimates(model, data, NULL, NULL), rwolf_error = identity)
  if (inherits(again, "error") || !reproduces(again, reported, "function")) {
    stop_rwolf(
      "Refitting model {position} on {.arg data} does not give the same result.",
      i = "Pass the data that it was fitted on, and put all its options in the fitting call itself.",
      parent = if (inherits(again, "error")) again
    )
  }
  model
}

refitting_estimator <- function(refit, env, takes_formula) {
  force(env)
  force(takes_formula)
  estimator <- function(formula, data, weights = NULL) {
    data$.rwolf_weights <- weights
    mask <- rlang::env(env, .rwolf_data = data)
    if (takes_formula) refit[[2]] <- formula
    environment(refit[[2]]) <- mask
    eval(refit, mask)
  }
  # The call is data here, so a search for the function's globals would miss it.
  structure(estimator, refit = refit)
}
