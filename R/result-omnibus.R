#' Test for any effect on any outcome
#'
#' Gives one test for each family and term, of the null that all its hypotheses are true. Against small effects on many
#' outcomes it has more power than the smallest `p.rwolf`, but it does not say which outcomes are affected.
#'
#' @param x A result of [rwolf()] or [rwolf_stepdown()] with stored replicates. Rows that you filtered out still count.
#' @return A tibble of `family`, `term`, `statistic`, `hypotheses` (their number) and `p.resample`. `statistic` is the
#'   sum of squared t statistics. One-sided tests count only those in the direction of the alternative. A joint
#'   test counts as `vignette("methods")` describes.
#' @examples
#' result <- rwolf(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars, reps = 999, seed = 1)
#' rwolf_omnibus(result)
#' @export
rwolf_omnibus <- function(x) {
  with_user_call({
    details <- result_details(x)
    tests <- omnibus_tests(details, result_rows(x))
    first <- vapply(tests$members, `[[`, 1L, 1)
    tibble::tibble(
      family = if (identical(details$families, "all")) "all" else details$table$family[first],
      term = details$table$term[first], statistic = tests$statistic, hypotheses = lengths(tests$members),
      p.resample = tests$p.resample
    )
  })
}

# A test for each family and term among some `rows` of a run, with the rows that are its `members`.
omnibus_tests <- function(details, rows) {
  table <- details$table
  tests <- details$tests
  t <- replicate_statistics(details, "The omnibus test")
  failed <- failed_cells(details)
  groups <- vctrs::vec_group_loc(vctrs::data_frame(family = tests$family, term = table$term))$loc
  groups <- Filter(function(members) any(members %in% rows), groups)
  test <- function(members) {
    observed <- pmax(oriented(table$statistic[members], tests[members, ]), 0)^2
    used <- rowSums(failed[, tests$family == tests$family[[members[[1]]]], drop = FALSE]) == 0
    sums <- 0
    for (j in seq_along(members)) {
      # A hypothesis that sits out a replicate adds its observed value.
      sums <- sums + or_else(pmax(oriented(t[used, members[[j]]], tests[members[[j]], ]), 0)^2, observed[[j]])
    }
    reaching <- sum(sums >= sum(observed) - 1e-10 * max(1, sum(observed)))
    c(sum(observed), count_to_p(reaching, sum(used), details))
  }
  found <- vapply(groups, test, c(0, 0))
  vctrs::data_frame(members = groups, statistic = found[1, ], p.resample = found[2, ])
}
