# Models that do not estimate or test what the user probably expects.

# Logit and probit cannot average away the noise in an effect that has few rows (Neyman and Scott 1948). Their slopes
# grow by about the share of the rows that the effects use up, and by more at two or three rows.
find_incidental_effects <- function(run, limits) {
  design <- run$design
  of_bundle <- function(bundle, tests) {
    model <- design$models[[bundle$model]]
    groupings <- if (model$method %in% c("logit", "probit")) control_groupings(model)
    of_outcome <- function(y, s) {
      used <- effects_in_use(groupings, y, bundle$rows, design$frame$frequency, limits[["levels"]])
      t <- with(run$observed, abs(estimate / std_error)[tests[design$tests$within[tests] == s]])
      share <- sum(1 / used)
      if (share > limits[["share"]] || any(share * t > limits[["errors"]], na.rm = TRUE)) used[which.min(used)]
    }
    if (length(groupings) > 0) unlist(unname(Map(of_outcome, model$y[bundle$outcomes], seq_along(bundle$outcomes))))
  }
  by_bundle <- split(seq_len(nrow(design$tests)), design$tests$bundle)
  rows <- unlist(unname(Map(of_bundle, design$bundles, by_bundle)))
  if (length(rows) > 0) {
    new_findings(
      sprintf(
        "The estimates are biased away from zero, and their intervals may miss: a logit or probit cannot estimate an
         effect for each level of `%s` from about %s rows.", names(which.min(rows)), round(min(rows))
      ),
      "Fit a conditional logit with `survival::clogit()` and pass the list of fits, or use `method = \"ols\"`."
    )
  }
}

# The rows per level of each grouping that has at least `fewest`. Levels in which `y` never varies play no part.
effects_in_use <- function(groupings, y, rows, frequency, fewest) {
  counts <- frequency[rows] %||% rep(1, length(rows))
  unlist(lapply(groupings, function(codes) {
    sums <- rowsum(cbind(counts, counts * y[rows]), codes[rows])
    sizes <- sums[sums[, 2] > 0 & sums[, 2] < sums[, 1], 1]
    if (length(sizes) >= fewest) mean(sizes)
  }))
}

# By default only the first term is tested, which in these formulas is seldom the one of interest.
find_untested_terms <- function(run, limits) {
  spec <- run$design$spec
  of_model <- function(model) {
    asked <- Find(function(own) own$position == model$position, spec$models)
    terms <- variables_by_term(model$terms)
    tested <- intersect(model$targets$tested_terms, names(terms))
    if (!is.null(asked$indepvar) || length(tested) != 1 || isTRUE(model$reading$centred)) {
      return(NULL)
    }
    first <- names(terms[[tested]])
    others <- terms[names(terms) != tested]
    crossed <- names(Filter(function(variables) all(first %in% names(variables)), others))
    is_dummy <- length(unique(model$variables[[first[[1]]]][model$rows])) == 2
    events <- if (!is_event_term(terms[[tested]])) names(Filter(function(term) is_event_term(term, is_dummy), others))
    untested <- union(crossed, events)
    if (length(untested) > 0) describe_untested(tested, untested, length(crossed) > 0)
  }
  if (is.null(spec$hypotheses)) vctrs::vec_rbind(!!!unique(lapply(run$design$models, of_model)))
}

# A term that is tested without its interactions is the effect at one value of the other variables, and not the average.
find_conditional_effects <- function(run, limits) {
  of_model <- function(model) {
    terms <- lapply(variables_by_term(model$terms), names)
    tested <- intersect(model$targets$tested_terms, names(terms))
    partners <- lapply(terms[tested], function(own) {
      wider <- Filter(function(term) all(own %in% term), terms[setdiff(names(terms), tested)])
      Filter(function(name) !is_centred(model$variables[[name]], model$rows), setdiff(unlist(wider), own))
    })
    partners <- Filter(length, partners)
    if (length(partners) > 0 && !isTRUE(model$reading$centred)) {
      sprintf(
        "The results for %s are not average effects: the model interacts %s with %s, so they hold where that is 0 or at
         its reference level.", quoted(without_backticks(names(partners))), if (length(partners) > 1) "them" else "it",
        quoted(without_backticks(unique(unlist(partners))))
      )
    }
  }
  new_findings(
    as.character(unique(unlist(lapply(run$design$models, of_model)))),
    "For the average effect, leave the interaction out or centre the other variable. For each subgroup's, use `by`."
  )
}

# A number with a mean near zero, or a factor whose contrasts sum to zero.
is_centred <- function(x, rows) {
  if (is.factor(x)) {
    return(nlevels(x) < 2 || all(abs(colSums(stats::contrasts(x))) < 1e-8))
  }
  is.numeric(x) && all(apply(as.matrix(take_rows(x, rows)), 2, function(x) abs(mean(x)) <= 0.2 * stats::sd(x)))
}

# After a dummy, a bare `i(f)` is more likely a control.
is_event_term <- function(variables, after_dummy = FALSE) {
  any(vapply(variables, function(x) rlang::is_call(x, c("i", "sunab")) && length(x) > 1 + after_dummy, TRUE))
}

describe_untested <- function(tested, untested, crossed) {
  new_findings(
    sprintf(
      "Only the first term, %s, is tested, and not %s.%s", quoted(without_backticks(tested)),
      quoted(without_backticks(untested)),
      if (crossed) " Its estimate is the effect where what it interacts with is 0 or at the reference level." else ""
    ),
    sprintf("Say which to test with `indepvar`, as in `indepvar = %s`.", deparse1(without_backticks(untested[[1]])))
  )
}

# A formula of the user's own is refused for this, but a fit is theirs to make.
find_endogenous_controls <- function(run, limits) {
  of_fit <- function(model, design) {
    parts <- if (!is.null(model$reading) || is.null(model$parts$instruments)) instrumented_parts(model)
    describe_endogenous(endogenous_inside(replace(as.list(parts), "env", model$parts["env"]), design$spec$data))
  }
  new_findings(as.character(in_any_model(run, of_fit)), list_as_endogenous)
}
