#' @rdname rwolf_power
#' @export
autoplot.rwolf_power <- function(object, power = 0.8, ...) {
  with_user_call({
    details <- result_details(object, "rwolf_power")
    table <- as_plain(object)
    table$resampling <- in_order(table$resampling)
    check_probability(power)
    if (all(is.na(table$power))) plot_error_rates(table, details) else plot_power(table, details, power)
  })
}

#' @export
plot.rwolf_power <- function(x, ...) show_plot(autoplot(x, ...))

# Colours that stay apart for colour-blind readers, with shapes for greyscale.
scheme_scales <- function() {
  list(
    ggplot2::scale_colour_manual(values = rep_len(c("#004488", "#BB5566", "#997700", "#117733", "grey30"), 25)),
    ggplot2::scale_shape_manual(values = rep_len(c(16, 17, 15, 18, 1, 2), 25))
  )
}

size_titles <- function(size, details) in_order(paste(big_number(size), details$units))

# Against the effect, or against the size when there is one effect and several sizes. At no effect a curve shows the
# error rate, which is the lower end that a reader expects.
plot_power <- function(table, details, target) {
  table$rate <- ifelse(is.na(table$power), table$error, table$power)
  by_size <- length(unique(table$effect[!is.na(table$power)])) < min(3, length(unique(table$size)))
  table$x <- if (by_size) table$size else table$effect
  # Where the error rate has a panel to itself, each panel names its own axis.
  own_axes <- by_size && anyNA(table$power)
  table$panel <- if (by_size) {
    found <- paste0(if (own_axes) "Share of true effects found,\nat" else "Power at", " an effect of ", table$effect)
    in_order(ifelse(is.na(table$power), "Chance of any false rejection", found))
  } else {
    size_titles(table$size, details)
  }
  ggplot2::ggplot(table, ggplot2::aes(.data$x, .data$rate, colour = .data$resampling, shape = .data$resampling)) +
    plot_theme() +
    ggplot2::geom_hline(yintercept = c(details$alpha, target), linetype = "dashed", linewidth = 0.3) +
    list(if (varies(table$x)) ggplot2::geom_line(linewidth = 0.6)) +
    ggplot2::geom_point(size = 2.2) +
    scheme_scales() +
    ggplot2::scale_y_continuous(limits = c(0, 1), breaks = seq(0, 1, 0.2), labels = function(x) paste0(100 * x, "%")) +
    (if (own_axes) panels_with_axes() else facet_panels()) +
    ggplot2::labs(
      x = if (by_size) paste("Number of", details$units) else "Effect, in standard deviations",
      y = if (!own_axes) "Share of true effects found",
      caption = sprintf(
        "Dashed lines mark %s%% and %s%%.%s", format(100 * details$alpha), format(100 * target),
        if (anyNA(table$power) && !own_axes) " With no effect, a point is the chance of any false rejection." else ""
      )
    )
}

panels_with_axes <- function() {
  list(
    facet_panels(scales = "free_y", strip.position = "left"),
    ggplot2::theme(
      strip.placement = "outside", strip.background = ggplot2::element_blank(),
      strip.text = ggplot2::element_text(size = 10, colour = "black")
    )
  )
}

plot_error_rates <- function(table, details) {
  table$panel <- size_titles(table$size, details)
  table$position <- top_down(as.character(table$resampling))
  table[c("low", "high")] <- lapply(c(-1.96, 1.96), function(z) pmax(0, table$error + z * table$se.error))
  ggplot2::ggplot(table, ggplot2::aes(.data$error, .data$position, xmin = .data$low, xmax = .data$high)) +
    plot_theme() +
    ggplot2::geom_vline(xintercept = details$alpha, linetype = "dashed", linewidth = 0.3) +
    ggplot2::geom_pointrange(colour = plot_colours[["strong"]]) +
    ggplot2::scale_x_continuous(limits = c(0, NA), labels = function(x) paste0(100 * x, "%")) +
    facet_panels() +
    ggplot2::labs(
      x = "Chance of any false rejection", y = NULL,
      caption = sprintf("Bars are 95%% Monte Carlo intervals. The dashed line marks %s%%.", format(100 * details$alpha))
    )
}
