# The groups whose means a table shows beside a model's estimates. For each group, its `rows` of the frame (NULL for
# none), that as `text`, and a `title` for its mean. For each target, its `group`, whether it `has_mean`, and whether
# the group `is_control`: the one that the estimate compares with, and not the rival of a level called control.
control_groups <- function(model, data) {
  references <- Filter(length, lapply(stats::setNames(nm = relevant_variables(model)), reference_value, model, data))
  targets <- lapply(seq_along(model$targets$term), target_contrast, model, references)
  # Estimates of several treatments share the rows that got none of them.
  untreated <- unlist(lapply(targets, `[[`, "main"))
  conditions <- lapply(targets, function(target) {
    if (is.null(target$within)) {
      references[union(untreated, target$held)]
    } else {
      within <- Map(level_condition, names(target$within), target$within, MoreArgs = list(model, data))
      c(references[target$varied], within)
    }
  })
  texts <- vapply(conditions, function(x) c(and_list(vapply(x, `[[`, "", "text")), NA)[[1]], "")
  groups <- conditions[!duplicated(texts)]
  has_rival <- vapply(targets, function(x) any(vapply(references[x$varied], `[[`, TRUE, "has_rival")), TRUE)
  list(
    rows = lapply(groups, function(x) Reduce(`&`, lapply(x, `[[`, "rows"))), text = unique(texts),
    title = ifelse(lengths(groups) == 1, vapply(groups, mean_title, ""), paste("Mean at", unique(texts))),
    group = match(texts, unique(texts)), has_mean = lengths(lapply(targets, `[[`, "varied")) > 0,
    is_control = vapply(targets, function(x) isTRUE(x$compares), TRUE) & !has_rival
  )
}

mean_title <- function(conditions) if (length(conditions) > 0) conditions[[1]]$title else NA_character_

# The tested variables, those that they interact with, and the instruments.
relevant_variables <- function(model) {
  tested <- tested_names(model)
  unique(c(tested, interacting_variables(model, tested), instrument_variables(model)))
}

interacting_variables <- function(model, variables) {
  crossed <- attr(model$terms, "term.labels")[attr(model$terms, "order") > 1]
  members <- lapply(crossed, term_variables, model = model)
  setdiff(unlist(Filter(function(names) any(names %in% variables), members)), variables)
}

# Without those that only enter an interaction, such as the sites of an offer that varies by site.
instrument_variables <- function(model) {
  terms <- attr(model$first_stage, "term.labels")[attr(model$first_stage, "order") == 1]
  term_variables(model, terms[!is.na(match_label(terms, term_labels(model$parts$instruments)))], model$first_stage)
}

# What a target's estimate contrasts: the variables that are `varied` from their reference, which are `main` effects
# with others `held` at theirs, or vary `within` some levels of others. NULL if no one group is its base.
target_contrast <- function(target, model, references) {
  targets <- model$targets
  if (targets$test[[target]] != "coefficient") {
    return(NULL)
  }
  involved <- which(rowSums(target_weights(targets, target) != 0) > 0)
  terms <- model$columns$term[model$columns$role != "instrument"][involved]
  variables <- term_variables(model, terms)
  coefficient <- if (length(involved) == 1 && !is.na(targets$contrast[[target]])) model$coefficients[[involved]]
  if (all(attr(model$terms, "order")[match(terms, attr(model$terms, "term.labels"), 0)] == 1)) {
    main_contrast(variables, !is.null(coefficient), model, references)
  } else if (!is.null(coefficient) && is.null(model$first_stage)) {
    nested_contrast(coefficient, terms, model, references)
  }
}

# Only a single coefficient compares a group with the base.
main_contrast <- function(variables, is_coefficient, model, references) {
  instrumented <- !is.null(model$first_stage)
  varied <- if (instrumented) instrument_variables(model) else variables
  if (length(varied) > 0 && all(varied %in% names(references))) {
    based <- names(Filter(function(reference) reference$is_base, references))
    list(
      varied = varied, main = varied, held = intersect(interacting_variables(model, variables), based),
      compares = is_coefficient && (instrumented || all(varied %in% based))
    )
  }
}

# In `site + site:treat` each coefficient is an effect within one site. Other interactions are differences of effects.
nested_contrast <- function(coefficient, term, model, references) {
  variables <- term_variables(model, term)
  codes <- stats::setNames(attr(model$terms, "factors")[, term], names(all_variables(model$terms)))
  in_full <- function(name) is.factor(model$variables[[name]]) && !is_indicator(model$variables[[name]])
  nesting <- Filter(in_full, variables[codes[variables] == 2])
  varied <- setdiff(variables, nesting)
  within <- vapply(nesting, function(name) {
    x <- model$variables[[name]]
    levels(x)[level_coefficients(x, name) %in% strsplit(coefficient, ":", fixed = TRUE)[[1]]][1]
  }, "")
  if (length(varied) == 1 && varied %in% names(references) && !anyNA(within)) {
    list(varied = varied, within = within, compares = TRUE)
  }
}

# A variable's reference, as `level_condition()` gives it, with whether the coefficients take it as their base, and
# whether another level is called control. Only a factor, or a number that is 0 or one other value, has a reference.
reference_value <- function(name, model, data) {
  x <- model$variables[[name]]
  is_number <- is.numeric(x) && is.null(dim(x)) && is_dummy(take_rows(x, model$rows))
  reference <- if (is.factor(x)) reference_levels(x, model$rows) else if (is_number) "0"
  if (length(reference) == 0) {
    return(NULL)
  }
  present <- if (is_number) as_text(range(x[model$rows])) else levels(x)[tabulate(x[model$rows], nlevels(x)) > 0]
  others <- setdiff(present, reference)
  column <- data[[unwrapped(name)]]
  is_flag <- is_number || identical(levels(x), c("FALSE", "TRUE"))
  # A flag that is named for the control group is 0 for the treated.
  flags_control <- is_flag &&
    (is_control_word(name) || is_control_word(sub(" .*", "", variable_label(column, ""))))
  coded <- function(levels) any(level_coefficients(x, name)[levels(x) %in% levels] %in% term_pieces(model$coefficients))
  c(level_condition(name, reference, model, data), list(
    is_base = is_number || coded(others) && !coded(reference),
    has_rival = flags_control || any(is_control_word(value_labels(others, column)))
  ))
}

# The frame's `rows` in which a variable is at some `levels`, that as `text`, and a `title` for their mean.
level_condition <- function(name, levels, model, data) {
  x <- model$variables[[name]]
  text <- sprintf("%s = %s", sub("::$", "", attr(x, "coding")$prefix %||% name), paste(levels, collapse = " or "))
  labels <- value_labels(levels, data[[unwrapped(name)]])
  list(
    rows = if (is.factor(x)) (levels(x) %in% levels)[as.integer(x)] else x == 0, text = text,
    title = if (length(labels) == 1 && is_worded(labels)) paste(labels, "mean") else paste("Mean at", text)
  )
}

is_dummy <- function(x) {
  ends <- c(min(x), max(x))
  any(ends == 0) && all(x == ends[[1]] | x == ends[[2]])
}

reference_levels <- function(f, rows) {
  if (!is.null(attr(f, "slope")) || !is.null(attr(f, "coding")$event)) {
    return(NULL)
  }
  coded <- attr(f, "contrasts")
  own <- if (is.matrix(coded)) levels(f)[rowSums(coded != 0) == 0]
  attr(f, "coding")$omitted %||% c(own, levels(f)[min(unclass(f)[rows])])[[1]]
}
