#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' Print, summarize and extract results
#'
#' * `print()` shows how the run was made, and the three p-values. In R Markdown and Quarto it gives a finished table.
#' * `summary()` lists the rejections before and after the correction, failed replicates, and the decisions that lie
#'   within 2.58 Monte Carlo errors of `alpha`, which another seed could flip.
#' * `tidy()` gives a plain tibble, and `glance()` one row about the run.
#' * `coef()` gives the estimates, and `confint()` the simultaneous intervals.
#' * `vcov()` gives the covariance of all the estimates, across outcomes: their standard errors, with the correlations
#'   of the replicates. Rows of joint tests are `NA`.
#' * `update()` runs the call again with some arguments changed, and with the same seed unless you change it.
#'
#' A result stays one when its rows are sorted or filtered. Its p-values and intervals are still those of the whole
#' families, and it says when it shows only part of one. Any other change gives an ordinary tibble.
#'
#' @param x,object A result of [rwolf()] or [rwolf_stepdown()].
#' @param n,width The most rows to show, and the most characters in a line: by default the console's width.
#' @param alpha The level at which to reject.
#' @param conf.int Whether to keep the intervals.
#' @param conf.level,level The intervals' level; by default the `conf_level` of the run.
#' @param exponentiate Whether to give `exp()` of the estimates, intervals and nulls, such as odds, rate or hazard
#'   ratios. `std.error` stays on the model's scale, as in broom. In a mixed family, linear and probit rows stay as they
#'   are.
#' @param parm The hypotheses, by row number or by their names in `coef()`; by default all.
#' @param formula A new formula. A dot stands for the old outcomes or regressors, as in `. ~ . + age`.
#' @param evaluate Whether to run the new call, or to return it.
#' @param ... For `update()`, arguments of [rwolf()] to change. `tidy()` and `glance()` ignore it, as in broom.
#'   Otherwise it must be empty.
#' @return `print()` returns `x`. `summary()` returns a list whose `hypotheses` and `failures` are tibbles. `glance()`
#'   returns `reps`, `reps.used` (the fewest of any family), `seed`, `resampling`, `vcov`, `n.hypotheses` (in
#'   the whole run) and `n.units`. `coef()` returns a named vector, and `confint()` a matrix.
#' @examples
#' result <- rwolf(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars, reps = 999, seed = 1)
#' summary(result)
#' tidy(result)
#' glance(result)
#' coef(result)
#' confint(result, level = 0.9)
#' @name rwolf-methods
NULL

# `conf.int` and `conf.level` are what table packages pass to every `tidy()` method.
#' @rdname rwolf-methods
#' @export
tidy.rwolf <- function(x, conf.int = TRUE, conf.level = NULL, exponentiate = FALSE, ...) { # nolint: object_name_linter.
  with_user_call({
    table <- as_plain(x)
    ends <- c("conf.low", "conf.high")
    if (!is.null(conf.level)) table[ends] <- shown_intervals(x, check_probability(conf.level))
    if (check_flag(exponentiate)) {
      table <- as_ratios(table, gives_ratio(result_links(result_details(x), result_rows(x))))
    }
    if (check_flag(conf.int)) table else table[setdiff(names(table), ends)]
  })
}

#' @rdname rwolf-methods
#' @export
glance.rwolf <- function(x, ...) {
  with_user_call({
    details <- result_details(x)
    tibble::tibble(
      reps = as.integer(details$reps), reps.used = as.integer(min(details$used)), seed = details$seed,
      resampling = details$resampling, vcov = details$vcov, n.hypotheses = nrow(details$table),
      n.units = as.integer(details$units)
    )
  })
}

#' @rdname rwolf-methods
#' @export
coef.rwolf <- function(object, ...) {
  with_user_call({
    check_no_dots(...)
    stats::setNames(object$estimate, shown_names(object))
  })
}

#' @rdname rwolf-methods
#' @export
confint.rwolf <- function(object, parm = NULL, level = NULL, ...) {
  with_user_call({
    check_no_dots(...)
    details <- result_details(object)
    level <- check_probability(level %||% details$conf_level, "level")
    ends <- do.call(cbind, shown_intervals(object, level))
    sides <- unique(details$tests$alternative[result_rows(object)][!is.na(object$estimate)])
    points <- list(two.sided = (1 + c(-1, 1) * level) / 2, greater = c(1 - level, 1), less = c(0, level))
    if (length(sides) == 1) colnames(ends) <- paste(signif(100 * points[[sides]], 4), "%")
    rownames(ends) <- shown_names(object)
    ends[chosen_rows(parm, rownames(ends), "parm"), , drop = FALSE]
  })
}

#' @rdname rwolf-methods
#' @export
vcov.rwolf <- function(object, ...) {
  with_user_call({
    check_no_dots(...)
    details <- result_details(object)
    kept <- details$replicates %||% stop_replicates_not_kept("{.fn vcov}")
    estimates <- kept$estimate[, result_rows(object), drop = FALSE]
    complete <- estimates[stats::complete.cases(estimates), , drop = FALSE]
    if (nrow(complete) < 3) stop_rwolf("Too few replicates have every estimate to give their correlations.")
    names <- shown_names(object)
    structure(stats::cor(complete) * tcrossprod(object$std.error), dimnames = list(names, names))
  })
}

shown_intervals <- function(x, level) {
  details <- result_details(x)
  lapply(simultaneous_intervals(details$table, details, level), `[`, result_rows(x))
}

# From the whole run, so that filtering leaves a hypothesis its name.
shown_names <- function(x) {
  details <- result_details(x)
  hypothesis_names(details$table, details$by)[result_rows(x)]
}

# Rows given by number or by name; all of them for NULL.
chosen_rows <- function(chosen, names, arg) {
  if (is.null(chosen)) {
    return(seq_along(names))
  }
  rows <- match(chosen, if (is.character(chosen)) names else seq_along(names))
  if (anyNA(rows) || length(rows) == 0 || is.logical(chosen)) {
    stop_rwolf("{.arg {arg}} must be row numbers up to {length(names)}, or names such as {.val {names[1]}}.")
  }
  rows
}

#' What a run has to say about itself
#'
#' Every run is checked for designs and data on which its p-values or intervals would mislead. The findings are raised
#' as warnings and messages, kept in the result, and repeated by `print()`, `summary()` and the note of [rwolf_table()].
#'
#' A change of arguments is advised only if it ran on your call without a warning. Those trials take about as long as
#' the run at most, or a second or two for a small one. In a loop over many calls, `options(rwolf.advice = FALSE)`
#' skips them.
#'
#' @param x A result of [rwolf()] or [rwolf_stepdown()].
#' @return A tibble with a row for each finding, and no rows when all is well:
#'
#'   * `id`: a stable name, such as `"few_clusters"` or `"weak_instrument"`. Results saved before version 0.3.0 have
#'     `"caveat"`.
#'   * `level`: `"warning"` if the estimates, `p.rwolf` or the intervals cannot be taken as they stand. `"note"` if they
#'     can, but there is something to know, such as that `p.value` is too small or that rows were dropped.
#'   * `text`: what it means for your conclusion, and why.
#'   * `advice`: what to do, or `""`.
#' @examples
#' result <- suppressWarnings(rwolf(uptake ~ Treatment, CO2, cluster = Plant, reps = 999, seed = 1))
#' as.list(rwolf_findings(result))
#' @export
rwolf_findings <- function(x) with_user_call(result_details(x)$findings)
