# The core's `sampler`, and each bundle's `fits` to the data. It holds pointers, so it never leaves its process.
new_engine <- function(sampler, fits) fields()

prepare_engine <- function(design, scheme) {
  sampler <- rs_scheme(scheme$draws)
  tests <- design$tests
  nulls <- numeric(max(unlist(lapply(design$bundles, `[[`, "cells")), tests$cell))
  nulls[tests$cell] <- tests$null - (scheme$constant %||% tests$constant)
  for (joint in Filter(is_joint, design$restrictions)) nulls[joint$cells] <- joint$nulls
  bundles <- with_supersets(design, scheme)
  fits <- lapply(bundles, function(bundle) prepare_bundle(scheme, bundle, design, sampler, nulls[bundle$cells]))
  new_engine(sampler, fits)
}

release_engine <- function(engine) {
  for (fit in engine$fits) if (!is.null(fit$kernel)) rs_release(fit$kernel)
}

# A bundle's fit to the data, with no replicates to follow.
plain_fit <- function(bundle, design, contrasts = design$models[[bundle$model]]$targets$contrasts, ...) {
  sampler <- rs_scheme(list(kind = "external"))
  fit <- fit_bundle(design$models[[bundle$model]], bundle, design, sampler, 0, contrasts, ...)
  release_engine(new_engine(NULL, list(fit)))
  fit
}

# Each hypothesis in the original fit. Its replicates get the `constant` added, and are centred on `centre`.
# Their standard errors are multiplied by `scale`, a fitted model's own small-sample factor.
# `restrictions` are the design's, with the same for each joint test.
new_observed <- function(estimate, std_error, statistic, df, nobs, centre, constant = 0, scale = 1,
                         restrictions = NULL) {
  fields()
}

observe <- function(design, scheme, engine) {
  tests <- design$tests
  cells <- bind_cells(lapply(engine$fits, `[[`, "cells"))
  # A joint test is centred on its nulls here. So are its replicates, if the draws impose them.
  centred <- function(x, centres) if (is_joint(x)) c(x, list(centres = centres[seq_along(x$scales)], scale = 1)) else x
  derive <- function(x) {
    rs_restriction(replace(centred(x, x$nulls), "cells", list(seq_along(x$cells))), lapply(cells, `[`, x$cells))
  }
  derived <- lapply(design$restrictions, derive)
  restrictions <- lapply(design$restrictions, function(x) {
    centred(x, if (scheme$imposes_null) x$nulls else cells$estimate[x$cells])
  })
  cells <- lapply(bind_cells(c(list(cells), derived)), `[`, tests$cell)
  failed <- which(cells$failure != 0)
  if (length(failed) > 0) stop_original_fit(design, engine, failed[[1]], cells$failure[[failed[[1]]]])
  constant <- scheme$constant %||% tests$constant
  estimate <- cells$estimate + constant
  nobs <- as.integer(vapply(engine$fits, function(fit) as.double(fit$nobs), 1)[tests$bundle])
  joint <- tests$restrictions > 1
  statistic <- as_reported((estimate - tests$null) / cells$std_error, tests$restrictions)
  new_observed(
    replace(estimate, joint, NA), replace(cells$std_error, joint, NA), statistic, reference_df(design, engine), nobs,
    centre = ifelse(scheme$imposes_null | joint, tests$null, estimate), constant = constant, restrictions = restrictions
  )
}

# A fit has degrees of freedom for each contrast, or one for all. Other hypotheses take their parts' least.
reference_df <- function(design, engine) {
  df <- unlist(Map(cell_df, engine$fits, design$bundles), use.names = FALSE)
  least <- function(restriction) min(df[restriction$cells[seq_along(restriction$scales)]])
  c(df, vapply(design$restrictions, least, 1))[design$tests$cell]
}

cell_df <- function(fit, bundle) {
  rep_len(rep(as.double(fit$df), each = length(bundle$outcomes)), length(fit$cells$failure))
}

stop_original_fit <- function(design, engine, h, failure) {
  test <- design$tests[h, ]
  bundle <- design$bundles[[test$bundle]]
  model <- design$models[[bundle$model]]
  fit <- engine$fits[[test$bundle]]
  heading <- "Cannot test {.var {test$term}} for {.var {test$outcome}}{in_model(model)}{in_subgroup(design$frame,
              test$subgroup)}"
  if (isTRUE(fit$residual_df <= 0) || isTRUE(fit$nobs < length(model$coefficients))) {
    stop_rwolf(paste0(heading, ": its {fit$nobs} row{?s} {?is/are} too few for the model's coefficients."))
  }
  if (failure == failure_code("standard_error") && !is.null(model$vcov$second)) {
    stop_rwolf(
      paste0(heading, ": its two-way variance is not positive."),
      i = "Two-way errors subtract one variance from two others, which can leave nothing when clusters are few.",
      i = advise_one_way(model$vcov)
    )
  }
  hints <- c(
    not_identified = if (model$method == "iv") {
      "It is collinear with the controls or fixed effects, or the instruments leave the model under-identified."
    } else {
      "In the rows used it is constant, lacks a level, or is collinear with the controls or fixed effects."
    },
    standard_error = if (test$restrictions > 1) {
      "Its {test$restrictions} restrictions have a singular covariance matrix: there are too few clusters for so many."
    } else {
      explain_standard_error(model, model$y[[bundle$outcomes[[test$within]]]])
    },
    not_converged = "Look for extreme values, or simplify the model.",
    separation = "The regressors predict the outcome perfectly in some rows. OLS has no such limit.",
    external = "The estimator must report it on the original data."
  )
  stop_rwolf(paste0(heading, ": {failure_causes[[failure]]}."), i = hints[[failure]])
}

explain_standard_error <- function(model, y) {
  if (is.factor(y)) {
    "A function gets a factor outcome as it is. If it needs numbers, write the outcome as {.code I(y == \"yes\")}."
  } else if (model$vcov$type == "CR3") {
    "Either the outcome is perfectly fitted, or the estimate cannot do without some one cluster, as CR3 needs it to."
  } else {
    "The outcome is perfectly fitted, there are too few clusters, or the hypothesis is undefined."
  }
}
