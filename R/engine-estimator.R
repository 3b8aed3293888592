# Calls the user's own estimator on the original data and on replicates.

# A draw is the frame's `rows`, with the `copy` of the unit that each belongs to, or with new `values`.
estimator_draw <- function(design, scheme, replicate, values) {
  if (is.null(values)) {
    return(drawn_rows(design$frame, draw_units(scheme, replicate)))
  }
  list(rows = observation_rows(design$frame), values = values)
}

call_estimator <- function(block, design, draw) {
  model <- design$models[[block$model]]
  data <- model$data
  for (name in names(draw$values)) data[[name]][] <- draw$values[[name]]
  if (!is.null(draw$values) && length(model$refrozen) > 0) {
    labels <- vapply(model$refrozen, expression_label, "")
    data[labels] <- evaluate_shuffled(model$refrozen, design, draw$values, model$parts$env)
  }
  own <- draw$rows %in% block$rows
  rows <- draw$rows[own]
  data <- vctrs::vec_slice(data, rows)
  clusters <- model$clusters[rows]
  if (!is.null(draw$copy) && !is.null(design$frame$unit)) {
    data[model$relabelled] <- lapply(data[model$relabelled], relabel_copies, draw$copy[own])
    if (!is.null(clusters) && !clusters_span_units(model, design$frame)) {
      clusters <- relabel_copies(clusters, draw$copy[own])
    }
  }
  extras <- list(weights = model$weights$values[rows], cluster = clusters)
  extras <- extras[estimator_takes(model$estimator, names(extras))]
  # Model functions look for `weights` beside the formula, not in the function that called them.
  formula <- model$formulas[[block$outcomes]]
  environment(formula) <- rlang::new_environment(c(extras, list(data = data)), environment(formula))
  arguments <- c(list(formula, data = quote(data)), lapply(stats::setNames(nm = names(extras)), as.name))
  if (!estimator_takes(model$estimator, "data")) names(arguments)[[2]] <- ""
  fit <- eval(as.call(c(model$estimator, arguments)), environment(formula))
  # These count rows; others count events or nothing.
  counts_rows <- inherits(fit, c("lm", "ivreg", "lm_robust", "fixest"))
  output <- c(estimator_output(fit), list(nobs = if (counts_rows) stats::nobs(fit) else length(rows)))
  anchored(output, model, rows, draw$values)
}

# No coefficient is identified once a level that defines them is gone; see `anchoring_levels()`.
anchored <- function(output, model, rows, shuffled = NULL) {
  for (name in names(model$anchors)) {
    present <- (shuffled[[name]] %||% model$variables[[name]])[rows]
    if (!all(model$anchors[[name]] %in% present)) output$estimate[] <- NA
  }
  output
}

relabel_copies <- function(labels, copy) {
  codes <- as.vector(vctrs::vec_group_id(vctrs::data_frame(copy = copy, labels = labels)))
  if (is.factor(labels)) factor(codes) else if (is.character(labels)) as.character(codes) else codes
}

# Named estimates, their covariance matrix (NA off the diagonal if a table came back), and the degrees of freedom.
estimator_output <- function(fit) {
  if (is.data.frame(fit)) {
    if (!all(c("term", "estimate", "std.error") %in% names(fit))) {
      stop("A data frame from `method` needs the columns `term`, `estimate` and `std.error`.", call. = FALSE)
    }
    estimate <- stats::setNames(as.double(fit$estimate), fit$term)
    covariance <- matrix(NA_real_, nrow(fit), nrow(fit))
    diag(covariance) <- sign(fit$std.error) * fit$std.error^2
  } else {
    estimate <- stats::coef(fit)
    covariance <- aligned_covariance(fit, estimate)
  }
  if (!is.numeric(estimate) || length(estimate) > 0 && (is.null(names(estimate)) || anyDuplicated(names(estimate)))) {
    stop("`method` must give a vector of coefficients, each with a name of its own.", call. = FALSE)
  }
  list(
    estimate = stats::setNames(estimate, without_backticks(names(estimate))), covariance = covariance,
    df = reference_df(fit), converged = is.data.frame(fit) || !is.list(fit) || !isFALSE(fit[["converged"]]),
    tabular = is.data.frame(fit)
  )
}

aligned_covariance <- function(fit, estimate) {
  covariance <- as.matrix(stats::vcov(fit))
  if (is.null(rownames(covariance)) && nrow(covariance) == length(estimate)) {
    return(covariance)
  }
  at <- match(names(estimate), rownames(covariance))
  unname(covariance[at, at, drop = FALSE])
}

reference_df <- function(fit) {
  least_squares <- inherits(fit, c("lm", "ivreg", "lm_robust", "iv_robust", "nls", "plm", "felm")) &&
    !inherits(fit, c("glm", "rlm")) || inherits(fit, "fixest") && identical(fit$method, "feols")
  df <- if (least_squares) stats::df.residual(fit)
  if (is_number(df) && df > 0) df else Inf
}

original_estimator <- function(block, design, draw) {
  model <- design$models[[block$model]]
  seed_replicate(design$seed, 0)
  withCallingHandlers(call_estimator(block, design, draw), error = function(error) {
    stop_rwolf(
      "{.arg method} failed on the original data, for {.var {names(model$y)[[block$outcomes]]}}{in_model(model)}{
       in_subgroup(design$frame, block$subgroup)}.",
      i = if (grepl("vcov|coefficients, each", conditionMessage(error))) use_a_function,
      parent = error
    )
  })
}

# The block's cells in one replicate, with the message of any error or warning.
replicate_estimator <- function(block, design, draw) {
  contrasts <- design$models[[block$model]]$targets$contrasts
  notes <- list()
  output <- tryCatch(
    withCallingHandlers(
      call_estimator(block, design, draw),
      warning = function(warning) {
        notes$warning <<- notes$warning %||% conditionMessage(warning)
        tryInvokeRestart("muffleWarning")
      },
      message = function(message) tryInvokeRestart("muffleMessage")
    ),
    error = function(error) {
      # A time limit is the user stopping the run, not a replicate failing.
      if (grepl("reached (elapsed|CPU) time limit", conditionMessage(error))) stop(error)
      notes$error <<- conditionMessage(error)
      NULL
    }
  )
  c(list(cells = estimator_cells(output, contrasts)), notes)
}

# Coefficients are matched by name, since an estimator may return other ones in each replicate.
estimator_cells <- function(output, contrasts) {
  cell <- function(weights) {
    if (is.null(output)) {
      return(c(NA, NA, failure_code("external")))
    }
    involved <- weights != 0
    at <- match(rownames(contrasts)[involved], names(output$estimate))
    if (output$tabular && length(at) > 1) {
      stop_rwolf("{.arg hypotheses} on several coefficients need a {.arg method} whose fit answers {.fn vcov}.")
    }
    estimate <- sum(weights[involved] * output$estimate[at])
    variance <- drop(weights[involved] %*% output$covariance[at, at, drop = FALSE] %*% weights[involved])
    problems <- c(
      not_converged = !output$converged, not_identified = is.na(estimate),
      standard_error = !is.finite(estimate + variance) || variance <= 0
    )
    if (any(problems)) c(NA, NA, failure_code(names(which.max(problems)))) else c(estimate, sqrt(variance), 0)
  }
  cells <- apply(contrasts, 2, cell)
  list(estimate = as.double(cells[1, ]), std_error = as.double(cells[2, ]), failure = as.integer(cells[3, ]))
}
