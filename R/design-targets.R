# What a model tests for each of its outcomes:
# - term, label, test, null, constant: one per target; `source` is the formula's term, if it involves only one;
# - contrasts: the linear combinations of coefficients that the kernels estimate, a column each;
# - contrast: each linear target's column, NA for a nonlinear or joint one;
# - restrictions: the program of each of those, and the columns that it needs; `count` is a target's restrictions;
# - held: for each contrast, the joint target that it serves, or 0;
# - tested_terms: the formula's terms that any of them involves.
# `scales_of()` gives roughly the inverse standard errors of some coefficients, up to a common factor.
resolve_targets <- function(model, base, columns, spec, scales_of) {
  averages <- event_averages(base, columns)
  if (is.null(averages)) {
    return(list_targets(model, base, columns, spec, scales_of))
  }
  targets <- list_targets(model, base, averages$columns, spec, function(j) rep(1, length(j)))
  targets$contrasts <- `rownames<-`(averages$weights %*% targets$contrasts, coefficient_names(columns))
  targets
}

list_targets <- function(model, base, columns, spec, scales_of) {
  plain <- columns[(columns$subgroup %||% 1) == 1, ]
  if (length(coefficient_names(plain)) == 0) stop_rwolf("The formula{in_model(model)} has no coefficient to test.")
  targets <- ordinary_targets(model, base, plain, spec$hypotheses, scales_of)
  if (!is.null(columns$subgroup)) {
    return(gather_targets(lapply(targets, difference_target, columns, scales_of), columns))
  }
  added <- Map(function(test, name) {
    word <- if (is.character(test)) test
    own <- if (is.null(word)) ordinary_targets(model, base, columns, test, scales_of) else targets
    if (identical(word, "pretrend")) own <- pretrend_targets(base, columns)
    target_of_test(name, word, own, gather_targets(own, columns)$tested_terms, scales_of)
  }, spec$tests, names(spec$tests))
  gather_targets(c(targets, unname(added)), columns)
}

# The effects before the reference period, whether or not they are among the ordinary targets.
pretrend_targets <- function(base, columns) {
  names <- coefficient_names(columns)
  before <- which(event_periods(list(variables = base$variables, coefficients = names), names)$before)
  if (length(before) == 0) {
    stop_rwolf(
      "The test {.val pretrend} needs effects for periods before the reference period, and the model has none.",
      i = "Write the event study as {.code i(time, treated, ref = -1)}, or as {.code sunab(cohort, year)} without
           {.arg att}."
    )
  }
  lapply(before, function(j) linear_target(names[[j]], as.double(seq_along(names) == j)))
}

ordinary_targets <- function(model, base, columns, hypotheses, scales_of) {
  coefficients <- coefficient_names(columns)
  if (is.null(hypotheses)) {
    tested <- tested_coefficients(model, columns)
    lapply(tested, function(j) linear_target(coefficients[[j]], as.double(seq_along(coefficients) == j)))
  } else if (is_pairwise(hypotheses)) {
    pairwise_targets(model, base, columns)
  } else {
    lapply(hypotheses, hypothesis_target, coefficients, scales_of, label_matcher(model))
  }
}

gather_targets <- function(targets, columns) {
  each <- function(field, otherwise) vapply(targets, function(target) target[[field]] %||% otherwise, otherwise)
  sizes <- vapply(targets, function(target) ncol(target$contrasts), 1L)
  first <- cumsum(sizes) - sizes + 1L
  restrictions <- Map(function(target, first, size) {
    if (!is.null(target$program)) c(target$program, list(contrasts = first - 1L + seq_len(size)))
  }, targets, first, sizes)
  joint <- vapply(restrictions, is_joint, TRUE)
  terms <- plain_terms(columns)[columns$role != "instrument"]
  involved <- lapply(targets, function(target) unique(terms[rowSums(target$contrasts != 0) > 0]))
  list(
    term = each("term", ""), label = each("label", NA_character_), test = each("test", "coefficient"),
    null = each("null", 0), constant = each("constant", 0),
    source = vapply(involved, function(terms) if (length(terms) == 1) without_backticks(terms) else NA_character_, ""),
    contrasts = `rownames<-`(do.call(cbind, lapply(targets, `[[`, "contrasts")), coefficient_names(columns)),
    contrast = replace(first, lengths(restrictions) > 0, NA), restrictions = restrictions,
    count = ifelse(joint, lengths(lapply(restrictions, `[[`, "scales")), 1L),
    held = rep(seq_along(joint) * joint, sizes),
    tested_terms = intersect(terms, unlist(involved))
  )
}

# The columns of `contrasts` that one target needs.
target_weights <- function(targets, target) {
  targets$contrasts[, targets$restrictions[[target]]$contrasts %||% targets$contrast[[target]], drop = FALSE]
}

hypothesis_target <- function(hypothesis, coefficients, scales_of, find) {
  program <- compile_restriction(hypothesis$expr, coefficients, hypothesis$text, find)
  form <- program$form
  if (!is.null(form)) {
    if (!all(is.finite(form)) || all(form[-1] == 0)) {
      stop_rwolf("The hypothesis {.val {hypothesis$text}} puts no finite restriction on a coefficient.")
    }
    return(c(linear_target(hypothesis$term, form[-1], hypothesis$null, form[[1]]), label = hypothesis$label))
  }
  is_coefficient <- program$operations == "coefficient"
  involved <- unique(program$operands[is_coefficient])
  program$operands[is_coefficient] <- match(program$operands[is_coefficient], involved)
  scales <- usable_scales(scales_of(involved))
  list(
    term = hypothesis$term, label = hypothesis$label, null = hypothesis$null,
    contrasts = with_pair_sums(unit_vectors(involved, length(coefficients)), scales),
    program = c(program[c("operations", "operands")], list(scales = scales))
  )
}

# The contrast whose column gives each one's shares. Those of a nonlinear hypothesis must step alike, for their
# covariances to follow from the variances of their sums.
share_sources <- function(targets) {
  sources <- seq_len(ncol(targets$contrasts))
  nonlinear <- Filter(Negate(is_joint), Filter(length, targets$restrictions))
  for (restriction in nonlinear) sources[restriction$contrasts] <- restriction$contrasts[[1]]
  sources
}

# For each joint test of each of some `outcomes` that are fitted together, its `scales` and its `cells` among theirs.
joint_cells <- function(targets, outcomes) {
  of_outcome <- function(test, s) list(scales = test$scales, cells = (test$contrasts - 1L) * outcomes + s)
  joint <- Filter(is_joint, targets$restrictions)
  unname(Map(of_outcome, rep(joint, each = outcomes), rep(seq_len(outcomes), length(joint))))
}
