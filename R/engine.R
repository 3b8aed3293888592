# Fits every block to the original data. The engine holds pointers, so it never leaves its process.
prepare_engine <- function(design) {
  scheme <- open_scheme(design$draws)
  tests <- design$tests
  nulls <- numeric(max(unlist(lapply(design$blocks, `[[`, "cells")), tests$cell))
  nulls[tests$cell] <- tests$null - tests$constant
  fits <- lapply(design$blocks, function(block) {
    if (is.null(block$original)) {
      return(rs_prepare(block_source(design, block), scheme$pointer, nulls[block$cells]))
    }
    model <- design$models[[block$model]]
    output <- anchored(block$original, model, block$rows)
    list(cells = estimator_cells(output, model$targets$contrasts), nobs = output$nobs, df = output$df)
  })
  list(scheme = scheme, fits = fits)
}

release_engine <- function(engine) {
  for (fit in engine$fits) if (!is.null(fit$kernel)) rs_release(fit$kernel)
}

# One block as the core reads it. The columns are shared with the design, not copied.
block_source <- function(design, block) {
  model <- design$models[[block$model]]
  list(
    frame_size = length(design$frame$rows), rows = block$rows, method = model$method, vcov = model$vcov$type,
    x = list(model$x), y = model$y[block$outcomes], contrasts = model$targets$contrasts,
    intercept = identical(model$columns$term[1], "(Intercept)"),
    endogenous = sum(model$columns$role == "endogenous"), instruments = sum(model$columns$role == "instrument"),
    weights = model$weights$values, frequency = design$frame$frequency, offset = model$offset,
    effects = model$effects, clusters = model$clusters, units = design$frame$unit,
    copies_units = design$copies_units, moving = model$moving
  )
}

# Each hypothesis's original estimate, standard error and statistic.
observe <- function(design, engine) {
  tests <- design$tests
  cells <- bind_cells(lapply(engine$fits, `[[`, "cells"))
  derived <- lapply(design$restrictions, function(restriction) {
    own <- lapply(cells, `[`, restriction$cells)
    restriction$cells <- seq_along(restriction$cells)
    rs_restriction(restriction, own)
  })
  cells <- lapply(bind_cells(c(list(cells), derived)), `[`, tests$cell)
  failed <- which(cells$failure != 0)
  if (length(failed) > 0) stop_original_fit(design, engine, failed[[1]], cells$failure[[failed[[1]]]])
  estimate <- cells$estimate + tests$constant
  of_block <- function(name) vapply(engine$fits, function(fit) as.double(fit[[name]]), 1)[tests$block]
  list(
    estimate = estimate, std_error = cells$std_error, statistic = (estimate - tests$null) / cells$std_error,
    df = of_block("df"), nobs = as.integer(of_block("nobs")),
    centre = if (imposes_null(design$draws)) tests$null else estimate
  )
}

imposes_null <- function(draws) draws$kind == "permutation" || isTRUE(draws$impose_null)

bind_cells <- function(parts) {
  lapply(c(estimate = "estimate", std_error = "std_error", failure = "failure"), function(field) {
    unlist(lapply(parts, `[[`, field), use.names = FALSE)
  })
}

stop_original_fit <- function(design, engine, h, failure) {
  test <- design$tests[h, ]
  block <- design$blocks[[test$block]]
  model <- design$models[[block$model]]
  fit <- engine$fits[[test$block]]
  heading <- "Cannot test {.var {test$term}} for {.var {test$outcome}}{in_model(model)}{in_subgroup(design$frame,
              test$subgroup)}"
  if (isTRUE(fit$residual_df <= 0) || isTRUE(fit$nobs < length(model$coefficients))) {
    stop_rwolf(paste0(heading, ": its {fit$nobs} row{?s} {?is/are} too few for the model's coefficients."))
  }
  hints <- c(
    not_identified = if (model$method == "iv") {
      "It is collinear with the controls or fixed effects, or the instruments leave the model under-identified."
    } else {
      "In the rows used it is constant, lacks a level, or is collinear with the controls or fixed effects."
    },
    standard_error = "The outcome is perfectly fitted, there are too few clusters, or the hypothesis is undefined.",
    not_converged = "Look for extreme values, or simplify the model.",
    separation = "The regressors predict the outcome perfectly in some rows. OLS has no such limit.",
    external = "The estimator must report it on the original data."
  )
  stop_rwolf(paste0(heading, ": {failure_causes[[failure]]}."), i = hints[[failure]])
}

# Every coefficient of a block's original fits; NA where it is not identified.
coefficient_table <- function(design, block) {
  model <- design$models[[block$model]]
  contrasts <- diag(length(model$coefficients))
  rownames(contrasts) <- model$coefficients
  if (is.null(block$original)) {
    source <- block_source(design, block)
    source[c("contrasts", "moving", "y")] <- list(contrasts, NULL, (model$observed_y %||% model$y)[block$outcomes])
    fit <- rs_prepare(source, open_scheme(list(kind = "external"))$pointer, 0)
    rs_release(fit$kernel)
  } else {
    fit <- list(cells = estimator_cells(block$original, contrasts), df = block$original$df)
  }
  table <- data.frame(
    outcome = names(model$y)[block$outcomes], term = rep(model$coefficients, each = length(block$outcomes)),
    estimate = fit$cells$estimate, std.error = fit$cells$std_error
  )
  table$statistic <- table$estimate / table$std.error
  table$p.value <- model_p_value(table$statistic, fit$df, "two.sided")
  table
}
