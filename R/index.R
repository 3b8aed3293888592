#' A summary index of several outcomes
#'
#' Standardizes each column on the `reference` rows, and combines these scores into one outcome. Use it in
#' [dplyr::mutate()] or on the left of a formula. The index is not recomputed in the replicates.
#'
#' * `"mean"` averages a row's available scores (Kling, Liebman and Katz 2007).
#' * `"anderson"` weights them by the row sums of their inverse covariance in the complete rows, so that correlated
#'   columns count for less, and standardizes again (Anderson 2008). A negative weight gets a warning.
#'
#' @param ... Numeric or logical columns, or data frames or matrices of them. Put a minus before those in which less
#'   is better.
#' @param reference A logical vector that marks the rows to standardize on, usually the control group; by default
#'   all.
#' @param method `"mean"` or `"anderson"`.
#' @return A numeric vector, with `NA` for a row that has no score.
#' @references Kling, J. R., Liebman, J. B. and Katz, L. F. (2007). Experimental analysis of neighborhood effects.
#'   *Econometrica* 75(1), 83-119.
#'
#'   Anderson, M. L. (2008). Multiple inference and gender differences in the effects of early intervention.
#'   *Journal of the American Statistical Association* 103(484), 1481-1495.
#' @examples
#' with(swiss, rwolf_index(Education, Examination, -Agriculture, reference = Catholic < 50))
#' @export
rwolf_index <- function(..., reference = NULL, method = c("mean", "anderson")) {
  with_user_call(dots = NULL, {
    method <- check_choice(method, c("mean", "anderson"))
    columns <- index_columns(rlang::enquos(...))
    reference <- reference_rows(reference, columns)
    scores <- standard_scores(columns, reference)
    if (method == "mean") {
      weighted_score(scores, rep(1, ncol(scores)))
    } else {
      index <- weighted_score(scores, inverse_covariance_weights(scores))
      drop(standard_scores(cbind("the index" = index), reference))
    }
  })
}

# A matrix with a named column for each part of the index.
index_columns <- function(quos) {
  # A misspelt `reference` would pass for a column, and put the treatment into the index.
  for (name in names(quos)[startsWith(names(quos), "ref") | names(quos) %in% c("control", "normby")]) {
    if (is.logical(rlang::eval_tidy(quos[[name]]))) {
      stop_rwolf("There is no argument {.arg {name}}.", i = "Did you mean {.val reference}?")
    }
  }
  for (name in intersect(names(quos), c("weights", "subset", "by", "data"))) {
    stop_rwolf(
      "There is no argument {.arg {name}}: it would become a part of the index.",
      i = "Scores are unweighted, and standardized on the {.arg reference} rows."
    )
  }
  # Whatever it is called, an argument that names other parts again is meant as an option.
  unnamed <- vapply(quos[!nzchar(names(quos))], rlang::as_label, "")
  repeats_parts <- function(k) {
    own <- all.vars(quos[[k]])
    listed <- rlang::is_call(rlang::quo_get_expr(quos[[k]]), "c") || rlang::quo_is_symbol(quos[[k]])
    listed && length(own) > 0 && all(own %in% unnamed)
  }
  named <- which(nzchar(names(quos)))
  for (name in names(quos)[named][names(quos)[named] == "flip" | vapply(named, repeats_parts, TRUE)]) {
    stop_rwolf(
      "There is no argument {.arg {name}}: it would become a part of the index.",
      i = "To flip a column in which less is better, put a minus before it: {.code rwolf_index(income, -debt)}."
    )
  }
  columns <- do.call(c, unname(Map(index_part, quos, rlang::names2(quos))))
  if (length(columns) == 0) stop_rwolf("An index needs columns, as in {.code rwolf_index(income, assets, -debt)}.")
  sizes <- lengths(columns)
  if (any(sizes != sizes[[1]])) {
    odd <- which.max(sizes != sizes[[1]])
    stop_rwolf(
      "{.var {names(columns)[[1]]}} has {sizes[[1]]} value{?s}, but {.var {names(columns)[[odd]]}} has {sizes[[odd]]}.",
      suggest_nearest(names(columns)[[odd]], c("reference", "method"))
    )
  }
  do.call(cbind, columns)
}

