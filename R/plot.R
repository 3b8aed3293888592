#' @importFrom ggplot2 autoplot
#' @export
ggplot2::autoplot

#' Plot a result
#'
#' @param object,x A result of [rwolf()] or [rwolf_stepdown()].
#' @param type What to show:
#'   * `"pvalues"`: each p-value before and after the correction.
#'   * `"estimates"`: estimates with pointwise and simultaneous intervals. Outcomes on very different scales get an
#'     axis each or, past 12 of them, are shown in standard errors.
#'   * `"null"`: for each hypothesis, the resampled null distribution at its step, with the observed statistic. This
#'     needs the replicates. Past 30 hypotheses it shows the 12 most significant.
#' @param ... For `plot()`, passed to `autoplot()`. Otherwise it must be empty.
#' @param labels Whether to show the outcomes' variable labels, where they have them.
#' @param rows The hypotheses to show, by row number or by their names in [coef()].
#' @param alpha The level to mark among the p-values.
#' @return A ggplot object. `plot()` draws it and returns it invisibly.
#' @examples
#' result <- rwolf(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars, reps = 999, seed = 1)
#' autoplot(result)
#' autoplot(result, "estimates")
#' plot(result, "null")
#' @export
autoplot.rwolf <- function(object, type = c("pvalues", "estimates", "null"), ..., labels = FALSE, rows = NULL,
                           alpha = 0.05) {
  with_user_call({
    check_no_dots(...)
    details <- result_details(object)
    type <- check_choice(type, c("pvalues", "estimates", "null"))
    if (!missing(alpha) && type != "pvalues") warn_rwolf("{.arg alpha} is not used: it is for {.val pvalues} only.")
    hypotheses <- plot_data(details, check_flag(labels))
    chosen <- if (!is.null(rows)) chosen_rows(rows, hypothesis_names(object, details$by), "rows")
    switch(type,
      pvalues = plot_p_values(hypotheses[chosen %||% TRUE, ], check_probability(alpha)),
      estimates = plot_estimates(hypotheses[chosen %||% TRUE, ], details$conf_level),
      null = plot_null_distributions(hypotheses, details, chosen)
    )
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

# A row per hypothesis, with its `name` within a subgroup, its `subgroup`, and its `title` among them all.
plot_data <- function(details, labels) {
  table <- details$table
  outcome <- table$outcome
  if (labels) {
    label <- details$tests$label
    # A label that several outcomes share would not say which is which.
    shared <- label %in% label[!duplicated(outcome)][duplicated(label[!duplicated(outcome)])]
    outcome <- ifelse(is.na(label), outcome, ifelse(shared, sprintf("%s (%s)", label, outcome), label))
  }
  subgroup <- if (length(details$by) > 0) subgroup_labels(table[details$by]) else rep("", nrow(table))
  name <- stats::ave(hypothesis_names(table, NULL, outcome), subgroup, FUN = function(x) make.unique(x, " "))
  tibble::tibble(
    table[result_columns], details$tests[c("alternative", "null", "df")],
    family = details$tests$family, row = seq_len(nrow(table)), name = name, subgroup = in_order(subgroup),
    title = make.unique(hypothesis_names(table, details$by, outcome), " "),
    domain = in_order(plotted_domains(table, outcome, subgroup))
  )
}

# Named families are worth showing; those that repeat the axis or the subgroups are not.
plotted_domains <- function(table, outcome, subgroup) {
  family <- table[["family"]]
  repeats <- is.null(family) || identical(family, table$outcome) || identical(family, subgroup)
  if (repeats || length(unique(family)) > 8) rep("", nrow(table)) else family
}

in_order <- function(x) factor(x, unique(x))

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
      if (rows <= 14) wrap_text(shorten(x, 90), width) else shorten(x, 50)
    }),
    ggplot2::theme(
      axis.text.y = ggplot2::element_text(size = if (rows > 30) 6.5 else if (rows > 8) 7.5, lineheight = 0.8)
    )
  )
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
