# Which variables a permutation shuffles, and the values that they may take.

shuffled_variables <- function(variables, design) {
  data <- design$spec$data
  tested <- lapply(design$models, function(model) {
    terms <- model$targets$tested_terms
    stats::setNames(lapply(variables_by_term(model$terms)[terms], columns_read_by, data, model$parts$env), terms)
  })
  variables <- variables %||% randomized_columns(do.call(c, unname(tested)))
  for (name in setdiff(variables, names(data))) stop_no_column(name, data, "variables")
  # An instrument shuffled away from what it instruments would be an irrelevant one.
  together <- lapply(design$models, linked_columns, data)
  for (linked in rep(together, length(together))) if (any(linked %in% variables)) variables <- union(variables, linked)
  for (m in seq_along(design$models)) {
    model <- design$models[[m]]
    check_tested_are_shuffled(tested[[m]], variables)
    check_nothing_left_behind(model, data, variables, any(together[[m]] %in% variables))
    check_shuffled_roles(model, variables, design)
  }
  variables
}

check_tested_are_shuffled <- function(tested, variables) {
  for (k in which(!vapply(tested, function(columns) any(columns %in% variables), TRUE))) {
    term <- names(tested)[[k]]
    stop_rwolf(
      "The tested term {.var {term}} involves no shuffled variable, so permutation cannot test it.",
      i = if (length(tested[[k]]) == 0 && !identical(term, "(Intercept)")) name_own_columns
    )
  }
}

name_own_columns <- "A shuffle reaches only columns of {.arg data} that the formula names: write {.code treat}, and not
                     {.code trial$treat}."

# `tested` lists the columns behind each tested term.
randomized_columns <- function(tested) {
  for (term in names(tested)[lengths(tested) > 1]) {
    stop_rwolf(
      "The tested term {.var {term}} is made of several columns.",
      i = "Say which were randomized: {.code resample_permutation(variables = \"{tested[[term]][[1]]}\")}."
    )
  }
  as.character(unique(unlist(tested)))
}

# The columns behind a model's endogenous regressors and instruments, but for those that are controls too.
linked_columns <- function(model, data) {
  parts <- instrumented_parts(model)
  behind <- function(part) unlist(columns_behind(part, data, model$parts$env), use.names = FALSE)
  if (!is.null(parts)) setdiff(c(behind(parts$endogenous), behind(parts$instruments)), behind(parts$regressors))
}

# A vector from outside the data keeps its order. That is wrong for a copy of a shuffled variable, and for an
# endogenous regressor or instrument when the others are `linked` to the shuffle.
check_nothing_left_behind <- function(model, data, variables, linked) {
  outside <- function(exprs) do.call(c, lapply(unname(exprs), outside_vectors, data, model$parts$env))
  is_copy <- function(x) any(vapply(data[variables], function(own) identical(as.vector(own), as.vector(x)), TRUE))
  left <- names(Filter(is_copy, outside(c(model$variable_exprs, model$parts$effects))))
  if (linked) {
    parts <- instrumented_parts(model)
    left <- c(left, setdiff(names(outside(parts[c("endogenous", "instruments")])), names(outside(parts["regressors"]))))
  }
  if (length(left) > 0) {
    stop_rwolf(
      "{.code {left[[1]]}} would stay behind when {.var {variables}} {?is/are} shuffled, since it comes from outside
       {.arg data}.",
      i = name_own_columns
    )
  }
}

check_shuffled_roles <- function(model, variables, design) {
  own_rows <- !identical(model$subset$keep, design$models[[1]]$subset$keep) || !is.null(model$subset) &&
    !all(model$subset$keep[design$frame$rows])
  offsets <- all_variables(model$terms)[attr(model$terms, "offset")]
  fixed <- list(
    # Only its own function knows what a refitted model's second part is.
    "a fixed effect" = if (!is_refitted(model)) all.vars(model$parts$effects),
    "an offset" = all.vars(as.expression(offsets)),
    "`by`" = attr(design$spec$by, "columns"), "`moderators`" = attr(design$spec$moderators, "columns"),
    "a model's own `subset`" = if (own_rows) model$subset$columns
  )
  for (role in names(fixed)) {
    clash <- intersect(fixed[[role]], variables)
    if (length(clash) > 0) stop_rwolf("{.var {clash}} cannot be shuffled, since it is also in {role}.")
  }
}

# `values` are the shuffled variables over the frame, as observed or as `assign` returned them.
check_assignment <- function(values, frame, what, advice = function(name) NULL, spec = NULL) {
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
      row <- frame$rows[[which.max(x != x[match(frame$unit, frame$unit)])]]
      where <- if (is.null(spec)) paste("that of row", row) else cluster_name(spec, row)
      stop_rwolf(
        "{what} {.var {name}} varies inside a cluster ({where}), so clusters cannot trade it.", advice(name),
        remedies = c("wild", "pairs")
      )
    }
  }
}

shuffled_values <- function(values, frame, donors) lapply(values, `[`, unit_rows(frame)[donors][row_units(frame)])

# R's generator must already be seeded for the replicate.
assigned_values <- function(shuffle, frame, replicate) {
  new <- or_stop(shuffle$assign(take_data(shuffle$data, frame$rows)), "{.arg assign} stopped in replicate {replicate}.")
  names <- names(shuffle$values)
  if (!is.list(new) && length(names) == 1) new <- stats::setNames(list(new), names)
  if (!all(names %in% names(new)) || any(lengths(unclass(new)[names]) != length(frame$rows))) {
    stop_rwolf(
      "{.arg assign} must return new values of {.var {names}} for each of the {length(frame$rows)} rows that
       it is given: a vector, or a data frame for several variables."
    )
  }
  new <- Map(like_observed, unclass(new)[names], shuffle$values, names)
  check_assignment(new, frame, "The value that `assign` gave")
  new
}

check_random_assignments <- function(drawn) {
  if (length(unique(drawn)) == 1) {
    stop_rwolf(
      "{.arg assign} gave the same values in {length(drawn)} calls running.",
      i = "It must draw them at random on each call, and so must not call {.fn set.seed}: use {.arg seed} for that."
    )
  }
}

# A function that checks a chunk's first draws as they come. Extra calls would upset an `assign` that counts its own.
assignment_watcher <- function(shuffle, calls = 16) {
  drawn <- list()
  function(values) {
    if (!is.null(shuffle$assign) && length(drawn) < calls) {
      drawn <<- c(drawn, list(values))
      if (length(drawn) == calls) check_random_assignments(drawn)
    }
  }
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
