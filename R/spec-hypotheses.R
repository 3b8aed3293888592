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
  null <- compile_restriction(expr[[3]], character(), text)$form
  if (!is.finite(null)) stop_rwolf("The right side of the hypothesis {.val {text}} is not a finite number.")
  list(text = text, term = left, null = null, expr = expr[[2]])
}

restriction_arity <- c("+" = 2, "-" = 2, "*" = 2, "/" = 2, "^" = 2, exp = 1, log = 1, sqrt = 1)

# The program's `operations` and `operands`; a coefficient's operand is its position in `coefficients`.
# If it is linear, its `form` is its constant followed by its weights on those.
compile_restriction <- function(expr, coefficients, text, find = match_label) {
  program <- function(operations, operands, form) fields()
  compile <- function(expr) compile_restriction(expr, coefficients, text, find)
  if (is_number(expr)) {
    return(program("number", as.double(expr), c(expr, numeric(length(coefficients)))))
  }
  position <- if (is.language(expr)) find(expression_label(expr), coefficients) else NA
  if (!is.na(position)) {
    return(program("coefficient", as.double(position), c(0, seq_along(coefficients) == position)))
  }
  if (rlang::is_call(expr, c("(", "+"), n = 1)) {
    return(compile(expr[[2]]))
  }
  if (rlang::is_call(expr, "-", n = 1)) {
    return(compile(call("-", 0, expr[[2]])))
  }
  operation <- if (is.call(expr)) expression_label(expr[[1]]) else ""
  if (!isTRUE(restriction_arity[operation] == length(expr) - 1)) stop_bad_restriction(expr, coefficients, text)
  arguments <- lapply(unname(as.list(expr)[-1]), compile)
  field <- function(name) lapply(arguments, `[[`, name)
  form <- if (all(lengths(field("form")) > 0)) combine_forms(operation, field("form"))
  program(c(unlist(field("operations")), operation), c(unlist(field("operands")), 0), form)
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

# The form that an `operation` makes of linear `forms`; NULL if that is not linear.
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
