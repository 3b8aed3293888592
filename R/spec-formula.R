# Splits `outcomes ~ regressors | fixed effects | endogenous ~ instruments` into expressions.
parse_formula <- function(formula) {
  if (!rlang::is_formula(formula, lhs = TRUE)) {
    stop_rwolf(
      "{.arg formula} must be a formula with outcomes on its left, such as {.code cbind(a, b) ~ treat + age}."
    )
  }
  parts <- list(env = environment(formula) %||% baseenv())
  # R reads `y ~ x | d ~ z` as `(y ~ x | d) ~ z`.
  if (rlang::is_call(formula[[2]], "~", n = 2)) {
    parts$instruments <- formula[[3]]
    formula <- formula[[2]]
  }
  right <- split_call(formula[[3]], "|")
  if (!is.null(parts$instruments)) {
    if (length(right) < 2) stop_formula_shape()
    parts$endogenous <- right[[length(right)]]
    right <- right[-length(right)]
  }
  parts$outcomes <- formula[[2]]
  parts$regressors <- right[[1]]
  if (length(right) == 2) parts$effects <- right[[2]]
  stray <- function(expr) "~" %in% all.names(expr)
  if (length(right) > 2 || any(vapply(right, stray, TRUE)) || rlang::is_call(parts$instruments, "|")) {
    stop_formula_shape()
  }
  parts
}

stop_formula_shape <- function() {
  stop_rwolf(
    "{.arg formula} must have the form {.code outcomes ~ regressors | fixed effects | endogenous ~ instruments}.",
    i = "The last two parts are optional; with no other regressors, write {.code y ~ 1 | d ~ z}."
  )
}

# The formula of one outcome, put back together.
outcome_formula <- function(parts, outcome) {
  right <- join_call(c(parts$regressors, parts$effects, parts$endogenous), "|")
  formula <- call("~", outcome, right)
  if (!is.null(parts$instruments)) formula <- call("~", formula, parts$instruments)
  structure(formula, class = "formula", .Environment = parts$env)
}

# The reverse of `split_call()`.
join_call <- function(exprs, operator) Reduce(function(a, b) call(operator, a, b), exprs)

sum_of <- function(exprs, otherwise = 1) join_call(exprs, "+") %||% otherwise

right_side_variables <- function(parts) {
  unique(unlist(lapply(parts[right_parts], all.vars)))
}

terms_of <- function(expr, env, ...) {
  formula <- rlang::new_formula(NULL, expr, env)
  or_stop(stats::terms(formula, ...), "{.code {expression_label(expr)}} is not a valid right side.")
}

term_labels <- function(expr, env = baseenv()) {
  if (!is.null(expr)) attr(terms_of(expr, env, keep.order = TRUE, allowDotAsName = TRUE), "term.labels")
}

# `y ~ d + x | z + x` is how ivreg writes instruments. Read as fixed effects it would run, and be wrong.
check_not_ivreg_spelling <- function(parts, wants_iv) {
  if (is.null(parts$effects) || !is.null(parts$instruments)) {
    return(invisible())
  }
  regressors <- term_labels(parts$regressors)
  dotted <- "." %in% all.vars(parts$effects)
  second <- if (dotted) do.call(substitute, list(parts$effects, list(. = parts$regressors))) else parts$effects
  second <- if (!"^" %in% all.names(second)) term_labels(second)
  both <- intersect(regressors, second)
  endogenous <- setdiff(regressors, both)
  instruments <- setdiff(second, both)
  if (min(length(endogenous), length(instruments)) > 0 && any(length(both) > 0, wants_iv, dotted)) {
    plus <- function(labels) paste(if (length(labels) > 0) labels else "1", collapse = " + ")
    rewritten <- sprintf(
      "%s ~ %s | %s ~ %s", expression_label(parts$outcomes), plus(both), plus(endogenous), plus(instruments)
    )
    stop_rwolf(
      "{.arg formula} lists instruments after {.code |}, as {.fn ivreg} does, but here that part holds fixed effects.",
      i = "For two-stage least squares, write {.code {rewritten}}.",
      i = "For fixed effects, leave them out of the regressors."
    )
  }
}

# Named as `model.matrix()` looks them up.
all_variables <- function(terms) {
  exprs <- as.list(attr(terms, "variables"))[-1]
  stats::setNames(exprs, vapply(exprs, expression_label, ""))
}

right_parts <- c("regressors", "effects", "endogenous", "instruments")

is_random_effect <- function(expr) rlang::is_call(expr, c("|", "||"))

# `y ~ regressors | instruments` or `y ~ exogenous | endogenous | instruments`, as `parse_formula()` would give it.
ivreg_parts <- function(formula) {
  sides <- split_call(formula[[3]], "|")
  if (length(sides) == 3) {
    return(list(outcomes = formula[[2]], regressors = sides[[1]], endogenous = sides[[2]], instruments = sides[[3]]))
  }
  regressors <- term_labels(sides[[1]])
  second <- term_labels(do.call(substitute, list(sides[[length(sides)]], list(. = sides[[1]]))))
  # An interaction is the same whichever way round it is written.
  exogenous <- !is.na(match_label(regressors, second))
  excluded <- second[is.na(match_label(second, regressors))]
  offsets <- Filter(function(expr) rlang::is_call(expr, "offset"), split_call(sides[[1]], "+"))
  plus <- function(labels, otherwise = NULL) sum_of(lapply(labels, str2lang), otherwise)
  intercept <- attr(terms_of(sides[[1]], baseenv(), allowDotAsName = TRUE), "intercept")
  Filter(Negate(is.null), list(
    outcomes = formula[[2]],
    regressors = plus(c(if (!intercept) "0", regressors[exogenous], vapply(offsets, expression_label, "")), 1),
    endogenous = plus(regressors[!exogenous]),
    instruments = if (!all(exogenous)) plus(excluded)
  ))
}
