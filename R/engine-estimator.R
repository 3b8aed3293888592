# Calls the user's own estimator on replicates.

# The bundle's cells in one replicate, with the message of any error or warning.
replicate_estimator <- function(bundle, design, draw) {
  model <- design$models[[bundle$model]]
  notes <- list()
  output <- tryCatch(
    withCallingHandlers(
      call_estimator(model$refit, bundle, draw, draw$rebuilt[[bundle$model]], model$labels),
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
  if (!is.null(output)) output <- anchored(output, model, output$rows, draw$values)
  c(list(cells = estimator_cells(output, model$targets$contrasts)), notes)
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
