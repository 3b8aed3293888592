#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' Print, summarize and extract results
#'
#' * `summary()` lists rejections before and after the correction, failed replicates, and decisions that another seed
#'   could change (those within 2.58 Monte Carlo standard errors of `alpha`).
#' * `tidy()` gives a plain tibble, and `glance()` one row about the run.
#' * `coef()` gives the estimates, and `confint()` the simultaneous intervals.
#' * `vcov()` gives the covariance of all the estimates, from their standard errors and their correlations across the
#'   stored replicates. Joint tests get `NA`.
#' * `update()` repeats the call with some arguments changed, keeping the seed.
#'
#' A result can be saved with [saveRDS()]. Sorting or filtering it keeps the p-values and intervals of the whole
#' families. Any other change gives an ordinary tibble.
#'
#' @param x,object A result of [rwolf()] or [rwolf_stepdown()].
#' @param n,width The most rows, and characters per line, to show.
#' @param alpha The level at which to reject.
#' @param conf.int Whether to keep the intervals.
#' @param conf.level,level The intervals' level; by default that of the run. A lower one may need the stored replicates.
#' @param exponentiate Whether to give odds, rate or hazard ratios. `std.error` stays on the model's scale, as do linear
#'   and probit rows in a mixed family.
#' @param parm The hypotheses, by row number or by their names in `coef()`; by default all.
#' @param formula A new formula. A dot stands for the old outcomes or regressors, as in `. ~ . + age`.
#' @param evaluate Whether to run the new call, or to return it.
#' @param ... For `update()`, arguments of [rwolf()] to change. `tidy()` and `glance()` ignore it, and elsewhere it must
#'   be empty.
#' @return `summary()` returns a list whose `hypotheses` and `failures` are tibbles. `glance()` has `reps`, `reps.used`
#'   (the fewest of any family), `seed`, `resampling`, `vcov`, `n.hypotheses` and `n.units`.
#' @examples
#' result <- rwolf(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars, reps = 999, seed = 1)
#' summary(result)
#' confint(result, level = 0.9)
#' update(result, . ~ . + cyl)
#' @name rwolf-methods
NULL

# `conf.int` and `conf.level` are what table packages pass to every `tidy()` method.
#' @rdname rwolf-methods
#' @export
tidy.rwolf <- function(x, conf.int = TRUE, conf.level = NULL, exponentiate = FALSE, ...) { # nolint: object_name_linter.
  with_user_call(dots = NULL, {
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
  with_user_call(dots = NULL, {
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
coef.rwolf <- function(object, ...) with_user_call(stats::setNames(object$estimate, shown_names(object)))

#' @rdname rwolf-methods
#' @export
confint.rwolf <- function(object, parm = NULL, level = NULL, ...) {
  with_user_call({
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

#' List a run's warnings and notes
#'
#' [rwolf()] checks for designs and data on which its results would mislead, and keeps what it finds in the result.
#'
#' Before it advises a change of arguments, it tries that change on your call, which takes time.
#' `options(rwolf.advice = FALSE)` skips these trials.
#'
#' @param x A result of [rwolf()] or [rwolf_stepdown()].
#' @return A tibble with a row per finding, and none when all is well:
#'
#'   * `id`: a stable name, such as `"few_clusters"`. Results saved before version 0.3.0 have `"caveat"`.
#'   * `level`: `"warning"` if the estimates, `p.rwolf` or the intervals cannot be taken as they stand, else `"note"`.
#'   * `text`, `advice`: what it means for your conclusion, and what to do.
#' @examples
#' result <- suppressWarnings(rwolf(uptake ~ Treatment, CO2, cluster = Plant, reps = 999, seed = 1))
#' as.list(rwolf_findings(result))
#' @export
rwolf_findings <- function(x) with_user_call(result_details(x)$findings)
