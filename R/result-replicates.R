#' Inspect and replay replicates
#'
#' `rwolf_replicates()` lists every replicate's estimates. `rwolf_draws()` gives one replicate's sample, so that you
#' can reproduce it with [lm()].
#'
#' @param x A result of [rwolf()]. `rwolf_replicates()` also takes one of [rwolf_stepdown()], and `rwolf_draws()` one
#'   of [stepwise_boot()].
#' @param replicate The replicate's number.
#' @return `rwolf_replicates()`: a tibble of `replicate`, `hypothesis` (its row in `x`), `outcome`, `term`,
#'   `estimate`, `std.error` and `statistic`, with `NA` where a replicate gave no statistic.
#'
#'   `rwolf_draws()`: a tibble with a row per observation, with frequency weights expanded. `.row` is its row number
#'   in `data`. The other columns depend on the scheme:
#'
#'   * Pairs: `.unit` numbers the drawn copies.
#'   * Wild: `.multiplier`.
#'   * Permutation: the shuffled variables' new values. With `assign`, this needs the stored replicates.
#'   * Parametric stepwise: `.outcome`, the simulated response.
#' @examples
#' result <- rwolf(cbind(mpg, qsec) ~ wt, mtcars, reps = 999, seed = 1)
#' head(rwolf_replicates(result), 2)
#'
#' draw <- rwolf_draws(result, 1)
#' coef(summary(lm(mpg ~ wt, mtcars[draw$.row, ])))
#' @export
rwolf_replicates <- function(x) {
  with_user_call({
    details <- result_details(x)
    statistic <- own_statistics(details, "{.fn rwolf_replicates}")
    rows <- result_rows(x)
    by_replicate <- function(values) {
      values <- as.vector(t(values[, rows, drop = FALSE]))
      replace(values, is.na(t(statistic[, rows, drop = FALSE])), NA)
    }
    joint <- details$tests$restrictions > 1
    kept <- lapply(details$replicates[c("estimate", "std_error")], function(x) replace(x, joint[col(x)], NA))
    hypothesis <- rep(seq_len(nrow(x)), details$reps)
    tibble::tibble(
      replicate = rep(seq_len(details$reps), each = nrow(x)), hypothesis = hypothesis,
      outcome = x$outcome[hypothesis], term = x$term[hypothesis],
      estimate = by_replicate(kept$estimate), std.error = by_replicate(kept$std_error),
      statistic = by_replicate(statistic)
    )
  })
}

#' @rdname rwolf_replicates
#' @export
rwolf_draws <- function(x, replicate) {
  with_user_call({
    details <- result_details(x, c("rwolf", "stepwise_boot"))
    saved <- details$draws %||% stop_rwolf("The replicates of {.fn rwolf_stepdown} were drawn elsewhere.")
    replicate <- check_whole(if (!missing(replicate)) replicate, 1, details$reps, "replicate")
    class(saved) <- if (is.null(saved$fitted)) saved$scheme$kind else "parametric"
    replay_draw(saved, draw_units(rs_scheme(saved$scheme), replicate), replicate)
  })
}

# All that `rwolf_draws()` needs to make any replicate's draw again.
saved_draws <- function(design, scheme, assignments = NULL) {
  list(
    scheme = scheme$draws, frame = design$frame[c("rows", "unit", "units", "frequency")],
    values = scheme$shuffle$values, assigned = !is.null(scheme$shuffle$assign), assignments = assignments
  )
}

own_statistics <- function(details, needed_by) {
  kept <- details$replicates %||% stop_replicates_not_kept(needed_by)
  t <- (kept$estimate - rep(details$tests$centre, each = details$reps)) / kept$std_error
  q <- details$tests$restrictions
  for (h in which(q > 1)) t[, h] <- as_reported(t[, h], rep(q[[h]], nrow(t)))
  t
}

# `t*`, with NA in the replicates that a hypothesis's family left out, and where it sat out.
replicate_statistics <- function(details, needed_by) {
  t <- own_statistics(details, needed_by)
  failed <- failed_cells(details)
  for (members in split(seq_len(ncol(t)), details$tests$family)) {
    t[rowSums(failed[, members, drop = FALSE]) > 0, members] <- NA
  }
  t
}

failed_cells <- function(details) replace(is.na(details$replicates$std_error), details$replicates$sat_out, FALSE)
