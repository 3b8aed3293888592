# What an expression takes from the data. Its names cannot say: `d$x` reads no column, and `.data[["x"]]` reads one.

indirect_reads <- c("$", "@", "[[", "get", "get0", "eval", "with", "pull", "getElement")

columns_read <- function(expr, data, env) {
  if (!is.call(expr) || !any(indirect_reads %in% all.names(expr))) {
    return(intersect(all.vars(expr), names(data)))
  }
  read <- character()
  watched <- rlang::new_environment()
  watch <- function(name) {
    makeActiveBinding(name, env = watched, fun = function(value) {
      read <<- c(read, name)
      .subset2(data, name)
    })
  }
  lapply(unique(names(data)), watch)
  mask <- rlang::new_data_mask(watched)
  mask$.data <- rlang::as_data_pronoun(mask)
  value <- with_preserved_generator(or_null(rlang::eval_tidy(expr, mask, env)))
  # A term that only its estimator understands, such as `s(x)` or `(1 | school)`, reads what its arguments do.
  if (!is.atomic(value) || NROW(value) != nrow(data)) read <- c(read, columns_read_by(arguments_of(expr), data, env))
  unique(read)
}

columns_read_by <- function(exprs, data, env) as.character(unique(unlist(lapply(exprs, columns_read, data, env))))

# What follows `$` is a name, and not an argument.
arguments_of <- function(expr) {
  arguments <- if (rlang::is_call(expr, c("$", "@"))) list(expr[[2]]) else as.list(expr)[-1]
  Filter(Negate(rlang::is_missing), arguments)
}

# The parts of an expression that have a value for each row and come from outside the data, by their labels.
outside_vectors <- function(expr, data, env) {
  looks_up <- is.symbol(expr) || rlang::is_call(expr, c("[", indirect_reads))
  if (looks_up && length(columns_read(expr, data, env)) == 0) {
    value <- or_null(evaluate_on_data(expr, data, env))
    if (is.atomic(value) && NROW(value) == nrow(data)) stats::setNames(list(value), expression_label(expr))
  } else if (is.call(expr)) {
    do.call(c, lapply(unname(arguments_of(expr)), outside_vectors, data, env))
  }
}

# The variables that each term multiplies, named by the term.
variables_by_term <- function(terms) {
  variables <- all_variables(terms)
  factors <- attr(terms, "factors")
  lapply(stats::setNames(nm = attr(terms, "term.labels")), function(term) variables[factors[, term] > 0])
}

part_terms <- function(part, env) variables_by_term(terms_of(part %||% 1, env, allowDotAsName = TRUE))

# The columns behind each term of a formula's part.
columns_behind <- function(part, data, env) lapply(part_terms(part, env), columns_read_by, data, env)
