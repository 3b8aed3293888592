# `tests`, a row per hypothesis in the result's order. Cells are numbered through the bundles, then the `restrictions`.
list_tests <- function(models, bundles, frame, spec, nulls, alternative, families) {
  count <- function(bundle) length(bundle$outcomes) * length(models[[bundle$model]]$targets$term)
  check_hypothesis_count(sum(vapply(bundles, count, 1)))
  tests <- vctrs::vec_rbind(!!!Map(bundle_tests, bundles, seq_along(bundles), list(models)))
  kind <- match(tests$test, c("coefficient", names(spec$tests), "difference"))
  keys <- list(tests$model_position, tests$moderator_position, kind, tests$subgroup, tests$level_position, tests$target)
  tests <- vctrs::vec_slice(tests, do.call(order, c(keys, list(tests$outcome_position))))
  derived <- which(is.na(tests$cell))
  restrictions <- lapply(derived, function(h) {
    bundle <- bundles[[tests$bundle[[h]]]]
    restriction <- models[[bundle$model]]$targets$restrictions[[tests$target[[h]]]]
    at <- (restriction$contrasts - 1) * length(bundle$outcomes) + tests$within[[h]]
    c(restriction, list(cells = bundle$cells[at], row = h))
  })
  tests$cell[derived] <- max(bundles[[length(bundles)]]$cells) + seq_along(derived)
  ordinary <- tests$test == "coefficient"
  if (is.null(spec$hypotheses)) {
    tests$null[ordinary] <- resolve_nulls(nulls, tests$outcome[ordinary])
  } else if (!identical(nulls, 0)) {
    stop_rwolf("Give {.arg nulls} or {.arg hypotheses}, not both.", i = "A hypothesis has its own: {.val a - b = 2}.")
  }
  # Only a large Wald statistic speaks against a joint null.
  tests$alternative <- ifelse(tests$restrictions > 1, "greater", "two.sided")
  tests$alternative[ordinary] <- resolve_alternative(alternative, tests$outcome[ordinary])
  divided <- divide_families(families, tests, frame)
  tests$family <- by_appearance(divided$label) %||% 1L
  tests$group <- divided$group %||% NA_character_
  tests$gate <- divided$gate %||% tests$family
  list(tests = tests, restrictions = restrictions, families = divided$words, family_names = unique(divided$label))
}

bundle_tests <- function(bundle, b, models) {
  model <- models[[bundle$model]]
  targets <- model$targets
  within <- rep(seq_along(bundle$outcomes), length(targets$term))
  target <- rep(seq_along(targets$term), each = length(bundle$outcomes))
  outcomes <- bundle$outcomes[within]
  columns <- list(
    bundle = b, within = within, target = target, subgroup = bundle$subgroup,
    model = model$name %||% NA_character_, model_position = model$position,
    moderator = model$moderator$name %||% NA_character_, moderator_position = model$moderator$position %||% 0L,
    level = model$moderator$subgroup %||% NA_character_, level_position = model$moderator$level %||% 0L,
    outcome = names(model$y)[outcomes], outcome_position = model$outcomes$position[outcomes],
    label = model$outcomes$labels[outcomes],
    term = targets$term[target], name = targets$label[target], source = targets$source[target],
    test = targets$test[target], restrictions = targets$count[target], null = targets$null[target],
    constant = targets$constant[target],
    cell = bundle$cells[(targets$contrast[target] - 1L) * length(bundle$outcomes) + within]
  )
  vctrs::new_data_frame(lapply(columns, rep_len, length(target)))
}

resolve_nulls <- function(nulls, outcomes) {
  if (!is.numeric(nulls) || !all(is.finite(nulls))) stop_must_be(nulls, "finite numbers")
  as.double(per_hypothesis(nulls, outcomes, "nulls"))
}

resolve_alternative <- function(alternative, outcomes) {
  per_hypothesis(check_choices(alternative, c("two.sided", "greater", "less")), outcomes, "alternative")
}

# One value, one per outcome by name, or one per hypothesis.
per_hypothesis <- function(x, outcomes, arg) {
  if (is.null(names(x))) {
    if (!length(x) %in% c(1, length(outcomes))) {
      stop_rwolf(
        "{.arg {arg}} has {length(x)} values, for {length(outcomes)} hypothes{?is/es}.",
        i = "Give one value, one per outcome by name, or one per hypothesis."
      )
    }
    return(rep_len(x, length(outcomes)))
  }
  check_covers(names(x), outcomes, arg)
  unname(x[match(outcomes, names(x))])
}

# The hypotheses that are one linear combination of coefficients. A joint test is not, and has no interval.
has_own_cell <- function(design) design$tests$cell %in% unlist(lapply(design$bundles, `[[`, "cells"))
