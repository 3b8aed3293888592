plot_estimates <- function(hypotheses, details, standardize) {
  joint <- hypotheses$restrictions > 1
  if (all(joint)) {
    stop_rwolf("These rows are joint tests, which have no estimate to plot.", i = "Use {.code type = \"pvalues\"}.")
  }
  left_out <- hypotheses$test[joint]
  hypotheses <- with_pointwise(hypotheses[!joint, ], details$conf_level)
  layout <- estimate_layout(hypotheses, standardize)
  ends <- c("estimate", "conf.low", "conf.high", "own.low", "own.high", "null")
  if (layout == "deviations") hypotheses[ends] <- lapply(hypotheses[ends], `/`, hypotheses$spread)
  if (layout == "errors") {
    hypotheses[ends] <- lapply(hypotheses[ends], function(x) (x - hypotheses$null) / hypotheses$std.error)
  }
  named <- length(unique(hypotheses$name)) <= most_named_rows
  hypotheses$panel <- in_order(hypotheses$outcome)
  if (layout == "panels") hypotheses$name <- names_within_outcome(hypotheses)
  hypotheses$position <- if (named) by_outcome(hypotheses) else rank_in_panel(hypotheses, -hypotheses$estimate)
  kinds <- paste(interval_kinds(details$conf_level), "interval")
  intervals <- rbind(
    tibble::tibble(
      hypotheses, low = hypotheses$conf.low, high = hypotheses$conf.high, kind = factor(kinds[[2]], kinds)
    ),
    tibble::tibble(hypotheses, low = hypotheses$own.low, high = hypotheses$own.high, kind = factor(kinds[[1]], kinds))
  )
  columns <- if (layout == "panels") ceiling(nlevels(hypotheses$panel) / 4) else min(3, nlevels(hypotheses$subgroup))
  ggplot2::ggplot(hypotheses, ggplot2::aes(.data$estimate, .data$position)) +
    plot_theme() +
    interval_layers(intervals[!is.na(intervals$low), ], kinds, named) +
    null_marks(hypotheses, layout) +
    ggplot2::geom_point(shape = 21, fill = "white", size = if (named) 2.2 else 0.8, stroke = if (named) 0.5 else 0) +
    (if (named) name_axis(hypotheses) else ggplot2::scale_y_reverse("Hypothesis, ranked by estimate")) +
    (if (layout == "panels") own_panels(hypotheses, columns) else group_panels(hypotheses)) +
    ggplot2::scale_x_continuous(breaks = sparse_breaks(c(6, 4, 3)[[columns]]), labels = plain_numbers) +
    ggplot2::labs(
      x = wrap_text(estimate_title(hypotheses, layout), 70),
      caption = estimate_caption(hypotheses, details, layout, left_out)
    )
}

# Outcomes on very different scales get an axis each or, if they are many, a common unit.
estimate_layout <- function(hypotheses, standardize) {
  scalable <- !anyNA(hypotheses$spread)
  if (isTRUE(standardize) && !scalable) {
    stop_rwolf(
      "{.arg standardize} needs estimates in the outcome's own units, and its standard deviation.",
      i = "Those come with OLS or IV and linear hypotheses, in results made since rwolf 0.2.0."
    )
  }
  if (isTRUE(standardize)) {
    return("deviations")
  }
  if (max(hypotheses$std.error) <= 8 * min(hypotheses$std.error)) {
    return("shared")
  }
  if (length(unique(hypotheses$outcome)) <= 12 && length(unique(hypotheses$name)) <= most_named_rows) {
    return("panels")
  }
  if (scalable && is.null(standardize)) "deviations" else "errors"
}

# What is left of each title when its panel names the outcome.
names_within_outcome <- function(hypotheses) {
  rest <- sub("^:? ", "", substring(hypotheses$title, nchar(hypotheses$outcome) + 1))
  sub("^[(](.*)[)]$", "\\1", rest)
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

own_panels <- function(hypotheses, columns) {
  labeller <- ggplot2::as_labeller(function(x) wrap_text(x, 90 / columns))
  list(
    facet_panels(ncol = columns, scales = "free_x", labeller = labeller),
    if (columns > 2) ggplot2::theme(strip.text = ggplot2::element_text(size = 7.5)),
    if (nlevels(hypotheses$position) == 1) ggplot2::theme(axis.ticks.y = ggplot2::element_blank())
  )
}

estimate_title <- function(hypotheses, layout) {
  terms <- unique(hypotheses$term)
  estimate <- if (length(terms) == 1 && !is.na(terms)) paste("Estimate for", terms) else "Estimate"
  switch(layout,
    errors = "Distance from the null, in standard errors",
    deviations = paste0(estimate, ", in standard deviations"),
    estimate
  )
}

estimate_caption <- function(hypotheses, details, layout, left_out) {
  c(
    if (layout == "deviations") spread_caption(hypotheses$spread_of), interval_caption(hypotheses, details),
    if (any(hypotheses$test == "difference")) "A difference is the second subgroup's effect less the first's.",
    if (any(left_out != "difference")) "Joint tests have no estimate, and are not shown.",
    if (any(left_out == "difference")) "A difference among three or more subgroups has no estimate, and is not shown.",
    if (varies(hypotheses$null)) "Dashed lines or crosses mark the nulls."
  )
}

spread_caption <- function(spread_of) {
  paste0(
    "Standard deviations are those of ",
    if (all(spread_of == "all")) "each whole sample" else "the control group",
    if (varies(spread_of)) " (or whole sample, where that gives none)", "."
  )
}
