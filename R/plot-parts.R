# What the plots share.

show_plot <- function(plot) {
  print(plot)
  invisible(plot)
}

# Blue and a grey that stay apart for colour-blind readers and in greyscale.
plot_colours <- c(strong = "#004488", weak = "#8C8C8C", fill = "#C9D6E8")

# More rows than this cannot all be named on an axis.
most_named_rows <- 45
most_wrapped_rows <- 14
most_name_width <- 100

plot_theme <- function() {
  ggplot2::theme_bw(base_size = 11) + ggplot2::theme(
    legend.position = "bottom", legend.title = ggplot2::element_blank(), panel.grid.minor = ggplot2::element_blank(),
    strip.background = ggplot2::element_rect(fill = "grey95", colour = NA),
    axis.text = ggplot2::element_text(colour = "grey15"), plot.caption = ggplot2::element_text(hjust = 0),
    plot.caption.position = "plot", plot.margin = ggplot2::margin(6, 14, 6, 14),
    panel.spacing.x = ggplot2::unit(14, "pt"), strip.clip = "off", legend.margin = ggplot2::margin(),
    legend.box.spacing = ggplot2::unit(6, "pt")
  )
}

# A row per `chosen` hypothesis, with its `name` within a subgroup of `by`, that `subgroup`, and its `title` among them
# all. Its `sample` tells apart the fits of one outcome there.
plot_data <- function(details, style, chosen) {
  table <- details$table[chosen, ]
  labels <- hypothesis_labels(details, chosen, style)
  labels$term <- labels$estimand
  among <- if (varies(labels$moderator)) join_labels(labels$moderator, labels$level, sep = ": ") else labels$subgroup
  among <- ifelse(labels$level == labels$subgroup & startsWith(labels$level, labels$moderator), labels$level, among)
  among[labels$test == "difference"] <- paste("difference by", labels$moderator[labels$test == "difference"])
  sample <- paste0(
    if (varies(table[["model"]])) sprintf(" [%s]", table$model), ifelse(nzchar(among), sprintf(" (%s)", among), "")
  )
  name <- paste0(labels$outcome, if (varies(labels$term)) paste(":", labels$term), sample)
  name <- stats::ave(name, labels$by, FUN = function(x) make.unique(x, " "))
  vctrs::data_frame(
    labels[c("outcome", "term", "test")], table[setdiff(result_columns, c("outcome", "term"))],
    details$tests[chosen, c("alternative", "null", "df", "family", "restrictions")],
    details$context[chosen, c("spread", "spread_of")], row = chosen, name = name, sample = sample,
    subgroup = in_order(labels$by), title = ifelse(nzchar(labels$by), sprintf("%s (%s)", name, labels$by), name),
    domain = in_order(if (length(unique(labels$domain)) <= 8) labels$domain else "")
  )
}

interval_kinds <- function(level) sprintf("%s%% %s", format(100 * level), c("pointwise", "simultaneous"))

interval_caption <- function(hypotheses, details) {
  c(
    if (anyNA(hypotheses$conf.low)) "This run has no simultaneous intervals.",
    if (identical(details$intervals, "inverted")) "Simultaneous intervals come from inverting the tests.",
    if (any(is.infinite(unlist(hypotheses[c("conf.low", "conf.high", "own.low", "own.high")])))) {
      "An interval that reaches the edge is unbounded."
    }
  )
}

with_pointwise <- function(hypotheses, level) {
  hypotheses[c("own.low", "own.high")] <- pointwise_intervals(hypotheses, hypotheses$df, hypotheses$alternative, level)
  hypotheses
}

# Names from the top down, with those of one outcome together.
by_outcome <- function(hypotheses) {
  factor(hypotheses$name, rev(unique(hypotheses$name[order(in_order(hypotheses$outcome))])))
}

wrap_text <- function(text, width) {
  vapply(
    as.character(text), function(x) paste(shorten(strwrap(x, width), width + 10), collapse = "\n"),
    "", USE.NAMES = FALSE
  )
}

# Names wrap while there is height for it. Else they stay on one line, in type that leaves the panel its room.
name_axis <- function(hypotheses) {
  rows <- length(unique(hypotheses$name))
  longest <- min(text_width(hypotheses$name), most_name_width)
  size <- if (rows > most_wrapped_rows) min(if (rows > 30) 6.5 else 7.5, 500 / longest) else if (rows > 8) 7.5
  list(
    ggplot2::scale_y_discrete(NULL, labels = function(x) {
      x <- shorten(x, most_name_width)
      if (rows > most_wrapped_rows) x else wrap_text(x, max(32, longest / 2 + 8))
    }),
    ggplot2::theme(axis.text.y = ggplot2::element_text(size = size, lineheight = 0.8)),
    # What is wider than the panel then runs on under the names, and not off the page.
    if (has_wide_names(hypotheses)) {
      ggplot2::theme(axis.title.x = ggplot2::element_text(hjust = 1), legend.justification = "right")
    }
  )
}

has_wide_names <- function(hypotheses) {
  text_width(hypotheses$name) > if (length(unique(hypotheses$name)) > most_wrapped_rows) 45 else 60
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

facet_panels <- function(...) ggplot2::facet_wrap(ggplot2::vars(panel = .data$panel), ...)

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
