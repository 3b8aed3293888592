#' @rdname stepwise_boot
#' @export
summary.stepwise_boot <- function(object, conf_level = 0.95, ...) {
  if (!is_intact(object)) {
    return(summary(as_plain(object), ...))
  }
  with_user_call({
    details <- result_details(object, "stepwise_boot")
    chosen <- lapply(unclass(details$table)[-1], function(x) x[!is.na(x)])
    over <- function(f, ...) unname(vapply(chosen, function(x) if (length(x) > 0) f(x, ...) else NA_real_, 1))
    tail <- (1 - check_probability(conf_level)) / 2
    tibble::tibble(
      term = names(chosen), selected = unname(lengths(chosen)) / details$used, estimate = details$original,
      mean = over(mean), sd = over(stats::sd),
      conf.low = over(stats::quantile, tail), conf.high = over(stats::quantile, 1 - tail)
    )
  })
}

#' @export
print.stepwise_boot <- function(x, ...) print_result(x, ..., .lines = stepwise_lines(x))

stepwise_lines <- function(x) {
  details <- result_details(x, "stepwise_boot")
  width <- min(80, getOption("width"))
  table <- summary(x)
  numbers <- c(list(selected = sprintf("%.1f%%", 100 * table$selected)), lapply(table[-(1:2)], format_number))
  replicates <- sprintf("%s used of %s, seed %.0f", big_number(details$used), big_number(details$reps), details$seed)
  c(
    "Bootstrapped stepwise regression",
    header_lines(c(details$header, Replicates = replicates), width),
    "",
    table_lines(table["term"], numbers, width),
    "",
    strwrap("These are distributions given selection, not valid inference after it.", width)
  )
}

#' @rdname stepwise_boot
#' @export
autoplot.stepwise_boot <- function(object, type = c("both", "shares", "distributions"), ...) {
  with_user_call({
    result_details(object, "stepwise_boot")
    type <- check_choice(type, c("both", "shares", "distributions"))
    terms <- summary(object)
    terms$column <- seq_len(nrow(terms)) + 1
    terms <- terms[terms$term != "(Intercept)", ]
    terms <- terms[order(-terms$selected), ]
    if (type == "shares") plot_shares(terms) else plot_selected_coefficients(object, terms, type == "both")
  })
}

#' @export
plot.stepwise_boot <- function(x, type = c("both", "shares", "distributions"), ...) show_plot(autoplot(x, type, ...))

plot_shares <- function(terms) {
  kinds <- c("Selected on the original data", "Not selected on it")
  terms$kind <- factor(kinds[1 + is.na(terms$estimate)], kinds)
  terms$position <- top_down(make.unique(terms$term))
  ggplot2::ggplot(terms, ggplot2::aes(100 * .data$selected, .data$position, fill = .data$kind)) +
    plot_theme() +
    ggplot2::geom_col(width = 0.7, orientation = "y") +
    ggplot2::scale_fill_manual(values = stats::setNames(plot_colours[c("strong", "fill")], kinds)) +
    ggplot2::scale_x_continuous("Replicates that selected the coefficient (%)", limits = c(0, 100)) +
    ggplot2::labs(y = NULL)
}

plot_selected_coefficients <- function(object, terms, with_shares) {
  total <- nrow(terms)
  terms <- utils::head(terms, most_panels)
  titles <- shorten(terms$term, 24)
  if (with_shares) titles <- sprintf("%s\nselected in %.1f%%", titles, 100 * terms$selected)
  terms$panel <- in_order(make.unique(titles, " "))
  values <- data.frame(
    panel = rep(terms$panel, each = nrow(object)), value = unlist(unclass(object)[terms$column], use.names = FALSE)
  )
  ggplot2::ggplot(values[!is.na(values$value), ], ggplot2::aes(.data$value)) +
    plot_theme() +
    ggplot2::geom_histogram(
      bins = 30, fill = plot_colours[["fill"]], colour = plot_colours[["weak"]], linewidth = 0.1
    ) +
    ggplot2::geom_vline(xintercept = 0, linetype = "dashed", linewidth = 0.4) +
    ggplot2::geom_vline(
      ggplot2::aes(xintercept = .data$estimate), terms[!is.na(terms$estimate), ],
      colour = plot_colours[["strong"]], linewidth = 0.8
    ) +
    facet_panels(scales = "free_x", drop = FALSE) +
    ggplot2::scale_x_continuous(n.breaks = 4, labels = plain_numbers) +
    ggplot2::labs(
      x = "Coefficient, when selected", y = "Replicates",
      caption = paste0(
        "A solid line marks the estimate on the original data, where it was selected.",
        if (total > nrow(terms)) sprintf(" The %d most selected of %d coefficients.", nrow(terms), total)
      )
    )
}
