#' @rdname resample_pairs
#' @export
resample_permutation <- function(variables = NULL, assign = NULL) {
  with_user_call({
    if (!is.null(assign) && !is.function(assign)) {
      stop_rwolf("{.arg assign} must be a function of the data, not {describe_value(assign)}.")
    }
    new_resampling("permutation", variables = term_names(variables, "variables"), assign = assign)
  })
}

add_permutation_draws <- function(design, spec) {
  frame <- design$frame
  assign <- spec$resampling$assign
  check_permutable_hypotheses(design, spec)
  variables <- shuffled_variables(design, spec)
  values <- lapply(spec$data[variables], take_rows, frame$rows)
  check_assignment(values, frame, "The shuffled variable")
  design$shuffle <- list(values = values, assign = assign, data = spec$data)
  design$draws <- list(kind = "permutation", seed = design$seed, stratum = frame$stratum, enumerated = FALSE)
  if (is.null(assign)) {
    design <- enumerate_assignments(design)
  } else if (!is.null(spec$strata)) {
    inform_rwolf("{.arg strata} play no part in the draws: {.arg assign} makes them.")
  }
  design$models <- lapply(design$models, add_moving_columns, design)
  rebuilt <- which(vapply(design$models, function(model) isTRUE(model$moving$rebuilt), TRUE))
  for (slot in seq_along(rebuilt)) design$models[[rebuilt[[slot]]]]$moving$slot <- slot
  impose_constant_effects(design, spec)
}

check_permutable_hypotheses <- function(design, spec) {
  if (length(design$restrictions) > 0) stop_rwolf("Permutation needs linear {.arg hypotheses}.")
  false_at_zero <- design$tests$term[design$tests$null != design$tests$constant]
  if (!is.null(spec$hypotheses) && length(false_at_zero) > 0) {
    stop_rwolf(
      "Permutation tests that there is no effect at all, but the hypothesis on {.code {false_at_zero[[1]]}} is false
       when every coefficient is zero."
    )
  }
}

# The columns of the data behind a term.
term_columns <- function(term, data) if (is.na(term)) character() else intersect(all.vars(str2lang(term)), names(data))

tested_terms <- function(model) {
  unique(model$columns$term[match(involved_coefficients(model$targets), model$coefficients)])
}

shuffled_variables <- function(design, spec) {
  data <- spec$data
  behind <- function(term) {
    columns <- term_columns(term, data)
    if (length(columns) > 1) {
      stop_rwolf(
        "The tested term {.var {term}} is made of several columns.",
        i = "Say which were randomized: {.code resample_permutation(variables = \"{columns[[1]]}\")}."
      )
    }
    columns
  }
  tested <- unlist(lapply(design$models, tested_terms))
  variables <- spec$resampling$variables %||% unique(unlist(lapply(tested, behind)))
  for (name in setdiff(variables, names(data))) stop_no_column(name, data, "variables")
  # An instrument shuffled away from what it instruments would be an irrelevant one.
  together <- lapply(design$models, function(model) {
    linked <- c(all.vars(model$parts$endogenous), all.vars(model$parts$instruments))
    setdiff(intersect(linked, names(data)), all.vars(model$parts$regressors))
  })
  for (linked in rep(together, length(together))) if (any(linked %in% variables)) variables <- union(variables, linked)
  for (model in design$models) check_shuffled_roles(model, variables, design, spec)
  variables
}

check_shuffled_roles <- function(model, variables, design, spec) {
  for (term in tested_terms(model)) {
    if (!any(term_columns(term, spec$data) %in% variables)) {
      stop_rwolf("The tested term {.var {term}} involves no shuffled variable, so permutation cannot test it.")
    }
  }
  own_rows <- !identical(model$subset$keep, design$models[[1]]$subset$keep) || !is.null(model$subset) &&
    !all(model$subset$keep[design$frame$rows])
  offsets <- all_variables(model$terms)[attr(model$terms, "offset")]
  fixed <- list(
    "a fixed effect" = all.vars(model$parts$effects), "an offset" = all.vars(as.expression(offsets)),
    "`by`" = attr(spec$by, "columns"), "a model's own `subset`" = if (own_rows) model$subset$columns
  )
  for (role in names(fixed)) {
    clash <- intersect(fixed[[role]], variables)
    if (length(clash) > 0) stop_rwolf("{.var {clash}} cannot be shuffled, since it is also in {role}.")
  }
}

