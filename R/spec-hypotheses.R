# Restrictions are parsed and never evaluated by R: they become a postfix program of plain arithmetic.

# A list with one `term`, `null` and `expr` for each string; or just "pairwise", which needs the design.
parse_hypotheses <- function(hypotheses) {
  if (is.null(hypotheses) || is_pairwise(hypotheses)) {
    return(hypotheses)
  }
  if (!is_names(hypotheses)) stop_must_be(hypotheses, "strings such as {.val a - b = 0}")
  if ("pairwise" %in% hypotheses) stop_rwolf("{.val pairwise} must be the only one of {.arg hypotheses}.")
  labelled <- function(text, label) c(parse_hypothesis(text), if (nzchar(label)) list(label = label))
  unname(Map(labelled, hypotheses, rlang::names2(hypotheses)))
}

is_pairwise <- function(hypotheses) identical(unname(hypotheses), "pairwise")

parse_hypothesis <- function(text) {
  expr <- tryCatch(str2lang(text), error = function(error) {
    stop_rwolf(
      "Could not read the hypothesis {.val {text}}.",
      i = "Put backticks around coefficient names that are not plain words."
    )
  })
  if (!rlang::is_call(expr, c("=", "=="), n = 2)) {
    return(list(text = text, term = trimws(text), null = 0, expr = expr))
  }
  left <- trimws(sub("^((`[^`]*`|[^=`])*)=.*", "\\1", text))
  if (length(all.vars(expr[[3]])) > 0) {
    right <- if (rlang::is_call(expr[[3]], c("+", "-"))) call("(", expr[[3]]) else expr[[3]]
    term <- paste(left, "-", deparse1(right, backtick = TRUE))
    return(list(text = text, term = term, null = 0, expr = call("-", expr[[2]], right)))
  }
  null <- linear_form(compile_restriction(expr[[3]], character(), text), 0)$constant
  if (!is.finite(null)) stop_rwolf("The right side of the hypothesis {.val {text}} is not a finite number.")
  list(text = text, term = left, null = null, expr = expr[[2]])
}

restriction_arity <- c("+" = 2, "-" = 2, "*" = 2, "/" = 2, "^" = 2, exp = 1, log = 1, sqrt = 1)

# A data frame of `operations` and `operands`; a coefficient's operand is its position in `coefficients`.
compile_restriction <- function(expr, coefficients, text, find = match_label) {
  step <- function(operation, operand = 0) data.frame(operations = operation, operands = as.double(operand))
  compile <- function(expr) compile_restriction(expr, coefficients, text, find)
  if (is_number(expr)) {
    return(step("number", expr))
  }
  position <- if (is.language(expr)) find(expression_label(expr), coefficients) else NA
  if (!is.na(position)) {
    return(step("coefficient", position))
  }
  if (rlang::is_call(expr, c("(", "+"), n = 1)) {
    return(compile(expr[[2]]))
  }
  if (rlang::is_call(expr, "-", n = 1)) {
    return(compile(call("-", 0, expr[[2]])))
  }
  operation <- if (is.call(expr)) expression_label(expr[[1]]) else ""
  if (!isTRUE(restriction_arity[operation] == length(expr) - 1)) stop_bad_restriction(expr, coefficients, text)
  do.call(rbind, c(unname(lapply(as.list(expr)[-1], compile)), list(step(operation))))
}

stop_bad_restriction <- function(expr, coefficients, text) {
  label <- expression_label(expr)
  if (is.symbol(expr) || rlang::is_call(expr, ":")) {
    stop_rwolf(
      "The hypothesis {.val {text}} names {.var {label}}, which is not a coefficient.",
      i = "The coefficients are {.var {coefficients}}."
    )
  }
  stop_rwolf(
    "The hypothesis {.val {text}} holds {.code {label}}, which is not allowed.",
    i = "Use numbers, coefficient names, {.code + - * / ^}, {.fn exp}, {.fn log} and {.fn sqrt}."
  )
}

# The program as `weights` on the coefficients plus a `constant`; NULL if it is not linear.
linear_form <- function(program, size) {
  stack <- list()
  for (i in seq_len(nrow(program))) {
    operation <- program$operations[[i]]
    operand <- program$operands[[i]]
    arity <- switch(operation, number = , coefficient = 0, restriction_arity[[operation]])
    # Each form is its constant followed by its weights.
    form <- switch(operation,
      number = c(operand, numeric(size)),
      coefficient = c(0, seq_len(size) == operand),
      combine_forms(operation, rev(stack[seq_len(arity)]))
    )
    if (is.null(form)) {
      return(NULL)
    }
    stack <- c(list(form), stack[seq_along(stack) > arity])
  }
  list(constant = stack[[1]][[1]], weights = stack[[1]][-1])
}

combine_forms <- function(operation, forms) {
  constant <- vapply(forms, function(form) isTRUE(all(form[-1] == 0)), TRUE)
  apply_to <- function(operands) suppressWarnings(do.call(get(operation, baseenv()), operands))
  if (all(constant)) {
    return(replace(forms[[1]], 1, apply_to(lapply(forms, `[[`, 1))))
  }
  if (operation %in% c("+", "-") || operation == "*" && any(constant) || operation == "/" && constant[[2]]) {
    if (operation %in% c("*", "/")) forms[constant] <- lapply(forms[constant], `[[`, 1)
    apply_to(forms)
  }
}
