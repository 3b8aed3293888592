# Checks a model against the fit that it stands for, and carries the fit's own numbers into the result.

# For each outcome of `model`: the number of its `rows`, and the `estimate` and `std_error` of the coefficients that are
# `tested`, and of a few others; and the `factors` from `known_factors()`.
trial_fit <- function(model, data, indepvar, asked) {
  spec <- specify(list(model), data, list(indepvar = indepvar), rlang::quo(FALSE),
    hypotheses = asked$hypotheses, tests = asked$tests
  )
  design <- build_design(spec)
  model <- design$models[[1]]
  tested <- involved_coefficients(model$targets)
  terms <- c(tested, utils::head(setdiff(model$coefficients, tested), 3))
  contrasts <- unit_vectors(match(terms, model$coefficients), length(model$coefficients))
  rownames(contrasts) <- model$coefficients
  outcomes <- list()
  for (bundle in design$bundles) {
    fit <- plain_fit(bundle, design, contrasts)
    of_outcome <- function(values, s) stats::setNames(matrix(values, length(bundle$outcomes))[s, ], terms)
    outcomes[bundle$outcomes] <- lapply(seq_along(bundle$outcomes), function(s) {
      numbers <- lapply(fit$cells[c("estimate", "std_error")], of_outcome, s)
      c(numbers, list(
        rows = length(bundle$rows), tested = tested, terms = model$targets$tested_terms,
        factors = known_factors(model, bundle$rows)
      ))
    })
  }
  outcomes
}

# The least and greatest ratio of a fit's errors to ours that its conventions could explain: another count of the
# coefficients, a correction for the number of clusters, and a GLM's weights, which we rescale to a mean of 1.
known_factors <- function(model, rows) {
  distinct <- function(codes) length(unique(codes[rows]))
  coefficients <- min(length(model$coefficients) + sum(vapply(model$effects, distinct, 1)), length(rows) - 1)
  clusters <- if (is.null(model$clusters)) length(rows) else distinct(model$clusters)
  most <- sqrt(length(rows) / (length(rows) - coefficients) * clusters / (clusters - 1))
  weighted <- model$method %in% c("logit", "probit", "poisson") && !is.null(model$weights$values)
  outer(c(1 / most, most), c(1, if (weighted) 1 / sqrt(mean(model$weights$values[rows]))))
}

# A `problem`; or the tested `terms`, and for each of the `outcomes` the fit's `nobs` and, by tested coefficient, the
# `gap` from our estimate to its own, the `factor` from our standard error to its own, and its `df`.
compare_with_fit <- function(ours, theirs, rename, approximate) {
  if (inherits(ours, "error")) {
    reason <- sub("[.]$", "", squished(cli::ansi_strip(rlang::cnd_header(ours))))
    return(list(problem = paste0("the compiled estimator refuses it (", reason, ")"), error = ours))
  }
  outcomes <- if (length(ours) == length(theirs)) Map(compare_outcome, ours, theirs, list(rename), approximate)
  if (is.null(outcomes) || any(lengths(outcomes) == 0)) {
    problem <- "the compiled estimator does not give its estimates and standard errors"
    undefined <- any(vapply(ours, function(x) anyNA(x$std_error[x$tested]), TRUE))
    return(list(problem = problem, undefined = undefined))
  }
  list(outcomes = outcomes, terms = ours[[1]]$terms)
}

compare_outcome <- function(ours, theirs, rename, approximate) {
  at <- match_coefficient(names(ours$estimate), rename(names(theirs$estimate)))
  gap <- unname(theirs$estimate[at]) - ours$estimate
  factor <- unname(theirs$std_error[at]) / ours$std_error
  # Iterative fits stop early, and `glm()` takes its errors from the iteration before the last.
  tolerance <- 2e-3
  agrees <- is.finite(gap + factor) & abs(gap) <= tolerance * ours$std_error
  tested <- ours$tested
  # A small-sample factor is the same for every coefficient.
  is_factor <- function(x) {
    max(x) / min(x) < 1 + tolerance &&
      any(max(x) > ours$factors[1, ] * (1 - tolerance) & min(x) < ours$factors[2, ] * (1 + tolerance))
  }
  if (!all(agrees[tested]) || !approximate && !is_factor(factor[agrees])) {
    return(NULL)
  }
  # What R's seven digits would not show is left as it is.
  gap[which(abs(gap) < 5e-7 * ours$std_error)] <- 0
  factor[which(abs(factor - 1) < 5e-7)] <- 1
  df <- stats::setNames(rep_len(theirs$df, length(theirs$estimate))[at], names(gap))
  list(
    rows = ours$rows, nobs = theirs$nobs, gap = gap[tested], factor = factor[tested], df = df[tested],
    std_error = (factor * ours$std_error)[tested]
  )
}

# `observed` with the numbers of the fitted models themselves. Subgroups, baselines, frequency weights, lost rows and
# one-step errors make it another fit, which keeps ours.
as_fitted <- function(observed, design, scheme) {
  fitted <- which(!vapply(design$models, function(model) is.null(model$reading$match), TRUE))
  altered <- c(!is.null(design$frame$subgroups), !is.null(design$spec$baseline), !scheme$refits)
  if (length(fitted) == 0 || any(altered)) {
    return(observed)
  }
  tests <- design$tests
  shift <- numeric(nrow(tests))
  scale <- rep(1, nrow(tests))
  for (h in which(vapply(design$bundles, `[[`, 1, "model")[tests$bundle] %in% fitted)) {
    bundle <- design$bundles[[tests$bundle[[h]]]]
    model <- design$models[[bundle$model]]
    own <- model$reading$match$outcomes[[bundle$outcomes[[tests$within[[h]]]]]]
    if (length(bundle$rows) != own$rows || design$spec$weight_type == "frequency" && !is.null(model$weights)) next
    target <- own_target(own, model$targets, tests$target[[h]])
    shift[[h]] <- target$shift
    scale[[h]] <- target$scale
    observed$df[[h]] <- target$df %||% observed$df[[h]]
    observed$nobs[[h]] <- as.integer(own$nobs %||% observed$nobs[[h]])
  }
  # The statistic keeps our estimate, so that a draw that repeats the data ties with it exactly.
  joint <- tests$restrictions > 1
  new_observed(
    observed$estimate + shift, observed$std_error * scale, observed$statistic / scale^(1 + joint), observed$df,
    observed$nobs, observed$centre, observed$constant, replace(scale, joint, 1),
    lapply(observed$restrictions, function(x) if (is_joint(x)) replace(x, "scale", scale[[x$row]]) else x)
  )
}

own_target <- function(own, targets, target) {
  linear <- !is.na(targets$contrast[[target]])
  weights <- target_weights(targets, target)[names(own$gap), , drop = FALSE]
  involved <- rowSums(weights != 0) > 0
  df <- unique(own$df[involved])
  list(
    shift = if (linear) sum(weights * own$gap) else 0, scale = mean(own$factor[involved]),
    df = if (length(df) == 1) df
  )
}
