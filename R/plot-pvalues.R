plot_p_values <- function(hypotheses, alpha) {
  from_model <- !anyNA(hypotheses$p.value)
  hypotheses$before <- if (from_model) hypotheses$p.value else hypotheses$p.resample
  named <- length(unique(hypotheses$name)) <= most_named_rows
  hypotheses$position <- if (named) by_outcome(hypotheses) else rank_in_panel(hypotheses, hypotheses$before)
  kinds <- c(if (from_model) "Unadjusted (model)" else "Unadjusted (resampled)", "Romano-Wolf")
  points <- rbind(
    tibble::tibble(hypotheses, p = hypotheses$before, kind = factor(kinds[[1]], kinds)),
    tibble::tibble(hypotheses, p = hypotheses$p.rwolf, kind = factor(kinds[[2]], kinds))
  )
  narrow <- nlevels(hypotheses$subgroup) > 1 || named && has_wide_names(hypotheses)
  breaks <- if (narrow) c(0, alpha, 0.5, 1) else c(0, alpha / 5, alpha, 0.25, 0.5, 1)
  ggplot2::ggplot(points, ggplot2::aes(.data$p, .data$position)) +
    plot_theme() +
    ggplot2::geom_vline(xintercept = alpha, linetype = "dashed", linewidth = 0.4) +
    list(if (named) {
      ggplot2::geom_segment(
        ggplot2::aes(.data$before, xend = .data$p.rwolf, yend = .data$position), hypotheses,
        colour = plot_colours[["weak"]], linewidth = 0.4
      )
    }) +
    ggplot2::geom_point(
      ggplot2::aes(colour = .data$kind, shape = .data$kind), fill = "white", size = if (named) 2.3 else 1.2
    ) +
    ggplot2::scale_colour_manual(values = c("grey40", plot_colours[["strong"]])) +
    ggplot2::scale_shape_manual(values = c(21, 17)) +
    ggplot2::scale_x_sqrt(
      "p-value (square-root scale)", limits = c(0, 1), breaks = unique(breaks), labels = as.character
    ) +
    (if (named) name_axis(hypotheses) else ggplot2::scale_y_reverse("Hypothesis, ranked by unadjusted p-value")) +
    group_panels(hypotheses) +
    ggplot2::labs(caption = sprintf("The dashed line marks %s.", format(alpha)))
}

rank_in_panel <- function(hypotheses, value) {
  stats::ave(value, hypotheses$subgroup, hypotheses$domain, FUN = function(x) rank(x, ties.method = "first"))
}
