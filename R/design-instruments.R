# Checks that the parts of an IV formula fit together.

check_instrument_parts <- function(parts) {
  labels <- lapply(parts[intersect(c("regressors", "endogenous", "instruments"), names(parts))], term_labels)
  twice <- unlist(labels)[duplicated(sorted_crossings(as.character(unlist(labels))))]
  if (length(twice) > 0) {
    stop_rwolf(
      "{.var {twice[[1]]}} is in two parts of the formula.",
      i = "List a term once: as a regressor, as endogenous or as an instrument. Regressors instrument themselves."
    )
  }
  if (!is.null(parts$endogenous) && length(labels$endogenous) == 0) stop_formula_shape()
}

check_exogenous_terms <- function(parts, data) {
  for (text in describe_endogenous(endogenous_inside(parts, data))) stop_rwolf("{text}", i = "{list_as_endogenous}")
}

describe_endogenous <- function(found) {
  text <- "The estimates cannot be trusted: `%s` is taken as exogenous, but it is made from the endogenous %s."
  if (length(found) > 0) sprintf(text, without_backticks(names(found)[[1]]), quoted(found[[1]]))
}

list_as_endogenous <- paste(
  "List it as endogenous too, with an instrument of its own,", "as in `y ~ old | took + took:old ~ offer + offer:old`."
)

# The controls and instruments that are made from an endogenous variable, each with the columns behind that.
endogenous_inside <- function(parts, data) {
  if (is.null(parts$endogenous)) {
    return(list())
  }
  behind <- function(part) columns_behind(part, data, parts$env)
  exogenous <- sum_of(c(parts$regressors, parts$instruments))
  # In `took:old`, a column that is also a control by itself is the exogenous part.
  alone <- unlist(Filter(function(columns) length(columns) == 1, behind(exogenous)))
  culprits <- Filter(length, lapply(behind(parts$endogenous), function(columns) {
    if (all(columns %in% alone)) columns else setdiff(columns, alone)
  }))
  # A lag or a group's mean may well be exogenous, and so may whether a value is missing.
  own_row <- function(expr) !rlang::is_call(expr, c("is.na", "ave")) && follows_own_row(expr, data, parts$env)
  Filter(length, lapply(part_terms(exogenous, parts$env), function(variables) {
    columns <- columns_read_by(Filter(own_row, variables), data, parts$env)
    Find(function(culprit) all(culprit %in% columns), culprits)
  }))
}

# Whether a variable follows its own row when the rows are reordered, as `scale(x)` does and a lag does not.
follows_own_row <- function(expr, data, env) {
  if (!is.call(expr) || rlang::is_call(expr, "i")) {
    return(TRUE)
  }
  data <- data[intersect(all.vars(expr), names(data))]
  rows <- scrambled(nrow(data))
  values <- function(data) or_null(rlang::eval_tidy(expr, data, env))
  whole <- values(data)
  is.atomic(whole) && NROW(whole) == nrow(data) &&
    isTRUE(all.equal(as.vector(take_rows(whole, rows)), as.vector(values(take_data(data, rows)))))
}

# Those of its formula, or those that its function's fit turned out to have.
instrumented_parts <- function(model) if (is.null(model$parts$instruments)) model$facts$instrumented else model$parts
