# A panel for each outcome's path over time, in each subgroup and for each event term.
plot_events <- function(hypotheses, details, style) {
  context <- details$context[hypotheses$row, c("period", "clock", "series", "reference", "link")]
  events <- vctrs::data_frame(hypotheses, context)
  drawn <- !is.na(events$period) & events$test == "coefficient"
  if (!any(drawn)) stop_no_events()
  left_out <- unique(events$term[!drawn & events$test == "coefficient"])
  events <- with_pointwise(events[drawn, ], details$conf_level)
  events$effect <- term_label_of(without_clock(events$series, events$clock), details, style)
  events$clock <- term_label_of(events$clock, details, style)
  pretrends <- pretrend_rows(events$row, details)
  columns <- event_columns(events)
  events$panel <- event_panels(events, pretrend_text(pretrends, details), columns)
  references <- reference_points(events)
  kinds <- paste(interval_kinds(details$conf_level), c("interval", "band"))
  ggplot2::ggplot(events, ggplot2::aes(.data$period, .data$estimate)) +
    plot_theme() +
    event_band(events, references, kinds[[2]]) +
    ggplot2::geom_hline(yintercept = 0, linewidth = 0.3, colour = "grey30") +
    ggplot2::geom_vline(ggplot2::aes(xintercept = .data$period), references, linetype = "dashed", linewidth = 0.3) +
    ggplot2::geom_linerange(
      ggplot2::aes(ymin = .data$own.low, ymax = .data$own.high, colour = kinds[[1]]), linewidth = 0.6
    ) +
    ggplot2::geom_point(colour = plot_colours[["strong"]], size = if (columns > 2) 1.2 else 1.8) +
    list(if (nrow(references) > 0) reference_marks(references)) +
    ggplot2::geom_blank(data = outcome_ranges(events)) +
    ggplot2::scale_colour_manual(values = plot_colours[["strong"]], guide = ggplot2::guide_legend(order = 1)) +
    ggplot2::scale_x_continuous(breaks = period_breaks(c(events$period, references$period), 20 / columns)) +
    ggplot2::scale_y_continuous(labels = plain_numbers) +
    facet_panels(ncol = columns, scales = if (varies(events$outcome)) "free_y" else "fixed") +
    ggplot2::theme(
      panel.grid.major = ggplot2::element_blank(), strip.background = ggplot2::element_blank(),
      strip.text = ggplot2::element_text(size = c(11, 9, 8)[[min(columns, 3)]], colour = "black")
    ) +
    ggplot2::labs(
      x = and_list(unique(events$clock)), y = event_axis_title(events),
      caption = event_caption(events, details, pretrends, left_out, any(hypotheses$test == "difference"))
    )
}

# Unseen points that give all the panels of one outcome the same scale.
outcome_ranges <- function(events) {
  ends <- events[c("estimate", "conf.low", "conf.high", "own.low", "own.high")]
  ranges <- lapply(split(ends, events$outcome), function(x) range(unlist(x), finite = TRUE))
  first <- events[!duplicated(events$panel), ]
  vctrs::data_frame(
    vctrs::vec_rep_each(first[c("panel", "period")], 2),
    estimate = unlist(ranges[match(first$outcome, names(ranges))], use.names = FALSE)
  )
}

stop_no_events <- function() {
  stop_rwolf(
    "There is no event study to plot: no tested coefficient is the effect in one period.",
    i = "Test a term such as {.code i(period, treat, ref = -1)}, whose periods are numbers, or
         {.code sunab(cohort, year)}.",
    i = "A result saved by rwolf 0.2.0 or earlier must be run again."
  )
}

# What a series is the effect of: NA if it is of the periods themselves.
without_clock <- function(series, clock) {
  ifelse(series == clock, NA, substring(series, 1, nchar(series) - nchar(clock) - 1))
}

event_names <- function(events) {
  effect <- if (varies(events$series)) or_else(events$effect, events$clock) else ""
  name <- paste0(join_labels(events$outcome, effect, sep = ": "), events$sample)
  ifelse(nzchar(as.character(events$subgroup)), sprintf("%s (%s)", name, events$subgroup), name)
}

event_columns <- function(events) {
  panels <- length(unique(event_names(events)))
  if (panels <= 4) min(panels, 2) else ceiling(sqrt(panels))
}

