# The data's own words for a run's terms and subgroups, and a run's models in prose.

variable_label <- function(column, otherwise) {
  label <- attr(column, "label", exact = TRUE)
  if (is_names(label)) label[[1]] else otherwise
}

value_labels <- function(values, column) {
  labels <- attr(column, "labels", exact = TRUE)
  or_else(as.character(names(labels))[match(values, as_text(unname(labels)))], values)
}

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

# A label for each of a model's targets that is a labelled column, a factor's level, or a difference of two of those.
labelled_terms <- function(model, data) {
  names <- term_variables(model, model$targets$tested_terms)
  known <- unlist(lapply(names, function(name) {
    coefficient_labels(model$variables[[name]], name, data, length(names) == 1)
  }))
  label <- function(term) as.character(known)[match(without_backticks(term), names(known))]
  differences <- vapply(lapply(model$targets$term, term_sides), function(sides) {
    if (length(sides) == 2 && !anyNA(label(sides))) paste(label(sides), collapse = " vs. ") else NA_character_
  }, "")
  or_else(label(model$targets$term), differences)
}

# An arm goes by its level `alone` when that cannot be mistaken.
coefficient_labels <- function(x, name, data, alone) {
  column <- or_else(wrapped_columns(name), name)
  label <- variable_label(data[[column]], NA_character_)
  if (!is.factor(x)) {
    return(stats::setNames(label, name))
  }
  label <- or_else(label, column)
  levels <- value_labels(levels(x), data[[column]])
  labels <- if (identical(levels, c("FALSE", "TRUE"))) {
    c(NA, sub("^I[(](.*)[)]$", "\\1", label))
  } else if (alone && length(levels) > 2 && !any(is_plain_number(levels))) {
    levels
  } else {
    paste0(label, ": ", levels)
  }
  if (is.null(attr(x, "slope"))) stats::setNames(labels, level_coefficients(x, name))
}

# The models as a table's note states them: the `text`, if they are few and compiled, and the `columns` that it names.
describe_specification <- function(design) {
  spec <- design$spec
  # With baselines each outcome is a model of its own, so those that were written as one are put together again.
  written <- split(design$models, vapply(design$models, `[[`, 1, "position"))
  models <- lapply(written, function(parts) replace(parts[[1]], "y", list(do.call(c, lapply(parts, `[[`, "y")))))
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
    columns = unique(c(unlist(lapply(models, own_columns), use.names = FALSE), names(spec$cluster), names(spec$strata)))
  )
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
    labels[plain] <- or_else(wrapped_columns(labels), labels)[plain]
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
    # A fit does not say what kind its weights are.
    if (!is.null(model$weights)) {
      paste0(if (is.null(model$reading)) paste0(spec$weight_type, " "), "weights (", model$weights$name, ")")
    }
  )
  regressors <- c(term_labels(parts$endogenous), term_labels(model$written))
  title <- method_titles[[model$method]]
  paste0(
    if (model$method %in% c("logit", "probit")) tolower(title) else title, " regressions on ",
    if (length(regressors) > 0) listed(regressors) else "a constant",
    if (length(extras) > 0) paste0(", with ", and_list(extras))
  )
}
