#' @importFrom ggplot2 autoplot
#' @export
ggplot2::autoplot

#' Plot a result
#'
#' @param object,x A result of [rwolf()] or [rwolf_stepdown()].
#' @param type What to show:
#'   * `"pvalues"`: each p-value before and after the correction.
#'   * `"estimates"`: estimates with pointwise and simultaneous intervals. An outcome's terms are adjacent.
#'   * `"null"`: for each hypothesis, the resampled null distribution at its step, with the observed statistic, in
#'     the order of the steps. This needs the replicates. Past 30 hypotheses it shows the 12 most significant.
#' @param ... For `plot()`, passed to `autoplot()`. Otherwise it must be empty.
#' @param labels Whether to show the data's variable and value labels, where it has them. A named vector puts your
#'   own before them, as in [rwolf_table()].
#' @param rows The hypotheses to show, by row number or by their names in [coef()].
#' @param alpha The level to mark among the p-values.
#' @param standardize Whether to show estimates on one axis, in standard deviations of each outcome in the control
#'   group (in all the model's rows if there is none, or the outcome is constant there). This needs OLS or IV and
#'   linear hypotheses. With `FALSE`, outcomes on very different scales get an axis each or, past 12 of them, are shown
#'   in standard errors. By default it standardizes in that last case only.
#' @return A ggplot object. `plot()` draws it and returns it invisibly.
#' @examples
#' result <- rwolf(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars, reps = 999, seed = 1)
#' autoplot(result)
#' autoplot(result, "estimates")
#' autoplot(result, "estimates", standardize = TRUE)
#' plot(result, "null")
#' @export
autoplot.rwolf <- function(object, type = c("pvalues", "estimates", "null"), ..., labels = FALSE, rows = NULL,
                           alpha = 0.05, standardize = NULL) {
  with_user_call({
    check_no_dots(...)
    details <- result_details(object)
    type <- check_choice(type, c("pvalues", "estimates", "null"))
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
      estimates = plot_estimates(hypotheses, details$conf_level, standardize),
      null = plot_null_distributions(hypotheses, details, abridge = is.null(rows))
    )
    part <- if (splits_family(details, chosen)) "Only part of a family is shown; the correction counts all of it."
    caption <- paste(c(plot$labels$caption, part), collapse = " ")
    plot + ggplot2::labs(caption = if (nzchar(caption)) wrap_text(caption, 100))
  })
}

#' @rdname autoplot.rwolf
#' @export
plot.rwolf <- function(x, type = c("pvalues", "estimates", "null"), ...) {
  show_plot(autoplot(x, type, ...))
}

show_plot <- function(plot) {
  print(plot)
  invisible(plot)
}

# Blue and a grey that stay apart for colour-blind readers and in greyscale.
plot_colours <- c(strong = "#004488", weak = "#8C8C8C", fill = "#C9D6E8")

# More rows than this cannot all be named on an axis.
most_named_rows <- 45

plot_theme <- function() {
  ggplot2::theme_bw(base_size = 11) + ggplot2::theme(
    legend.position = "bottom", legend.title = ggplot2::element_blank(), panel.grid.minor = ggplot2::element_blank(),
    strip.background = ggplot2::element_rect(fill = "grey95", colour = NA),
    axis.text = ggplot2::element_text(colour = "grey15"), plot.caption = ggplot2::element_text(hjust = 0),
    plot.caption.position = "plot", plot.margin = ggplot2::margin(6, 14, 6, 14),
    panel.spacing.x = ggplot2::unit(14, "pt")
  )
}

# A row per `chosen` hypothesis, with its `name` within a subgroup, its `subgroup`, and its `title` among them all.
plot_data <- function(details, style, chosen) {
  table <- details$table[chosen, ]
  context <- details$context[chosen, ]
  table$outcome <- label_of(table$outcome, details$tests$label[chosen], style)
  table$term <- term_label_of(table$term, details, style)
  subgroup <- if (length(details$by) > 0) label_of(subgroup_labels(table[details$by]), context$subgroup, style) else ""
  subgroup <- rep_len(subgroup, nrow(table))
  name <- stats::ave(hypothesis_names(table), subgroup, FUN = function(x) make.unique(x, " "))
  domains <- identical(details$families, "domain") && length(unique(table$family)) <= 8
  vctrs::data_frame(
    table[result_columns], details$tests[chosen, c("alternative", "null", "df", "family")],
    context[c("spread", "spread_of")], row = chosen, name = name, subgroup = in_order(subgroup),
    title = ifelse(nzchar(subgroup), sprintf("%s (%s)", name, subgroup), name),
    domain = in_order(if (domains) label_of(table$family, NA, style) else "")
  )
}

# Names from the top down, with those of one outcome together.
by_outcome <- function(hypotheses, names = hypotheses$name) {
  factor(names, rev(unique(names[order(in_order(hypotheses$outcome))])))
}

wrap_text <- function(text, width) {
  vapply(
    as.character(text), function(x) paste(shorten(strwrap(x, width), width + 10), collapse = "\n"),
    "", USE.NAMES = FALSE
  )
}

# Long names wrap onto a second line while there is height for it.
name_axis <- function(hypotheses) {
  rows <- length(unique(hypotheses$name))
  width <- max(32, min(max(nchar(hypotheses$name)), 90) / 2 + 8)
  list(
    ggplot2::scale_y_discrete(NULL, labels = function(x) {
      if (rows <= 14) wrap_text(shorten(x, 90), width) else shorten(x, 60)
    }),
    ggplot2::theme(
      axis.text.y = ggplot2::element_text(size = if (rows > 30) 6.5 else if (rows > 8) 7.5, lineheight = 0.8)
    )
  )
}

# Few enough ticks that their labels cannot touch in a narrow panel.
sparse_breaks <- function(most) {
  function(limits) {
    inner <- limits + c(1, -1) * diff(limits) / 25
    candidates <- lapply(8:1, function(n) Filter(function(x) x >= inner[[1]] && x <= inner[[2]], pretty(limits, n)))
    fits <- function(ticks) length(ticks) <= most - (text_width(plain_numbers(ticks)) > 5 && most > 3)
    ticks <- Find(fits, candidates) %||% numeric()
    fine <- candidates[[1]]
    if (length(ticks) > 1) ticks else unique(c(fine[which.min(abs(fine))], fine[which.max(abs(fine))]))
  }
}

plain_numbers <- function(x) format(x, scientific = 4, trim = TRUE, drop0trailing = TRUE)

top_down <- function(names) factor(names, rev(unique(names)))

group_panels <- function(hypotheses) {
  columns <- if (any(nzchar(levels(hypotheses$subgroup)))) ggplot2::vars(subgroup = .data$subgroup)
  rows <- if (any(nzchar(levels(hypotheses$domain)))) ggplot2::vars(domain = .data$domain)
  if (is.null(rows)) {
    return(if (!is.null(columns)) ggplot2::facet_wrap(columns, nrow = ceiling(nlevels(hypotheses$subgroup) / 3)))
  }
  list(
    ggplot2::facet_grid(rows, columns, scales = "free_y", space = "free_y"),
    ggplot2::theme(strip.text.y = ggplot2::element_text(angle = 0))
  )
}
