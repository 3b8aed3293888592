# Up to this many hypotheses all get a panel; of more, only the most significant do.
most_panels <- 30
panels_of_many <- 12

plot_null_distributions <- function(shown, details, abridge) {
  observed <- oriented(details$table$statistic, details$tests)
  maxima <- step_maxima(details$tests, observed, replicate_statistics(details, "This plot"))
  shown$observed <- observed[shown$row]
  total <- nrow(shown)
  if (abridge && total > most_panels) shown <- shown[order(shown$p.rwolf, -shown$observed)[seq_len(panels_of_many)], ]
  shown <- shown[order(shown$family, -shown$observed), ]
  step <- stats::ave(-observed, details$tests$family, FUN = function(x) rank(x, ties.method = "first"))[shown$row]
  columns <- if (nrow(shown) <= 4) min(nrow(shown), 2) else ceiling(sqrt(nrow(shown) * 0.75))
  p <- p_equals(format_p(shown$p.rwolf))
  titles <- if (nrow(shown) > 16) shorten(shown$title, 96 %/% columns) else wrap_text(shown$title, 96 / columns)
  shown$panel <- in_order(sprintf("%s\nstep %d, adj. p %s", make.unique(titles, " "), step, p))
  pieces <- lapply(seq_len(nrow(shown)), function(i) null_panel(maxima[, shown$row[[i]]], shown[i, ]))
  gather <- function(name) map_rows(pieces, `[[`, name)
  joint <- any(details$tests$restrictions[details$tests$family %in% shown$family] > 1)
  keys <- c("Observed statistic", paste(if (joint) "Large-sample" else "Normal", "reference for a single test"))
  statistic <- unique(c(two.sided = "|t|", greater = "t", less = "-t")[shown$alternative])
  if (joint || length(statistic) > 1) statistic <- "statistic"
  caption <- c(
    if (nrow(shown) < total) paste("The", nrow(shown), "most significant of", total, "hypotheses."),
    if (joint) "A joint test of q restrictions, with Wald statistic W, enters as sqrt(W) - sqrt(q) + 1."
  )
  ggplot2::ggplot() +
    plot_theme() +
    ggplot2::geom_rect(
      ggplot2::aes(xmin = .data$from, xmax = .data$to, ymin = 0, ymax = .data$density), gather("bars"),
      fill = plot_colours[["fill"]], colour = "white", linewidth = 0.1
    ) +
    ggplot2::geom_line(ggplot2::aes(.data$x, .data$density, linetype = keys[[2]]), gather("curve"), linewidth = 0.4) +
    ggplot2::geom_vline(
      ggplot2::aes(xintercept = .data$observed, colour = keys[[1]]), shown, linewidth = 0.8, key_glyph = "path"
    ) +
    ggplot2::scale_linetype_manual(values = "dashed") +
    ggplot2::scale_colour_manual(values = plot_colours[["strong"]]) +
    facet_panels(ncol = columns, scales = if (nrow(shown) > 12) "fixed" else "free_x") +
    list(if (columns > 2) {
      text <- ggplot2::element_text(size = 7, margin = ggplot2::margin(1, 0, 1, 0))
      list(ggplot2::scale_y_continuous(n.breaks = 3), ggplot2::theme(strip.text = text))
    }) +
    ggplot2::labs(
      x = sprintf("Largest resampled %s among the hypotheses left at this step", statistic), y = "Density",
      caption = caption
    )
}

# For each hypothesis and replicate, the largest statistic from its rank on: NA where the family failed, and -Inf
# where all those hypotheses sat out.
step_maxima <- function(tests, observed, t) {
  for (members in split(seq_along(observed), tests$family)) {
    largest <- -Inf
    failed <- rowSums(!is.na(t[, members, drop = FALSE])) == 0
    for (h in rev(members[order(-observed[members])])) {
      t[, h] <- largest <- pmax(largest, oriented(t[, h], tests[h, ]), na.rm = TRUE)
    }
    t[failed, members] <- NA
  }
  t
}

null_panel <- function(maxima, hypothesis) {
  maxima <- maxima[!is.na(maxima)]
  q <- hypothesis$restrictions
  folded <- hypothesis$alternative == "two.sided" || q > 1
  least <- if (folded) max(1 - sqrt(q), -2) else -3
  # A few wild replicates should not squash the rest.
  ends <- range(stats::quantile(maxima[is.finite(maxima)], c(0.001, 0.999)), least, 3.5)
  breaks <- seq(ends[[1]], ends[[2]], length.out = 31)
  counts <- tabulate(findInterval(maxima, breaks, rightmost.closed = TRUE), 30)
  x <- seq(least, 3.5, length.out = 80)
  root <- pmax(x + sqrt(q) - 1, 1e-8)
  density <- if (folded) 2 * root * stats::dchisq(root^2, q) else stats::dnorm(x)
  list(
    bars = data.frame(
      panel = hypothesis$panel, from = breaks[-31], to = breaks[-1], density = counts / length(maxima) / diff(breaks)
    ),
    curve = data.frame(panel = hypothesis$panel, x = x, density = density)
  )
}
