# The data's own words for a run's terms and subgroups, and a run's models in prose.

labelled_subgroups <- function(subgroups, by) {
  if (is.null(subgroups)) {
    return(NA_character_)
  }
  one <- function(values, name) {
    label <- variable_label(by[[name]], NULL)
    paste0(label %||% name, if (is.null(label)) " = " else ": ", value_labels(as_text(values), by[[name]]))
  }
  do.call(paste, c(unname(Map(one, subgroups, names(subgroups))), sep = ", "))
}

# The pieces that the names of a model's targets are made of: see `new_pieces()`.
model_pieces <- function(model, data) {
  names <- tested_names(model)
  pieces <- lapply(names, function(name) variable_pieces(model$variables[[name]], name, data, length(names) == 1))
  vctrs::vec_rbind(new_pieces(), !!!pieces)
}

# An arm goes by its level `alone` when that cannot be mistaken.
variable_pieces <- function(x, name, data, alone) {
  column_pieces <- function(columns) {
    new_pieces(columns, label = vapply(columns, function(column) variable_label(data[[column]], NA_character_), ""))
  }
  if (!is.factor(x)) {
    return(column_pieces(name))
  }
  coding <- attr(x, "coding")
  column <- sub("::$", "", coding$prefix %||% unwrapped(name))
  own <- column_pieces(c(column, if (!is.null(attr(x, "slope"))) substring(coding$suffix, 2)))
  values <- as_text(coding$event$times %||% levels(x))
  names <- paste0(coding$prefix %||% without_backticks(name), values)
  if (identical(values, c("FALSE", "TRUE"))) {
    return(new_pieces(names[[2]], column, sub("^I[(](.*)[)]$", "\\1", or_else(own$label[[1]], column))))
  }
  # The time since treatment is not the calendar time that its column's labels describe.
  if (!is.null(coding$event)) own$label <- event_clock
  levels <- if (is.null(coding$event)) value_labels(values, data[[column]]) else values
  alone <- alone && length(levels) > 2 && !any(is_plain_number(levels)) && is.null(attr(x, "slope"))
  vctrs::vec_rbind(own, new_pieces(names, column, own$label[[1]], levels, alone))
}

# The models as a table's note states them: the `text`, if they are few and compiled, and the `columns` that it names.
# Also the `pieces` of their terms, and the null hypothesis of each of `tests`.
describe_specification <- function(design) {
  spec <- design$spec
  # With baselines each outcome is a model of its own, so those that were written as one are put together again.
  written <- split(design$models, vapply(design$models, `[[`, 1, "position"))
  models <- lapply(written, function(parts) {
    y <- do.call(c, lapply(parts, `[[`, "y"))
    replace(parts[[1]], "y", list(y[!duplicated(names(y))]))
  })
  compiled <- !any(vapply(models, is_refitted, TRUE))
  texts <- if (compiled) vapply(models, model_prose, "", spec)
  if (length(unique(texts)) %in% 2:3) {
    names <- split(vapply(models, model_title, ""), in_order(texts))
    texts <- sprintf("%s, for %s", names(names), vapply(names, and_list, ""))
  }
  own_columns <- function(model) {
    clusters <- lapply(model$vcov[c("columns", "second")], names)
    c(right_side_variables(model$parts), clusters, model$weights$name, utils::head(names(model$y), 3))
  }
  list(
    text = if (length(unique(texts)) %in% 1:3) paste(unique(texts), collapse = "; and from "),
    columns = unique(unlist(c(lapply(models, own_columns), names(spec$cluster), names(spec$strata)))),
    pieces = vctrs::vec_unique(map_rows(design$models, model_pieces, spec$data)),
    tests = vapply(spec$tests, test_prose, "", !is.null(spec$hypotheses) && !is_pairwise(spec$hypotheses))
  )
}

test_words_prose <- c(
  joint = "all the tested coefficients are zero", equal = "all the tested coefficients are equal",
  pretrend = "all effects before the reference period are zero"
)

test_prose <- function(test, of_hypotheses) {
  if (!is.character(test)) {
    return(and_list(vapply(test, function(x) paste(without_backticks(x$term), "=", as_text(x$null)), "")))
  }
  own <- c(joint = "all the null hypotheses hold at once", equal = "all the tested quantities are equal")
  c(if (of_hypotheses) own, test_words_prose)[[test]]
}

# A model of a list, by its outcomes if they are few.
model_title <- function(model) {
  name <- model_label(model$name)
  if (length(model$y) > 3) name else sprintf("%s (%s)", and_list(names(model$y)), name)
}

model_label <- function(name) sub("^([0-9]+)$", "model \\1", name)

model_prose <- function(model, spec) {
  parts <- model$parts
  listed <- function(labels) {
    # A slope for each level, as in `i(f, x)`, is more than its factor.
    plain <- vapply(model$variables[labels], function(x) is.null(attr(x, "slope")), TRUE)
    labels[plain] <- unwrapped(labels[plain])
    if (length(labels) > 10) labels <- c(labels[1:8], paste(length(labels) - 8, "more terms"))
    and_list(without_backticks(labels))
  }
  extras <- c(
    if (!is.null(parts$instruments)) {
      paste(listed(term_labels(parts$endogenous)), "instrumented by", listed(term_labels(parts$instruments)))
    },
    if (!is.null(spec$baseline)) "each outcome's baseline value where there is one",
    if (length(model$effects) > 0) paste("fixed effects for", listed(names(model$effects))),
    if (!is.null(model$offset)) "an offset",
    if (!is.null(model$weights)) sprintf("%s (%s)", weights_noun(model, spec), model$weights$name)
  )
  regressors <- c(term_labels(parts$endogenous), term_labels(model$written))
  title <- method_titles[[model$method]]
  paste0(
    if (model$method %in% c("logit", "probit")) tolower(title) else title, " regressions on ",
    if (length(regressors) > 0) listed(regressors) else "a constant",
    if (length(extras) > 0) paste0(", with ", and_list(extras))
  )
}
