# The names, in `model$variables`, of those that make up some terms.
term_variables <- function(model, terms, of = model$terms) {
  factors <- attr(of, "factors")
  terms <- intersect(terms, colnames(factors))
  used <- if (length(terms) > 0) rowSums(factors[, terms, drop = FALSE]) > 0 else FALSE
  intersect(names(all_variables(of))[used], names(model$variables))
}

tested_names <- function(model) term_variables(model, model$targets$tested_terms)

tested_variables <- function(model) model$variables[tested_names(model)]

# The columns of the data behind a term.
term_columns <- function(term, data) if (is.na(term)) character() else intersect(all.vars(str2lang(term)), names(data))

unit_vectors <- function(positions, size) outer(seq_len(size), positions, `==`) + 0

tested_coefficients <- function(model, columns) {
  coefficients <- coefficient_names(columns)
  terms <- columns$term[columns$role != "instrument"]
  written <- c(term_labels(model$parts$endogenous), term_labels(model$written))
  one <- function(name) {
    term <- c(label_matcher(model)(name, terms), match(name, unwrapped(terms)))
    coefficient <- label_matcher(model)(name, coefficients)
    if (!all(is.na(term)) && (is.na(coefficient) || !is.na(term[[1]]))) {
      return(which(terms == terms[[term[!is.na(term)][[1]]]]))
    }
    if (is.na(coefficient)) stop_unknown_term(name, model, terms, coefficients)
    coefficient
  }
  first <- Find(function(label) !is_random_effect(str2lang(label)), written) %||% "(Intercept)"
  unique(unlist(lapply(model$indepvar %||% first, one)))
}

# Each term, or the column that it makes a factor of, as `factor(arm)` and `i(arm, "none")` do.
unwrapped <- function(terms) {
  column <- function(term) {
    expr <- if (grepl("(", term, fixed = TRUE)) or_null(str2lang(term))
    wraps <- rlang::is_call(expr, c("factor", "as.factor", "as_factor", "relevel", "i")) && length(expr) > 1
    if (wraps && is.symbol(expr[[2]])) as.character(expr[[2]]) else term
  }
  distinct <- unique(terms)
  vapply(distinct, column, "", USE.NAMES = FALSE)[match(terms, distinct)]
}

stop_unknown_term <- function(name, model, terms, coefficients) {
  known <- unique(c(without_backticks(terms[!is.na(terms)]), coefficients))
  stop_rwolf(
    "{.arg indepvar} names {.var {name}}, which is not a term or coefficient{in_model(model)}.",
    x = if (name %in% all.vars(model$parts$effects)) "It is absorbed as a fixed effect.",
    x = if (name %in% all.vars(model$parts$instruments)) "It is an instrument.",
    suggest_nearest(name, known) %||% c(i = "The model has {.var {known}}.")
  )
}

involved_coefficients <- function(targets) rownames(targets$contrasts)[rowSums(targets$contrasts != 0) > 0]

tested_columns <- function(model) match(involved_coefficients(model$targets), model$coefficients)
