# `remedies` names changes to the call that the top level will try, as for a finding.
stop_rwolf <- function(..., parent = NULL, remedies = NULL, .envir = parent.frame()) {
  cli::cli_abort(c(...), class = "rwolf_error", parent = parent, remedies = remedies, call = NULL, .envir = .envir)
}

warn_rwolf <- function(..., .envir = parent.frame()) {
  cli::cli_warn(c(...), class = "rwolf_warning", .envir = .envir)
}

inform_rwolf <- function(..., .envir = parent.frame()) {
  cli::cli_inform(c(...), class = "rwolf_message", .envir = .envir)
}

# A bullet that suggests the nearest of `choices`, if any is near.
suggest_nearest <- function(name, choices) {
  distance <- utils::adist(name, choices, ignore.case = TRUE)
  if (length(choices) == 0 || min(distance, na.rm = TRUE) > max(min(2, nchar(name) - 1), nchar(name) / 3)) {
    return(NULL)
  }
  c(i = escape_braces(cli::format_inline("Did you mean {.val {choices[which.min(distance)]}}?")))
}

# R gives this error no class.
is_time_limit <- function(error) {
  conditionMessage(error) %in% gettext(paste("reached", c("elapsed", "CPU"), "time limit"), domain = "R")
}

# In the order of the core's `Failure`.
failure_causes <- c(
  not_identified = "the tested coefficient is not identified",
  standard_error = "the standard error is zero or not finite",
  not_converged = "the fit did not converge",
  separation = "separation makes the tested coefficient infinite",
  external = "the estimator stopped or gave a missing value",
  constant = "its standard error is zero, so it sat out alone"
)

failure_code <- function(cause) match(cause, names(failure_causes))

quietly <- function(code) suppressMessages(suppressWarnings(code))

# For what may be tried in silence.
or_null <- function(code) tryCatch(quietly(code), error = function(error) if (is_time_limit(error)) stop(error))

# An error in `code` becomes the cause of the refusal in `...`.
or_stop <- function(code, ..., .envir = parent.frame()) {
  withCallingHandlers(code, error = function(error) stop_rwolf(..., parent = error, .envir = .envir))
}

stop_replicates_not_kept <- function(needed_by) {
  stop_rwolf(
    paste(needed_by, "needs the replicates, which were not kept."),
    i = "Run {.fn rwolf} again with {.code keep_replicates = TRUE}."
  )
}

use_a_function <- "Give {.arg method} a function that returns {.var term}, {.var estimate} and {.var std.error}."
