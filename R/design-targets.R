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
    lapply(hypotheses, hypothesis_target, coefficients, scales_of, label_matcher(model))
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

hypothesis_target <- function(hypothesis, coefficients, scales_of, find) {
  size <- length(coefficients)
  program <- compile_restriction(hypothesis$expr, coefficients, hypothesis$text, find)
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

# The contrast whose column gives each one's shares. Those of a nonlinear hypothesis must step alike, for their
# covariances to follow from the variances of their sums.
share_sources <- function(targets) {
  sources <- seq_len(ncol(targets$contrasts))
  for (restriction in Filter(length, targets$restrictions)) sources[restriction$contrasts] <- restriction$contrasts[[1]]
  sources
}
