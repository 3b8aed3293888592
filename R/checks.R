# Refuses the value `x` of an argument. `what` is a cli template, and `...` are hints.
stop_must_be <- function(x, what, ..., arg = rlang::caller_arg(x)) {
  what <- cli::format_inline(what, .envir = parent.frame())
  stop_rwolf("{.arg {arg}} must be {what}, not {describe_value(x)}.", ...)
}

check_flag <- function(x, arg = rlang::caller_arg(x), allow_null = FALSE) {
  if (!rlang::is_bool(x) && !(allow_null && is.null(x))) stop_must_be(x, "{.code TRUE} or {.code FALSE}", arg = arg)
  x
}

is_number <- function(x) is.numeric(x) && length(x) == 1 && is.finite(x)

check_whole <- function(x, from, to, arg = rlang::caller_arg(x)) {
  if (!is_number(x) || x != round(x) || x < from || x > to) {
    stop_must_be(x, "a whole number from {big_number(from)} to {big_number(to)}", arg = arg)
  }
  as.double(x)
}

check_probability <- function(x, arg = rlang::caller_arg(x)) {
  if (!is_number(x) || x <= 0 || x >= 1) stop_must_be(x, "a number between 0 and 1", arg = arg)
  as.double(x)
}

# As `match.arg()`, the whole set of choices stands for the first.
check_choice <- function(x, choices, arg = rlang::caller_arg(x)) {
  if (identical(x, choices)) {
    return(choices[[1]])
  }
  if (length(x) != 1) stop_must_be(x, "one of {.or {.val {choices}}}", arg = arg)
  check_choices(x, choices, arg)
}

check_choices <- function(x, choices, arg = rlang::caller_arg(x)) {
  if (!is.character(x) || length(x) == 0 || !all(x %in% choices)) {
    wrong <- if (is.character(x) && length(x) > 0) setdiff(x, choices)[[1]] else x
    hint <- if (rlang::is_string(wrong)) suggest_nearest(wrong, choices)
    stop_must_be(wrong, "{.or {.val {choices}}}", hint, arg = arg)
  }
  x
}

# `x`, with other packages' `spellings` replaced by ours.
respelt <- function(x, spellings) if (is.character(x)) or_else(unname(spellings[x]), x) else x

describe_value <- function(x) {
  if (is.null(x) || is.atomic(x) && length(x) == 1 && !is.object(x)) {
    return(deparse1(unname(x), control = NULL))
  }
  sprintf("an object of class <%s> and length %d", class(x)[[1]], length(x))
}

is_names <- function(x) is.character(x) && length(x) > 0 && !anyNA(x) && all(nzchar(x))

check_hypothesis_count <- function(count) {
  if (count > limits$hypotheses) {
    stop_rwolf("There are {big_number(count)} hypotheses, past the limit of {big_number(limits$hypotheses)}.")
  }
}

stop_too_many_columns <- function(count, widest = NULL) {
  stop_rwolf(
    "The design has {big_number(count)} columns, past the limit of {big_number(limits$columns)}.",
    i = if (length(widest) > 0) "{.var {widest}} has the most. Absorb a large factor: {.code y ~ treat | {widest}}."
  )
}