event_panels <- function(events, pretrends, columns) {
  names <- event_names(events)
  titles <- join_labels(wrap_text(names, c(64, 38, 27, 20)[[min(columns, 4)]]), pretrends, sep = "\n")
  factor(titles, unique(titles[order(in_order(events$outcome))]))
}

# For each of `rows`, the row of the pre-trend test of the same fit, or NA.
pretrend_rows <- function(rows, details) {
  nulls <- details$specification$tests
  tests <- which(details$tests$test %in% names(nulls)[nulls == test_words_prose[["pretrend"]]])
  table <- details$table
  fit <- vctrs::data_frame(
    table[intersect(c("outcome", "model", details$by), names(table))],
    .moderator = details$context[c("moderator", "level")]
  )
  tests[vctrs::vec_match(fit[rows, ], fit[tests, ])]
}

is_corrected <- function(rows, details) tabulate(details$tests$family)[details$tests$family[rows]] > 1

pretrend_text <- function(rows, details) {
  adjusted <- ifelse(is_corrected(rows, details), sprintf(" [%s]", format_p(details$table$p.rwolf[rows], 3)), "")
  ifelse(is.na(rows), "", paste0("Pre-trend p ", p_equals(format_p(details$table$p.resample[rows], 3)), adjusted))
}

# Without a code such as -1000 for the never treated, which is no period.
reference_points <- function(events) {
  map_rows(split(events, events$panel), function(path) {
    periods <- path$reference[[1]]
    reach <- max(diff(range(path$period)), 1) + 1
    periods <- periods[periods >= min(path$period) - reach & periods <= max(path$period) + reach]
    vctrs::data_frame(panel = path$panel[[1]], period = periods, estimate = 0)
  })
}

reference_marks <- function(references) {
  list(
    ggplot2::geom_point(
      ggplot2::aes(shape = "Reference period"), references,
      colour = plot_colours[["strong"]], fill = "white", size = 1.8
    ),
    ggplot2::scale_shape_manual(values = 21, guide = ggplot2::guide_legend(order = 3))
  )
}

# The band closes at the reference, where the effect is zero by definition.
event_band <- function(events, references, kind) {
  if (anyNA(events$conf.low)) {
    return(list())
  }
  band <- vctrs::vec_rbind(
    events[c("panel", "period", "estimate", "conf.low", "conf.high")],
    vctrs::data_frame(references, conf.low = 0, conf.high = 0)
  )
  list(
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high, fill = kind), band),
    ggplot2::scale_fill_manual(values = plot_colours[["fill"]], guide = ggplot2::guide_legend(order = 2))
  )
}

# Every period while there is room, and else round ones.
period_breaks <- function(periods, most) {
  periods <- sort(unique(periods[is.finite(periods)]))
  most <- most * min(1, 3 / text_width(plain_numbers(periods)))
  if (length(periods) <= most) {
    return(periods)
  }
  breaks <- pretty(periods, most / 1.5)
  if (all(periods %% 1 == 0)) breaks[breaks %% 1 == 0] else breaks
}

event_axis_title <- function(events) {
  effects <- unique(events$effect)
  scale <- unique(scale_name(events$link, "plain"))
  paste0(
    "Estimate", if (length(effects) == 1 && !is.na(effects)) paste(" for", effects),
    if (length(scale) == 1 && !is.na(scale)) sprintf(" (%s)", scale)
  )
}

event_caption <- function(events, details, pretrends, left_out, has_differences) {
  sizes <- tabulate(details$tests$family)[unique(events$family)]
  pretrends <- pretrends[!is.na(pretrends)]
  c(
    if (!anyNA(events$conf.low)) {
      family <- if (length(sizes) > 1) "each family" else "the family"
      sprintf("The band covers %s of %s estimates at once.", family, big_range(sizes))
    },
    interval_caption(events, details),
    if (length(pretrends) > 0) {
      paste0(
        "The pre-trend p-value is the resampled one of the test that all effects before the reference are zero",
        if (any(is_corrected(pretrends, details))) ", with its Romano-Wolf adjustment in brackets", "."
      )
    },
    if (length(left_out) > 0) "Tested terms that belong to no period are not shown.",
    if (has_differences) "Differences between subgroups are not shown."
  )
}
