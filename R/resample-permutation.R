#' @rdname resample_pairs
#' @export
resample_permutation <- function(variables = NULL, assign = NULL) {
  with_user_call({
    if (!is.null(assign) && !is.function(assign)) stop_must_be(assign, "a function of the data")
    new_resampling("permutation", variables = term_names(rlang::enquo(variables), "variables"), assign = assign)
  })
}

#' @export
make_scheme.rwolf_permutation <- function(resampling, design, settings) {
  frame <- design$frame
  spec <- design$spec
  draws <- list(kind = "permutation", seed = settings$seed, stratum = unit_strata(frame, spec), enumerated = FALSE)
  check_one_way(design)
  check_permutable_hypotheses(design)
  values <- lapply(spec$data[shuffled_variables(resampling$variables, design)], take_rows, frame$rows)
  advice <- function(name) c(i = advise_on_shuffling(name, design))
  check_assignment(values, frame, "The shuffled variable", advice, spec)
  distinct <- Inf
  if (is.null(resampling$assign)) {
    value <- as.vector(vctrs::vec_group_id(vctrs::new_data_frame(lapply(values, `[`, unit_rows(frame)))))
    distinct <- count_assignments(value, draws$stratum, names(values))
    draws <- enumerate_if_few(draws, distinct, settings$reps, "assignments")
    if (draws$enumerated) draws$value <- value
  }
  shuffle <- list(values = values, assign = resampling$assign, data = spec$data, stratum = draws$stratum)
  if (is.null(shuffle$assign)) for (model in design$models) check_tested_terms_move(model, frame, shuffle)
  moving <- number_slots(lapply(design$models, moving_parts, frame, shuffle))
  effects <- constant_effects(design)
  new_scheme(
    "permutation", draws, min(distinct, settings$reps),
    imposes_null = TRUE, intervals = FALSE, constant = effects$constant, shuffle = shuffle, moving = moving,
    private = effects["y"]
  )
}

#' @export
prepare_bundle.permutation <- function(scheme, bundle, ...) {
  m <- bundle$model
  prepare_bundle.default(scheme, bundle, ..., moving = scheme$moving[[m]], y = scheme$private$y[[m]][bundle$outcomes])
}

#' @export
draw_in_r.permutation <- function(scheme, design, sampler, replicate) {
  frame <- design$frame
  shuffle <- scheme$shuffle
  values <- if (is.null(shuffle$assign)) {
    shuffled_values(shuffle$values, frame, draw_units(sampler, replicate))
  } else {
    assigned_values(shuffle, frame, replicate)
  }
  rebuild <- function(model, moving) if (isTRUE(moving$in_r)) rebuild_moving(model, moving, frame, shuffle, values)
  rows <- if (length(refitted_bundles(design, scheme)) > 0) observation_rows(frame)
  list(rows = rows, values = values, rebuilt = Map(rebuild, design$models, scheme$moving))
}

#' @export
describe_scheme.permutation <- function(scheme, design) {
  shuffles <- is.null(scheme$shuffle$assign)
  paste0(
    if (shuffles) "permutation" else "the study's own assignment", " of ",
    paste(names(scheme$shuffle$values), collapse = ", "), " over ", describe_units(design),
    if (shuffles) describe_strata(design, scheme$draws$stratum)
  )
}

#' @export
replay_draw.permutation <- function(saved, draw, replicate) {
  if (!saved$assigned) {
    return(frame_with(saved$frame, shuffled_values(saved$values, saved$frame, draw)))
  }
  assignment <- saved$assignments[[replicate]] %||% stop_replicates_not_kept("What {.arg assign} drew")
  frame_with(saved$frame, unserialize(memDecompress(assignment, "gzip")))
}

# For a shuffled variable that varies inside a cluster.
advise_on_shuffling <- function(name, design) {
  taking_up <- Find(function(model) name %in% all.vars(model$parts$endogenous), design$models)
  if (is.null(taking_up)) {
    return("If it was randomized within them, give them as {.arg strata}, with no {.arg cluster} or clustered errors.")
  }
  instruments <- escape_braces(expression_label(taking_up$parts$instruments))
  sprintf("Take-up cannot be shuffled by cluster. Permutation can test the reduced form, on {.code %s}.", instruments)
}

check_permutable_hypotheses <- function(design) {
  if (has_nonlinear(design)) stop_rwolf("Permutation needs linear {.arg hypotheses}.")
  tests <- design$tests
  false_at_zero <- tests$term[c(
    which(tests$null != tests$constant & (!is.null(design$spec$hypotheses) | tests$test != "coefficient")),
    unlist(lapply(design$restrictions, function(joint) if (any(joint$nulls != 0)) joint$row))
  )]
  if (length(false_at_zero) > 0) {
    stop_rwolf(
      "Permutation tests that there is no effect at all, but the hypothesis on {.code {false_at_zero[[1]]}} is false
       when every coefficient is zero."
    )
  }
}

# `value` numbers each unit's values of the shuffled variables.
count_assignments <- function(value, stratum, variables) {
  classes <- vctrs::vec_group_id(vctrs::data_frame(stratum = stratum, value = value))
  distinct <- round(exp(sum(lfactorial(tabulate(stratum))) - sum(lfactorial(tabulate(classes)))))
  if (distinct == 1) {
    stop_rwolf("{.var {variables}} {?does/do} not vary within any stratum: there is nothing to shuffle.")
  }
  distinct
}

# Under a constant effect, `y - null * x` has none, so the kernels test that and the null is added back.
constant_effects <- function(design) {
  tests <- design$tests
  y <- lapply(design$models, `[[`, "y")
  for (h in which(is.null(design$spec$hypotheses) & tests$null != 0)) {
    bundle <- design$bundles[[tests$bundle[[h]]]]
    model <- design$models[[bundle$model]]
    if (model$method != "ols" || length(model$targets$term) > 1) {
      stop_rwolf(
        "Under permutation, non-zero {.arg nulls} are a constant effect, which needs OLS with one tested column."
      )
    }
    s <- bundle$outcomes[[tests$within[[h]]]]
    effect <- tests$null[[h]] * drop(model$x[bundle$rows, , drop = FALSE] %*% model$targets$contrasts)
    y[[bundle$model]][[s]][bundle$rows] <- model$y[[s]][bundle$rows] - effect
    tests$constant[[h]] <- tests$null[[h]]
  }
  list(y = y, constant = tests$constant)
}
