# `tests`, a row per hypothesis in the result's order. Cells are numbered through the bundles, then the `restrictions`.
list_tests <- function(models, bundles, frame, spec, nulls, alternative, families) {
  count <- function(bundle) length(bundle$outcomes) * length(models[[bundle$model]]$targets$term)
  check_hypothesis_count(sum(vapply(bundles, count, 1)))
  tests <- vctrs::vec_rbind(!!!Map(bundle_tests, bundles, seq_along(bundles), list(models)))
  tests <- vctrs::vec_slice(tests, order(tests$model_position, tests$subgroup, tests$target, tests$outcome_position))
  nonlinear <- which(is.na(tests$cell))
  restrictions <- lapply(nonlinear, function(h) {
    bundle <- bundles[[tests$bundle[[h]]]]
    restriction <- models[[bundle$model]]$targets$restrictions[[tests$target[[h]]]]
    c(restriction, list(cells = bundle$cells[(restriction$contrasts - 1) * length(bundle$outcomes) + tests$within[[h]]]))
  })
  tests$cell[nonlinear] <- max(bundles[[length(bundles)]]$cells) + seq_along(nonlinear)

  if (is.null(spec$hypotheses)) {
    tests$null <- resolve_nulls(nulls, tests$outcome)
  } else if (!identical(nulls, 0)) {
    stop_rwolf("Give {.arg nulls} or {.arg hypotheses}, not both.", i = "A hypothesis has its own: {.val a - b = 2}.")
  }
  tests$alternative <- resolve_alternative(alternative, tests$outcome)
  family <- family_labels(families, tests, frame)
  tests$family <- by_appearance(family) %||% 1L
  list(tests = tests, restrictions = restrictions, family_names = unique(family))
}

bundle_tests <- function(bundle, b, models) {
  model <- models[[bundle$model]]
  targets <- model$targets
  within <- rep(seq_along(bundle$outcomes), length(targets$term))
  target <- rep(seq_along(targets$term), each = length(bundle$outcomes))
  outcomes <- bundle$outcomes[within]
  labels <- model$outcomes$labels[outcomes]
  vctrs::data_frame(
    bundle = b, within = within, target = target, subgroup = bundle$subgroup,
    model = model$name %||% NA_character_, model_position = model$position,
    outcome = names(model$y)[outcomes], outcome_position = model$outcomes$position[outcomes],
    label = unname(vapply(labels, function(label) if (is_names(label)) label[[1]] else NA_character_, "")),
    term = targets$term[target], null = targets$null[target], constant = targets$constant[target],
    cell = bundle$cells[(targets$contrast[target] - 1L) * length(bundle$outcomes) + within]
  )
}

resolve_nulls <- function(nulls, outcomes) {
  if (!is.numeric(nulls) || !all(is.finite(nulls))) {
    stop_rwolf("{.arg nulls} must be finite numbers, not {describe_value(nulls)}.")
  }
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
  check_covers_outcomes(names(x), outcomes, arg)
  unname(x[match(outcomes, names(x))])
}

check_covers_outcomes <- function(named, outcomes, arg) {
  unknown <- setdiff(named, outcomes)
  if (length(unknown) > 0) {
    stop_rwolf(
      "{.arg {arg}} names {.val {unknown[[1]]}}, which is not an outcome.", suggest_nearest(unknown[[1]], outcomes)
    )
  }
  if (anyDuplicated(named)) stop_rwolf("{.arg {arg}} names {.val {named[[anyDuplicated(named)]]}} more than once.")
  left_out <- setdiff(outcomes, named)
  if (length(left_out) > 0) stop_rwolf("{.arg {arg}} must name every outcome, but leaves out {.val {left_out}}.")
}

# Each hypothesis's family; NULL when they are all one.
family_labels <- function(families, tests, frame) {
  if (is.list(families)) {
    if (!rlang::is_named(families) || anyDuplicated(names(families)) || !all(vapply(families, is_names, TRUE))) {
      stop_rwolf("A list of {.arg families} needs a name of its own, and outcome names, for each element.")
    }
    members <- unlist(families, use.names = FALSE)
    check_covers_outcomes(members, tests$outcome, "families")
    return(rep(names(families), lengths(families))[match(tests$outcome, members)])
  }
  words <- unique(check_choices(families, c("all", "term", "outcome", "subgroup")))
  if (identical(words, "all")) {
    return(NULL)
  }
  labels <- function(word) {
    switch(word,
      all = stop_rwolf("In {.arg families}, {.val all} cannot be crossed with {.val {setdiff(words, word)}}."),
      subgroup = {
        if (is.null(frame$subgroups)) stop_rwolf("{.code families = \"subgroup\"} needs {.arg by} or a grouped tibble.")
        subgroup_labels(frame$subgroups)[tests$subgroup]
      },
      tests[[word]]
    )
  }
  do.call(paste, c(lapply(words, labels), sep = ", "))
}
