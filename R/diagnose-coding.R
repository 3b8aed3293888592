# Tested variables that are probably not coded as the user means them.
warn_miscoded <- function(design) {
  found <- function(f) unique(do.call(c, lapply(design$models, f, design)))
  for (name in found(labelled_slopes)) {
    labels <- names(attr(design$spec$data[[name]], "labels"))
    warn_rwolf(
      "{.var {name}} is fitted as one slope, but its values carry labels, as arms do: {.val {labels}}.",
      i = "To test each against the first, write {.code factor({name})}, or convert it with {.fn haven::as_factor}.",
      i = "If a slope is meant, write {.code I({name})}."
    )
  }
  for (lone in found(lone_levels)) {
    warn_rwolf(
      "{.var {lone$name}} has a single row at {cli::qty(lone$levels)}{?the level/each of the levels}
       {.val {lone$levels}}.",
      i = "Correct a typing slip, or leave the row out: one row cannot give a standard error for its level."
    )
  }
}

labelled_slopes <- function(model, design) {
  is_slope <- function(name) {
    labels <- attr(design$spec$data[[name]], "labels", exact = TRUE)
    values <- if (length(labels) > 2 && is.numeric(model$variables[[name]])) unique(model$variables[[name]][model$rows])
    length(values) > 2 && all(values %in% labels)
  }
  Filter(is_slope, term_variables(model, model$targets$tested_terms))
}

lone_levels <- function(model, design) {
  factors <- Filter(is.factor, model$variables[term_variables(model, model$targets$tested_terms)])
  repeated <- model$rows[design$frame$frequency[model$rows] > 1]
  lone <- Map(function(f, name) {
    counts <- tabulate(unclass(f)[c(model$rows, repeated)], nlevels(f))
    if (any(counts == 1)) list(name = name, levels = levels(f)[counts == 1])
  }, factors, names(factors))
  unname(Filter(length, lone))
}
