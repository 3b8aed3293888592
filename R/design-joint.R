# Targets, and tests of several restrictions at once.

# A test that the `weights` on the coefficients, plus a `constant`, give the `null`.
linear_target <- function(term, weights, null = 0, constant = 0, test = "coefficient") {
  c(fields(), list(contrasts = cbind(weights, deparse.level = 0)))
}

# The core gets covariances from the variances of pairwise sums (see restriction.rs), whose parts `scales` make alike.
with_pair_sums <- function(contrasts, scales) {
  pairs <- which(upper.tri(diag(ncol(contrasts))), arr.ind = TRUE)
  scaled <- contrasts * rep(scales, each = nrow(contrasts))
  cbind(contrasts, scaled[, pairs[, 1], drop = FALSE] + scaled[, pairs[, 2], drop = FALSE])
}

usable_scales <- function(scales) replace(unname(scales), !is.finite(scales) | scales == 0, 1)

# The test that each column of `weights` gives its entry of `nulls`. One restriction alone is an ordinary target.
joint_target <- function(term, test, weights, nulls, scales_of) {
  if (ncol(weights) == 1) {
    return(linear_target(term, weights[, 1], nulls, test = test))
  }
  involved <- which(rowSums(weights != 0) > 0)
  scales <- 1 / sqrt(colSums((weights[involved, , drop = FALSE] / usable_scales(scales_of(involved)))^2))
  list(
    term = term, test = test, null = 0, constant = 0, contrasts = with_pair_sums(weights, scales),
    program = list(
      kind = "joint", scales = scales, nulls = drop(with_pair_sums(rbind(rep_len(nulls, length(scales))), scales))
    )
  )
}

is_joint <- function(restriction) identical(restriction[["kind"]], "joint")

has_nonlinear <- function(design) !all(vapply(design$restrictions, is_joint, TRUE))

# Pairwise comparisons, for one, repeat each other. The user's own restrictions must not.
independent_restrictions <- function(name, weights, nulls, may_repeat) {
  independent <- qr(rbind(weights, if (may_repeat) nulls))
  kept <- sort(independent$pivot[seq_len(independent$rank)])
  if (length(kept) == 0 || qr(weights[, kept])$rank < length(kept) || !may_repeat && length(kept) < ncol(weights)) {
    stop_rwolf("The restrictions of the test {.val {name}} repeat or contradict each other.", i = "Leave some out.")
  }
  kept
}

# The target of one of `tests`: a `word` about the ordinary `targets`, or else the user's own `targets`.
target_of_test <- function(name, word, targets, tested_terms, scales_of) {
  if (any(vapply(targets, function(target) is.null(target$weights), TRUE))) {
    stop_rwolf("The test {.val {name}} needs linear restrictions.")
  }
  weights <- do.call(cbind, lapply(targets, `[[`, "weights"))
  nulls <- vapply(targets, function(target) target$null - target$constant, 1)
  terms <- vapply(targets, `[[`, "", "term")
  if (identical(word, "equal")) {
    if (length(targets) < 2) {
      stop_rwolf(
        "The test {.val equal} needs two or more tested coefficients, and there is only {.var {terms}}.",
        i = "Name a factor, or several terms, in {.arg indepvar}."
      )
    }
    weights <- weights[, -1, drop = FALSE] - weights[, 1]
    constants <- vapply(targets, `[[`, 1, "constant")
    nulls <- constants[[1]] - constants[-1]
    if (length(terms) == 2) terms <- paste(terms[[2]], "-", terms[[1]])
  }
  kept <- independent_restrictions(name, weights, nulls, may_repeat = !is.null(word))
  term <- toString(if (is.null(word) || length(terms) == 1) terms else without_backticks(tested_terms))
  joint_target(term, name, weights[, kept, drop = FALSE], nulls[kept], scales_of)
}
