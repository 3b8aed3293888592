# A cluster that is drawn twice is two clusters, and so is every grouping nested in it.

# The `columns` of the data, and whether the `clusters` of the errors, that each copy of a unit has to itself.
new_labels <- function(columns = character(), clusters = FALSE) fields()

# `bundle` is any one of the model's, with its original fit.
copy_labels <- function(model, refit, bundle, frame, spec) {
  if (is.null(frame$unit)) {
    return(new_labels())
  }
  data <- refit$data
  bars <- Filter(is_random_effect, model$variable_exprs)
  declared <- c(
    attr(spec$cluster, "columns"), attr(model$vcov$columns, "columns"),
    unlist(lapply(c(bundle$original$facts$groups, lapply(bars, `[[`, 3)), all.vars))
  )
  is_grouping <- function(name) {
    known <- model$rows[!is.na(data[[name]][model$rows])]
    labels <- data[[name]][known]
    (name %in% declared || is_discrete(labels) && anyDuplicated(labels) > 0) &&
      is_nested(by_appearance(labels), frame$unit[known])
  }
  # A number in the formula may be used as a number, whatever else it is.
  numbers <- names(Filter(is.numeric, model$variables[intersect(names(model$variable_exprs), names(model$variables))]))
  plain <- names(Filter(function(x) is.atomic(x) && is.null(dim(x)), data))
  nested <- Filter(is_grouping, setdiff(plain, all.vars(as.expression(model$outcomes$exprs))))
  certain <- setdiff(intersect(nested, declared), numbers)
  crossed <- crossed_labels(model, lapply(bars, `[[`, 3), nested, data, frame)
  new_labels(
    c(certain, mere_labels(setdiff(nested, certain), refit, bundle), crossed),
    clusters = !is.null(model$clusters) && !clusters_span_units(model, frame)
  )
}

# The groups of `(1 | a:b)` may lie within clusters when neither `a` nor `b` does. One that has no other use will do.
crossed_labels <- function(model, groups, nested, data, frame) {
  uses <- c(lapply(c(Filter(Negate(is_random_effect), model$variable_exprs), groups), all.vars), names(model$effects))
  once <- names(which(table(unlist(uses)) == 1))
  unlist(lapply(lapply(groups, all.vars), function(columns) {
    codes <- if (all(columns %in% setdiff(names(data), nested))) vctrs::vec_group_id(data[columns])[model$rows]
    if (length(codes) > 0 && is_nested(codes, frame$unit[model$rows])) utils::tail(intersect(columns, once), 1)
  }))
}

is_discrete <- function(x) is.factor(x) || is.character(x) || is.numeric(x) && all(x == round(x))

# The function may use any column. One is a mere label if giving its values other names changes nothing.
mere_labels <- function(columns, refit, bundle) {
  can_rename <- function(columns) {
    refit$data[columns] <- lapply(refit$data[columns], function(x) {
      values <- unique(x[!is.na(x)])
      as_labels(scrambled(length(values))[match(x, values)], x)
    })
    gives_same_fit(refit, bundle, 1e-4)
  }
  if (length(columns) == 0 || can_rename(columns)) columns else if (length(columns) > 1) Filter(can_rename, columns)
}