# `values` are the shuffled variables over the frame, as observed or as `assign` returned them.
check_assignment <- function(values, frame, what) {
  for (name in names(values)) {
    x <- values[[name]]
    if (!is.null(dim(x))) stop_rwolf("{what} {.var {name}} must be a plain column, not a matrix.")
    if (anyNA(x)) {
      stop_rwolf(
        "{what} {.var {name}} is missing in row {frame$rows[[which.max(is.na(x))]]}, which a model uses.",
        i = "Every model shares one shuffle, so leave such rows out with {.arg subset}."
      )
    }
    if (!is.null(frame$unit) && !is_nested(frame$unit, x)) {
      stop_rwolf(
        "{what} {.var {name}} varies inside a cluster, so clusters cannot trade it.",
        i = "Set {.arg cluster} to the unit that was randomized."
      )
    }
  }
}

enumerate_assignments <- function(design) {
  frame <- design$frame
  value <- vctrs::vec_group_id(vctrs::new_data_frame(lapply(design$shuffle$values, `[`, unit_rows(frame))))
  classes <- vctrs::vec_group_id(vctrs::data_frame(stratum = frame$stratum, value = value))
  distinct <- round(exp(sum(lfactorial(tabulate(frame$stratum))) - sum(lfactorial(tabulate(classes)))))
  if (distinct == 1) {
    stop_rwolf(
      "{.var {names(design$shuffle$values)}} {?does/do} not vary within any stratum: there is nothing to shuffle."
    )
  }
  design <- enumerate_if_few(design, distinct, "assignments")
  if (design$draws$enumerated) design$draws$value <- as.vector(value)
  design
}

shuffled_values <- function(values, frame, donors) lapply(values, `[`, unit_rows(frame)[donors][row_units(frame)])

# One replicate's values of the shuffled variables. R's generator must already be seeded for it.
replicate_values <- function(design, scheme, replicate) {
  shuffle <- design$shuffle
  if (is.null(shuffle$assign)) {
    return(shuffled_values(shuffle$values, design$frame, draw_units(scheme, replicate)))
  }
  new <- withCallingHandlers(
    shuffle$assign(take_data(shuffle$data, design$frame$rows)),
    error = function(error) stop_rwolf("{.arg assign} stopped in replicate {replicate}.", parent = error)
  )
  names <- names(shuffle$values)
  if (!is.list(new) && length(names) == 1) new <- stats::setNames(list(new), names)
  if (!all(names %in% names(new)) || any(lengths(unclass(new)[names]) != length(design$frame$rows))) {
    stop_rwolf(
      "{.arg assign} must return new values of {.var {names}} for each of the {length(design$frame$rows)} rows that
       it is given: a vector, or a data frame for several variables."
    )
  }
  new <- Map(like_observed, unclass(new)[names], shuffle$values, names)
  check_assignment(new, design$frame, "The value that `assign` gave")
  new
}

like_observed <- function(new, observed, name) {
  if (is.object(new)) new <- plain_column(new)
  labelled <- is.factor(observed) || is.character(observed) || is.logical(observed)
  strange <- if (labelled) !new %in% observed else rep(is.character(new) || is.factor(new), length(new))
  if (any(strange & !is.na(new))) {
    stop_rwolf(
      "{.arg assign} returned {.val {as.character(new[strange][[1]])}}, which is not a value of {.var {name}}."
    )
  }
  if (labelled) observed[match(new, observed)] else as.double(new)
}

take_data <- function(data, rows) {
  if (identical(rows, seq_len(nrow(data)))) data else vctrs::vec_slice(data, rows)
}

# Under a constant effect, `y - null * x` has none, so the kernels test that and the null is added back.
impose_constant_effects <- function(design, spec) {
  tests <- design$tests
  for (h in which(is.null(spec$hypotheses) & tests$null != 0)) {
    block <- design$blocks[[tests$block[[h]]]]
    model <- design$models[[block$model]]
    if (model$method != "ols" || length(model$targets$term) > 1) {
      stop_rwolf(
        "Under permutation, non-zero {.arg nulls} are a constant effect, which needs OLS with one tested column."
      )
    }
    s <- block$outcomes[[tests$within[[h]]]]
    effect <- tests$null[[h]] * drop(model$x[block$rows, , drop = FALSE] %*% model$targets$contrasts)
    design$models[[block$model]]$observed_y <- model$observed_y %||% model$y
    design$models[[block$model]]$y[[s]][block$rows] <- model$y[[s]][block$rows] - effect
    design$tests$constant[[h]] <- tests$null[[h]]
  }
  design
}
