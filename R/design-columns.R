with_used_levels <- function(x, own, has_constant) {
  used <- tabulate(x[own], nlevels(x)) > 0
  # `model.matrix()` stops at a single level; like any constant control, it should simply drop out.
  if (sum(used) == 1 && is.null(attr(x, "coding")$omitted)) {
    return(rep(as.double(!has_constant), length(x)))
  }
  if (all(used)) {
    return(x)
  }
  kept <- structure(match(as.integer(x), which(used)), levels = levels(x)[used], class = class(x))
  if (is_indicator(x)) as_indicator(kept, x) else kept
}

# `x` holds the exogenous regressors, then the endogenous ones, then the excluded instruments.
regressor_matrix <- function(model, variables, rows) {
  absorbs <- length(model$effects) > 0
  x <- term_matrix(model$terms, variables, rows, absorbs)
  columns <- data.frame(name = without_backticks(colnames(x) %||% character()), term = attr(x, "term"))
  columns$role <- ifelse(
    is.na(match_label(columns$term, term_labels(model$parts$endogenous))), "exogenous", "endogenous"
  )
  if (!is.null(model$first_stage)) {
    z <- term_matrix(model$first_stage, variables, rows, absorbs)
    excluded <- which(!is.na(match_label(attr(z, "term"), term_labels(model$parts$instruments))))
    sorted <- order(columns$role == "endogenous")
    columns <- rbind(columns[sorted, ], data.frame(
      name = without_backticks(colnames(z)[excluded]), term = attr(z, "term")[excluded],
      role = rep("instrument", length(excluded))
    ))
    x <- cbind(x[, sorted, drop = FALSE], z[, excluded, drop = FALSE])
    check_order_condition(columns)
  }
  matrix <- list(x = x, columns = columns)
  f <- variables[[".rwolf_subgroup"]]
  if (is.factor(f)) interacted_columns(matrix, f, model$moderator$name) else matrix
}

coefficient_names <- function(columns) columns$name[columns$role != "instrument"]

# The model matrix, with each column's term. Fixed effects take the intercept's place.
term_matrix <- function(terms, variables, rows, absorbs = FALSE) {
  check_column_count(terms, variables)
  if (absorbs) attr(terms, "intercept") <- 1L
  needed <- names(all_variables(terms))
  variables[setdiff(needed, names(variables))] <- list(numeric(rows))
  indicators <- lapply(Filter(is_indicator, variables[needed]), indicator_columns)
  variables[names(indicators)] <- indicators
  x <- stats::model.matrix(terms, structure(vctrs::new_data_frame(variables[needed], n = rows), terms = terms))
  term <- c("(Intercept)", attr(terms, "term.labels"))[attr(x, "assign") + 1]
  if (absorbs) {
    x <- x[, -1, drop = FALSE]
    term <- term[-1]
  }
  names <- without_indicator_calls(colnames(x), indicators)
  attributes(x) <- list(dim = dim(x), dimnames = list(NULL, names), term = term)
  x
}

# Counted before the matrix is made, since a stray id can ask for gigabytes.
check_column_count <- function(terms, variables) {
  factors <- attr(terms, "factors")
  if (length(factors) == 0) {
    return(invisible())
  }
  variables <- variables[names(all_variables(terms))]
  is_factor <- vapply(variables, is.factor, TRUE)
  width <- vapply(variables, function(x) if (is.factor(x)) nlevels(x) else NCOL(x), 1)
  widths <- apply(factors, 2, function(code) prod((width - (is_factor & code == 1))[code > 0]))
  if (sum(widths) + 1 > limits$columns) {
    stop_too_many_columns(sum(widths) + 1, names(which.max(widths))[max(widths) > 1])
  }
}

check_order_condition <- function(columns) {
  endogenous <- columns$name[columns$role == "endogenous"]
  instruments <- sum(columns$role == "instrument")
  if (instruments < length(endogenous)) {
    stop_rwolf(
      "The model is under-identified: {instruments} excluded instrument{?s} for {length(endogenous)} endogenous
       regressor{?s}, {.var {endogenous}}."
    )
  }
}

# The same where a fit may have named them: fixest calls an endogenous regressor `fit_x`, and lfe `x(fit)`.
match_coefficient <- function(x, table) {
  plain <- function(labels) sub("^fit_|[(]fit[)]$", "", without_backticks(labels))
  or_else(match_label(x, table), match_label(plain(x), plain(table)))
}

# How to look up the names that a user gives for a model's coefficients.
label_matcher <- function(model) {
  if (is.null(model$parts$instruments) && is.null(model$estimator)) match_label else match_coefficient
}
