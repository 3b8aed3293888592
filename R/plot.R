#' @importFrom ggplot2 autoplot
#' @export
ggplot2::autoplot

#' Plot a result
#'
#' @param object,x A result of [rwolf()] or [rwolf_stepdown()].
#' @param type What to show:
#'   * `"pvalues"`: each p-value before and after the correction.
#'   * `"estimates"`: estimates with pointwise and simultaneous intervals. An outcome's terms are adjacent.
#'     Joint tests, and differences among three or more subgroups, have no estimate and are left out.
#'   * `"null"`: for each hypothesis, the resampled null distribution at its step, with the observed statistic, in
#'     the order of the steps. This needs the replicates. Past 30 hypotheses it shows the 12 most significant.
#'   * `"event"`: an event study. It draws the coefficients of an `i()` term whose levels are numbers, or of `sunab()`,
#'     over time, in a panel for each outcome and subgroup. It shows the reference period, pointwise intervals, the
#'     simultaneous band, and the p-value of `tests = "pretrend"`. The band covers a whole family: for one per outcome,
#'     give [rwolf()] `families = "outcome"`.
#' @param ... For `plot()`, passed to `autoplot()`. Otherwise it must be empty.
#' @param labels Whether to show the data's variable and value labels, where it has them. A named vector overrides
#'   them, as in [rwolf_table()].
#' @param rows The hypotheses to show, by row number or by their names in [coef()].
#' @param alpha The level to mark among the p-values.
#' @param standardize Whether to show estimates on one axis, in standard deviations of each outcome in the control
#'   group (in all the model's rows if there is none, or the outcome is constant there). This needs OLS or IV and
#'   linear hypotheses. With `FALSE`, outcomes on very different scales get an axis each or, past 12 of them, are shown
#'   in standard errors. The default is `TRUE` only in that last case.
#' @return A ggplot object. `plot()` draws it and returns it invisibly.
#' @examples
#' result <- rwolf(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars, reps = 999, seed = 1)
#' autoplot(result)
#' autoplot(result, "estimates")
#' autoplot(result, "estimates", standardize = TRUE)
#' plot(result, "null")
#'
#' # An event study: of 150 towns, 50 are treated from year 4, 50 from year 6 and 50 never
#' set.seed(1)
#' towns <- expand.grid(town = 1:150, year = 1:8)
#' towns$start <- c(4, 6, 99)[towns$town %% 3 + 1]
#' towns$jobs <- 0.3 * pmax(towns$year - towns$start + 1, 0) + rnorm(1200)
#' events <- rwolf(
#'   jobs ~ sunab(start, year) | town + year, towns,
#'   cluster = town, tests = "pretrend", resampling = "wild", reps = 999, seed = 1
#' )
#' autoplot(events, "event", labels = c(jobs = "Employment"))
#' @export
autoplot.rwolf <- function(object, type = c("pvalues", "estimates", "null", "event"), ..., labels = FALSE,
                           rows = NULL, alpha = 0.05, standardize = NULL) {
  with_user_call({
    details <- result_details(object)
    type <- check_choice(type, c("pvalues", "estimates", "null", "event"))
    if (!missing(alpha) && type != "pvalues") warn_rwolf("{.arg alpha} is not used: it is for {.val pvalues} only.")
    if (!is.null(check_flag(standardize, allow_null = TRUE)) && type != "estimates") {
      warn_rwolf("{.arg standardize} is not used: it is for {.val estimates} only.")
    }
    if (nrow(object) == 0) stop_rwolf("{.arg object} has no rows to plot.")
    chosen <- result_rows(object)[unique(chosen_rows(rows, shown_names(object), "rows"))]
    style <- label_style(labels)
    check_labels_used(style$dictionary, list(details))
    hypotheses <- plot_data(details, style, chosen)
    plot <- switch(type,
      pvalues = plot_p_values(hypotheses, check_probability(alpha)),
      estimates = plot_estimates(hypotheses, details, standardize),
      null = plot_null_distributions(hypotheses, details, abridge = is.null(rows)),
      event = plot_events(hypotheses, details, style)
    )
    part <- if (splits_family(details, chosen)) "Only part of a family is shown; the correction counts all of it."
    # Each plot gives its caption as separate sentences.
    caption <- paste(c(plot$labels$caption, part), collapse = " ")
    plot + ggplot2::labs(caption = if (nzchar(caption)) wrap_text(caption, 100))
  })
}

#' @rdname autoplot.rwolf
#' @export
plot.rwolf <- function(x, type = c("pvalues", "estimates", "null", "event"), ...) {
  show_plot(autoplot(x, type, ...))
}