index_part <- function(quo, name) {
  expr <- rlang::quo_get_expr(quo)
  # The sign goes on last, since arithmetic would lose a labelled column's own missing values.
  if (rlang::is_call(expr, "-", n = 1)) {
    return(lapply(index_part(rlang::as_quosure(expr[[2]], rlang::quo_get_env(quo)), name), `-`))
  }
  value <- or_stop(
    rlang::eval_tidy(quo), "Could not evaluate {.code {rlang::as_label(quo)}}, a part of the index.",
    i = if (rlang::is_call(expr, selection_helpers)) {
      "To select columns, put it inside {.fn across}, in {.fn dplyr::mutate}."
    }
  )
  if (is.matrix(value)) value <- as.data.frame(value)
  label <- if (nzchar(name)) name else rlang::as_label(quo)
  columns <- if (is.data.frame(value)) as.list(value) else stats::setNames(list(value), label)
  Map(function(x, name) {
    x <- as.vector(as_numbers(plain_column(x), name, "index"))
    check_finite(x, name, seq_along(x))
    x
  }, columns, names(columns))
}

reference_rows <- function(reference, columns) {
  if (is.null(reference)) {
    return(seq_len(nrow(columns)))
  }
  if (!is.logical(reference) || length(reference) != nrow(columns)) {
    example <- "For example, {.code reference = treat == 0}."
    stop_must_be(reference, "TRUE or FALSE for each of the {nrow(columns)} rows", i = example)
  }
  if (!any(reference, na.rm = TRUE)) {
    stop_rwolf("{.arg reference} is true in no row, so {.var {colnames(columns)}} cannot be standardized.")
  }
  which(reference)
}

standard_scores <- function(columns, reference) {
  among <- if (length(reference) < nrow(columns)) " in the reference rows" else ""
  values <- columns[reference, , drop = FALSE]
  empty <- colnames(columns)[colSums(!is.na(values)) < 2]
  if (length(empty) > 0) {
    stop_rwolf("{.var {empty}} {?has/have} fewer than two values{among}, too few to standardize.")
  }
  centre <- colMeans(values, na.rm = TRUE)
  spread <- apply(values, 2, stats::sd, na.rm = TRUE)
  constant <- colnames(columns)[spread <= 1e-14 * abs(centre)]
  if (length(constant) > 0) {
    stop_rwolf(
      "{.var {constant}} {?is/are} constant{among}, and cannot be standardized.",
      i = "Leave {cli::qty(constant)}{?it/them} out{if (nzchar(among)) ', or standardize on all rows' else ''}."
    )
  }
  t((t(columns) - centre) / spread)
}

inverse_covariance_weights <- function(scores) {
  complete <- scores[stats::complete.cases(scores), , drop = FALSE]
  if (nrow(complete) <= ncol(complete)) {
    stop_rwolf(
      "The covariance of {.var {colnames(scores)}} is singular: they are complete in only {nrow(complete)} row{?s}.",
      i = "Leave out the columns with most gaps, or use {.code method = \"mean\"}."
    )
  }
  covariance <- eigen(stats::cov(complete), symmetric = TRUE)
  flat <- covariance$values <= 1e-12 * covariance$values[[1]]
  if (any(flat)) {
    tied <- colnames(scores)[rowSums(covariance$vectors[, flat, drop = FALSE]^2) > 1e-10]
    stop_rwolf(
      "The covariance is singular: in the complete rows, {.var {tied}} {?is constant/are collinear}.",
      i = "Leave {cli::qty(tied)}{?it/one of them} out, or use {.code method = \"mean\"}."
    )
  }
  drop(covariance$vectors %*% (colSums(covariance$vectors) / covariance$values))
}

weighted_score <- function(scores, weights) {
  seen <- !is.na(scores)
  total <- drop(seen %*% weights)
  # A row with gaps is divided by the weights that it has left, and those of both signs can cancel.
  cancelled <- sum(rowSums(seen) < ncol(seen) & abs(total) < drop(seen %*% abs(weights)) / 10)
  negative <- colnames(scores)[weights < 0]
  if (length(negative) > 0) {
    warn_rwolf(
      "The index falls when {.var {negative}} rise{?s/}: {?it has a negative weight/they have negative weights}, since
       the other parts largely repeat {?it/them}.",
      x = if (cancelled > 0) "In {cancelled} row{?s} with gaps the weights nearly cancel, making the index extreme.",
      i = "Leave {cli::qty(negative)}{?it/them} out, or use {.code method = \"mean\"}."
    )
  }
  replace(as.vector(replace(scores, !seen, 0) %*% weights) / total, rowSums(seen) == 0, NA)
}
