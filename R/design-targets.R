# What a model tests for each of its outcomes:
# - term, null, constant: one per target;
# - contrasts: the linear combinations of coefficients that the kernels estimate, a column each;
# - contrast: each linear target's column, NA for a nonlinear one;
# - restrictions: each nonlinear target's program, and the columns that it needs;
# - tested_terms: the formula's terms that any of them involves.
# `scales_of()` gives roughly the inverse standard errors of some coefficients, up to a common factor.
resolve_targets <- function(model, base, columns, hypotheses, scales_of) {
  coefficients <- coefficient_names(columns)
  size <- length(coefficients)
  if (size == 0) stop_rwolf("The formula{in_model(model)} has no coefficient to test.")
  targets <- if (is.null(hypotheses)) {
    lapply(tested_coefficients(model, columns), function(j) {
      list(term = coefficients[[j]], null = 0, constant = 0, contrasts = unit_vectors(j, size))
    })
  } else if (is_pairwise(hypotheses)) {
    pairwise_targets(model, base, columns)
  } else {
    lapply(hypotheses, hypothesis_target, coefficients, scales_of)
  }
  counts <- vapply(targets, function(target) ncol(target$contrasts), 1L)
  first <- cumsum(counts) - counts + 1L
  restrictions <- Map(function(target, first, count) {
    if (!is.null(target$program)) c(target$program, list(contrasts = first - 1L + seq_len(count)))
  }, targets, first, counts)
  contrasts <- do.call(cbind, lapply(targets, `[[`, "contrasts"))
  rownames(contrasts) <- coefficients
  list(
    term = vapply(targets, `[[`, "", "term"),
    null = vapply(targets, `[[`, 1, "null"),
    constant = vapply(targets, `[[`, 1, "constant"),
    contrasts = contrasts,
    contrast = replace(first, lengths(restrictions) > 0, NA),
    restrictions = restrictions,
    tested_terms = unique(columns$term[which(rowSums(contrasts != 0) > 0)])
  )
}

unit_vectors <- function(positions, size) outer(seq_len(size), positions, `==`) + 0

involved_coefficients <- function(targets) rownames(targets$contrasts)[rowSums(targets$contrasts != 0) > 0]

tested_coefficients <- function(model, columns) {
  coefficients <- coefficient_names(columns)
  terms <- columns$term[columns$role != "instrument"]
  written <- c(term_labels(model$parts$endogenous), term_labels(model$written))
  one <- function(name) {
    term <- c(match_label(name, terms), match(name, wrapped_columns(terms)))
    coefficient <- match_label(name, coefficients)
    if (!all(is.na(term)) && (is.na(coefficient) || !is.na(term[[1]]))) {
      return(which(terms == terms[[term[!is.na(term)][[1]]]]))
    }
    if (is.na(coefficient)) stop_unknown_term(name, model, terms, coefficients)
    coefficient
  }
  first <- Find(function(label) !is_random_effect(str2lang(label)), written) %||% "(Intercept)"
  unique(unlist(lapply(model$indepvar %||% first, one)))
}

# The column that each term makes a factor of, as `factor(arm)` and `i(arm, "none")` do; else NA.
wrapped_columns <- function(terms) {
  column <- function(term) {
    expr <- if (grepl("(", term, fixed = TRUE)) tryCatch(str2lang(term), error = function(error) NULL)
    wraps <- rlang::is_call(expr, c("factor", "as.factor", "as_factor", "relevel", "i")) && length(expr) > 1
    if (wraps && is.symbol(expr[[2]])) as.character(expr[[2]]) else NA_character_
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

hypothesis_target <- function(hypothesis, coefficients, scales_of) {
  size <- length(coefficients)
  program <- compile_restriction(hypothesis$expr, coefficients, hypothesis$text)
  form <- linear_form(program, size)
  target <- list(term = hypothesis$term, null = hypothesis$null, constant = form$constant %||% 0)
  if (!is.null(form)) {
    if (!all(is.finite(unlist(form))) || all(form$weights == 0)) {
      stop_rwolf("The hypothesis {.val {hypothesis$text}} puts no finite restriction on a coefficient.")
    }
    return(c(target, list(contrasts = cbind(form$weights))))
  }
  # The core gets covariances from the variances of pairwise sums; see restriction.rs.
  is_coefficient <- program$operations == "coefficient"
  involved <- unique(program$operands[is_coefficient])
  program$operands[is_coefficient] <- match(program$operands[is_coefficient], involved)
  scales <- unname(scales_of(involved))
  scales[!is.finite(scales) | scales == 0] <- 1
  own <- unit_vectors(involved, size)
  pairs <- which(upper.tri(diag(length(involved))), arr.ind = TRUE)
  scaled <- own * rep(scales, each = size)
  sums <- scaled[, pairs[, 1], drop = FALSE] + scaled[, pairs[, 2], drop = FALSE]
  c(target, list(contrasts = cbind(own, sums), program = c(as.list(program), list(scales = scales))))
}
