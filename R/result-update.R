# A result keeps its call as plain data, with no environment or data set inside.

# The call in whose `frame` we are, without the arguments that change no number.
plain_call <- function(frame, given, seed) {
  given <- setdiff(given, c("", "threads", "backend", "progress", "seed"))
  arguments <- lapply(stats::setNames(nm = given), function(name) do.call(substitute, list(as.name(name), frame)))
  if (is.data.frame(frame$formula)) arguments[c("formula", "data")] <- arguments[c("data", "formula")]
  as.call(c(quote(rwolf::rwolf), lapply(arguments, plain_expression), seed = seed))
}

# Values that were put into a call, as `do.call()` does, stay only if they are small.
plain_expression <- function(expr) {
  if (rlang::is_quosure(expr)) expr <- rlang::quo_squash(expr)
  if (rlang::is_call(expr, "function")) {
    return(str2lang(deparse1(expr, collapse = "\n")))
  }
  if (!is.call(expr)) {
    return(if (is.symbol(expr) || is_small_value(expr)) expr else quote(.rwolf_not_kept))
  }
  attributes(expr) <- list(names = names(expr))
  # A sum of thousands of terms is too deep to walk, and was written out.
  if (rlang::is_call(expr, "+")) expr else as.call(lapply(as.list(expr), plain_expression))
}

is_small_value <- function(x) {
  if (is.list(x)) {
    return(!is.data.frame(x) && all(vapply(x, is_small_value, TRUE)))
  }
  is.null(x) || is.atomic(x) && length(x) <= 1000
}

#' @rdname rwolf-methods
#' @export
update.rwolf <- function(object, formula = NULL, ..., evaluate = TRUE) {
  frame <- parent.frame()
  call <- with_user_call(dots = NULL, {
    call <- result_details(object)$call %||% stop_rwolf(
      "This result does not keep its call: it is from {.fn rwolf_stepdown}, or from before version 0.3.0."
    )
    changes <- rlang::enexprs(...)
    if (!rlang::is_named2(changes)) stop_rwolf("The arguments to change must be named, as in {.code reps = 999}.")
    if (!is.null(formula)) changes$formula <- updated_formula(call$formula, formula, substitute(formula), frame)
    arguments <- as.list(call)
    arguments[names(changes)] <- changes
    for (name in names(Filter(function(expr) ".rwolf_not_kept" %in% all.names(expr), arguments))) {
      stop_rwolf("{.arg {name}} was given as a value, which a result does not keep.", i = "Give it again.")
    }
    as.call(Filter(Negate(is.null), arguments))
  })
  if (evaluate) eval(call, frame) else call
}

# A dot stands for the old outcomes or regressors. Fixed effects and instruments stay, unless `new` has its own.
updated_formula <- function(old, new, written, frame) {
  if (!rlang::is_formula(new) || length(new) == 3 && !"." %in% all.vars(new)) {
    return(written)
  }
  old <- or_null(eval(old, frame))
  if (!rlang::is_formula(old)) stop_rwolf("A dot needs a single formula to stand for.", i = "Write the new one out.")
  old <- parse_formula(old)
  new <- parse_formula(if (length(new) == 2) rlang::new_formula(quote(.), new[[2]]) else new)
  for (part in intersect(right_parts, intersect(names(old), names(new)))) {
    terms <- terms_of(do.call(substitute, list(new[[part]], list(. = call("(", old[[part]])))), frame,
      keep.order = TRUE, simplify = part == "regressors", allowDotAsName = TRUE
    )
    new[[part]] <- without_parentheses(terms[[2]])
  }
  new$outcomes <- do.call(substitute, list(new$outcomes, list(. = old$outcomes)))
  parts <- replace(old, names(new), new)
  plain_expression(outcome_formula(parts, parts$outcomes))
}

without_parentheses <- function(expr) {
  sum_of(lapply(split_call(expr, "+"), function(term) if (rlang::is_call(term, "(")) term[[2]] else term))
}
