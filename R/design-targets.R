# What a model tests for each of its outcomes:
# - term, null, constant: one per target;
# - contrasts: the linear combinations of coefficients that the kernels estimate, a column each;
# - contrast: each linear target's column, NA for a nonlinear one;
# - restrictions: each nonlinear target's program, and the columns that it needs.
resolve_targets <- function(model, spec) {
  size <- length(model$coefficients)
  if (size == 0) stop_rwolf("The formula{in_model(model)} has no coefficient to test.")
  targets <- if (is.null(spec$hypotheses)) {
    lapply(tested_coefficients(model), function(j) {
      list(term = model$coefficients[[j]], null = 0, constant = 0, contrasts = unit_vectors(j, size))
    })
  } else {
    lapply(spec$hypotheses, hypothesis_target, model)
  }
  counts <- vapply(targets, function(target) ncol(target$contrasts), 1L)
  first <- cumsum(counts) - counts + 1L
  restrictions <- Map(function(target, first, count) {
    if (!is.null(target$program)) c(target$program, list(contrasts = first - 1L + seq_len(count)))
  }, targets, first, counts)
  contrasts <- do.call(cbind, lapply(targets, `[[`, "contrasts"))
  rownames(contrasts) <- model$coefficients
  list(
    term = vapply(targets, `[[`, "", "term"),
    null = vapply(targets, `[[`, 1, "null"),
    constant = vapply(targets, `[[`, 1, "constant"),
    contrasts = contrasts,
    contrast = replace(first, lengths(restrictions) > 0, NA),
    restrictions = restrictions
  )
}

unit_vectors <- function(positions, size) outer(seq_len(size), positions, `==`) + 0

involved_coefficients <- function(targets) rownames(targets$contrasts)[rowSums(targets$contrasts != 0) > 0]

tested_coefficients <- function(model) {
  terms <- model$columns$term[model$columns$role != "instrument"]
  written <- c(term_labels(model$parts$endogenous), term_labels(model$shared_regressors %||% model$parts$regressors))
  one <- function(name) {
    term <- match_label(c(name, sprintf(c("factor(%s)", "as.factor(%s)"), name)), terms)
    coefficient <- match_label(name, model$coefficients)
    if (!all(is.na(term)) && (is.na(coefficient) || !is.na(term[[1]]))) {
      return(which(terms == terms[[term[!is.na(term)][[1]]]]))
    }
    if (is.na(coefficient)) stop_unknown_term(name, model, terms)
    coefficient
  }
  unique(unlist(lapply(model$indepvar %||% c(written, "(Intercept)")[[1]], one)))
}

stop_unknown_term <- function(name, model, terms) {
  known <- unique(c(without_backticks(terms[!is.na(terms)]), model$coefficients))
  stop_rwolf(
    "{.arg indepvar} names {.var {name}}, which is not a term or coefficient{in_model(model)}.",
    x = if (name %in% all.vars(model$parts$effects)) "It is absorbed as a fixed effect.",
    x = if (name %in% all.vars(model$parts$instruments)) "It is an instrument.",
    suggest_nearest(name, known) %||% c(i = "The model has {.var {known}}.")
  )
}

hypothesis_target <- function(hypothesis, model) {
  size <- length(model$coefficients)
  program <- compile_restriction(hypothesis$expr, model$coefficients, hypothesis$text)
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
  scales <- coefficient_scales(model, involved)
  own <- unit_vectors(involved, size)
  pairs <- which(upper.tri(diag(length(involved))), arr.ind = TRUE)
  scaled <- own * rep(scales, each = size)
  sums <- scaled[, pairs[, 1], drop = FALSE] + scaled[, pairs[, 2], drop = FALSE]
  c(target, list(contrasts = cbind(own, sums), program = c(as.list(program), list(scales = scales))))
}

# Roughly the inverse of each coefficient's standard error, up to a common factor.
coefficient_scales <- function(model, positions) {
  scales <- if (model$method == "function") {
    1 / model$original_std_errors[positions]
  } else {
    apply(model$x[model$rows, positions, drop = FALSE], 2, stats::sd)
  }
  unname(replace(scales, !is.finite(scales) | scales == 0, 1))
}
