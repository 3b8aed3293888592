plot_estimates <- function(hypotheses, level) {
  tail <- (1 - level) / (1 + (hypotheses$alternative == "two.sided"))
  critical <- stats::qt(tail, replace(hypotheses$df, is.na(hypotheses$df), Inf), lower.tail = FALSE)
  hypotheses[c("own.low", "own.high")] <- interval_around(hypotheses, critical, hypotheses$alternative)
  layout <- estimate_layout(hypotheses)
  if (layout == "standardized") {
    ends <- c("estimate", "conf.low", "conf.high", "own.low", "own.high", "null")
    hypotheses[ends] <- lapply(hypotheses[ends], function(x) (x - hypotheses$null) / hypotheses$std.error)
  }
  named <- length(unique(hypotheses$name)) <= most_named_rows
  hypotheses$position <- if (!named) {
    rank_in_panel(hypotheses, -hypotheses$estimate)
  } else {
    top_down(if (layout == "panels") as.character(hypotheses$subgroup) else hypotheses$name)
  }
  hypotheses$panel <- in_order(hypotheses$name)
  kinds <- sprintf("%s%% %s interval", format(100 * level), c("pointwise", "simultaneous"))
  intervals <- rbind(
    tibble::tibble(
      hypotheses, low = hypotheses$conf.low, high = hypotheses$conf.high, kind = factor(kinds[[2]], kinds)
    ),
    tibble::tibble(hypotheses, low = hypotheses$own.low, high = hypotheses$own.high, kind = factor(kinds[[1]], kinds))
  )
  ggplot2::ggplot(hypotheses, ggplot2::aes(.data$estimate, .data$position)) +
    plot_theme() +
    interval_layers(intervals[!is.na(intervals$low), ], kinds, named) +
    null_marks(hypotheses, layout) +
    ggplot2::geom_point(shape = 21, fill = "white", size = if (named) 2.2 else 0.8, stroke = if (named) 0.5 else 0) +
    (if (named) name_axis(hypotheses) else rank_axis("Hypothesis, ranked by estimate")) +
    (if (layout == "panels") own_panels(hypotheses) else group_panels(hypotheses)) +
    ggplot2::labs(
      x = if (layout == "standardized") "Distance from the null, in standard errors" else estimate_title(hypotheses),
      caption = estimate_caption(hypotheses)
    )
}

# Outcomes on very different scales get an axis each or, if they are many, a common unit.
estimate_layout <- function(hypotheses) {
  if (max(hypotheses$std.error) <= 8 * min(hypotheses$std.error)) {
    return("shared")
  }
  if (length(unique(hypotheses$name)) <= 12) "panels" else "standardized"
}

interval_layers <- function(intervals, kinds, named) {
  layer <- function(kind) {
    ggplot2::geom_segment(
      ggplot2::aes(.data$low, xend = .data$high, yend = .data$position, colour = .data$kind, linewidth = .data$kind),
      intervals[intervals$kind == kind, ]
    )
  }
  shown <- intersect(kinds, intervals$kind)
  list(
    lapply(rev(shown), layer),
    ggplot2::scale_colour_manual(
      values = stats::setNames(plot_colours[c("strong", "weak")], kinds)[shown], breaks = shown
    ),
    ggplot2::scale_linewidth_manual(
      values = stats::setNames(if (named) c(1.5, 0.6) else c(0.3, 0.3), kinds)[shown], breaks = shown
    )
  )
}

null_marks <- function(hypotheses, layout) {
  if (layout == "panels" || length(unique(hypotheses$null)) == 1) {
    lines <- if (layout == "panels") unique(hypotheses[c("panel", "null")]) else unique(hypotheses["null"])
    return(ggplot2::geom_vline(ggplot2::aes(xintercept = .data$null), lines, linetype = "dashed", linewidth = 0.4))
  }
  ggplot2::geom_point(ggplot2::aes(.data$null), shape = 4, size = 2.5)
}

own_panels <- function(hypotheses) {
  columns <- ceiling(nlevels(hypotheses$panel) / 4)
  list(
    ggplot2::facet_wrap(
      ggplot2::vars(panel = .data$panel), ncol = columns, scales = "free_x",
      labeller = ggplot2::as_labeller(function(x) wrap_text(x, 90 / columns))
    ),
    ggplot2::scale_x_continuous(n.breaks = if (columns > 1) 4 else 6, labels = plain_numbers),
    if (nlevels(hypotheses$subgroup) == 1) ggplot2::theme(axis.ticks.y = ggplot2::element_blank())
  )
}

estimate_title <- function(hypotheses) {
  terms <- unique(hypotheses$term)
  if (length(terms) == 1 && !is.na(terms)) sprintf("Estimate (%s)", terms) else "Estimate"
}

estimate_caption <- function(hypotheses) {
  notes <- c(
    if (anyNA(hypotheses$conf.low)) "Draws that impose the null give no simultaneous interval.",
    if (any(is.infinite(c(hypotheses$conf.low, hypotheses$conf.high, hypotheses$own.low, hypotheses$own.high)))) {
      "An interval that reaches the edge is unbounded."
    },
    if (length(unique(hypotheses$null)) > 1) "Dashed lines or crosses mark the nulls."
  )
  if (length(notes) > 0) paste(notes, collapse = " ")
}
