# The independent side of the tests: R's own model functions and sandwich.

reference_fit <- function(formula, data, method = "ols", weights = NULL) {
  data$.w <- if (is.null(weights)) 1 else data[[weights]]
  data <- droplevels(data[stats::complete.cases(data[intersect(all.vars(formula), names(data))]) & data$.w > 0, ])
  environment(formula) <- environment()
  family <- switch(method, logit = binomial(), probit = binomial("probit"), poisson = poisson())
  fit <- if (method == "ols") {
    lm(formula, data, weights = data$.w)
  } else if (method == "iv") {
    AER::ivreg(formula, data = data, weights = data$.w)
  } else {
    # glm() takes its covariance from the iteration before the last, so it runs again from its own answer.
    once <- function(start) {
      control <- list(epsilon = 1e-15, maxit = 100)
      suppressWarnings(
        glm.fit(x, y, data$.w / mean(data$.w), start, offset = offset, family = family, control = control)
      )
    }
    frame <- model.frame(formula, data)
    x <- model.matrix(formula, frame)
    y <- model.response(frame)
    offset <- model.offset(frame)
    start <- coef(once(NULL))
    start[is.na(start)] <- 0
    suppressWarnings(glm(formula, family, data, data$.w / mean(data$.w), start = start, epsilon = 1e-15, maxit = 100))
  }
  list(fit = fit, data = data)
}

reference_covariance <- function(fitted, vcov, cluster = NULL) {
  fit <- fitted$fit
  if (vcov == "iid") {
    return(stats::vcov(fit))
  }
  if (vcov %in% c("CR2", "CR3")) {
    return((if (vcov == "CR2") estimatr_covariance else jackknife_covariance)(fit, fitted$data[[cluster]]))
  }
  if (vcov == "cluster") {
    return(sandwich::vcovCL(fit, fitted$data[cluster], type = if (inherits(fit, "glm")) "HC0" else "HC1"))
  }
  if (vcov %in% c("HC0", "HC1")) {
    return(sandwich::sandwich(fit, adjust = vcov == "HC1"))
  }
  # sandwich gives NaN at leverage 1, where a row should add nothing.
  omega <- function(residuals, diaghat, df) {
    ifelse(diaghat > 1 - 1e-10, 0, residuals^2 / (1 - diaghat)^(if (vcov == "HC2") 1 else 2))
  }
  suppressWarnings(sandwich::vcovHC(fit, omega = omega))
}

by_estimatr <- function(fit, cluster) {
  skip_if_not_installed("estimatr")
  x <- model.matrix(fit)[, !is.na(coef(fit)), drop = FALSE]
  robust <- estimatr::lm_robust(model.response(model.frame(fit)) ~ 0 + x, weights = weights(fit), clusters = cluster)
  names <- colnames(x)
  list(covariance = structure(robust$vcov, dimnames = list(names, names)), df = setNames(robust$df, names))
}

estimatr_covariance <- function(fit, cluster) by_estimatr(fit, cluster)$covariance

jackknife_covariance <- function(fit, cluster) {
  x <- model.matrix(fit)
  y <- model.response(model.frame(fit))
  without <- function(g) coef(lm.wfit(x[cluster != g, ], y[cluster != g], weights(fit)[cluster != g])) - coef(fit)
  changes <- sapply(unique(cluster), without)
  tcrossprod(changes) * (1 - 1 / ncol(changes))
}

# A function of a data frame, an outcome and a term that gives the estimate and its standard error.
# `counted` is the right side whose rank is k, when that differs from the model's own.
reference <- function(right, vcov = "iid", method = "ols", weights = NULL, cluster = NULL, counted = NULL) {
  function(data, outcome, term) {
    fitted <- reference_fit(stats::as.formula(paste(outcome, "~", right)), data, method, weights)
    variance <- reference_covariance(fitted, vcov, cluster)[term, term]
    if (!is.null(counted)) {
      k <- qr(model.matrix(stats::as.formula(paste("~", counted)), fitted$data))$rank
      variance <- variance * fitted$fit$df.residual / (nrow(fitted$data) - k)
    }
    c(coef(fitted$fit)[[term]], sqrt(variance))
  }
}

# One replicate's data, with the `relabel` columns made distinct in each copy of a unit.
replicate_data <- function(result, data, replicate, relabel = NULL) {
  draw <- rwolf_draws(result, replicate)
  data <- data[draw$.row, ]
  for (name in relabel) data[[name]] <- paste(data[[name]], draw$.unit)
  for (name in setdiff(names(draw), c(".row", ".unit"))) data[[name]] <- draw[[name]]
  data
}

expect_matches <- function(ours, data, estimator, tolerance) {
  expected <- mapply(estimator, list(data), ours$outcome, ours$term)
  errors <- rbind(ours$estimate, ours$std.error) - expected
  expect_lt(max(abs(errors) / rep(expected[2, ], each = 2)), tolerance)
}

# The original fit and some replicates, in both the first and the last batch, equal `estimator`.
expect_replays <- function(result, data, estimator, relabel = NULL, original = data, replicates = c(1, 2, 17, 40),
                           tolerance = 1e-8) {
  skip_if_not_installed("sandwich")
  expect_matches(result, original, estimator, tolerance)
  kept <- rwolf_replicates(result)
  for (i in replicates) {
    expect_matches(kept[kept$replicate == i, ], replicate_data(result, data, i, relabel), estimator, tolerance)
  }
}

statistic_matrix <- function(result) matrix(rwolf_replicates(result)$statistic, ncol = nrow(result), byrow = TRUE)

# The stepdown as the definition reads, on statistics that are already turned so that large is significant.
naive_stepdown <- function(s, replicates, plus_one = TRUE, k = 1) {
  replicates <- replicates[complete.cases(replicates), , drop = FALSE]
  ranked <- order(s, decreasing = TRUE)
  p <- numeric(length(s))
  for (j in seq_along(s)) {
    rest <- replicates[, ranked[max(1, j - k + 1):length(s)], drop = FALSE]
    largest <- apply(rest, 1, function(row) sort(row, decreasing = TRUE)[k])
    count <- sum(largest >= s[ranked[j]] - 1e-10 * max(1, abs(s[ranked[j]])))
    p[ranked[j]] <- max(p, (count + plus_one) / (nrow(replicates) + plus_one))
  }
  p
}
