# Event studies: an `i()` term whose levels are numbers, or `sunab()`.

# What counts time under `sunab()`. Saved results hold this text.
event_clock <- "Time since treatment"

# A row for each of a built model's `terms`, NA (or NULL) where it is not one period's effect:
# - period: its time, and `clock`, the variable that counts time;
# - series: its name with the clock in place of the period, which the periods of one term share;
# - reference: a list of the series' reference periods, and `before`, whether it is a period before the reference.
event_periods <- function(model, terms = model$targets$term) {
  terms <- without_backticks(terms)
  events <- vctrs::data_frame(
    period = NA_real_, clock = NA_character_, series = NA_character_, reference = list(NULL), before = NA,
    .size = length(terms)
  )
  for (x in Filter(is_indicator, model$variables)) {
    coding <- attr(x, "coding")
    times <- coding$event$times %||% suppressWarnings(as.numeric(levels(x)))
    if (anyNA(times)) next
    effects <- period_names(if (is.null(coding$event)) model$coefficients else terms, coding$prefix)
    effects <- effects[effects$period %in% times, ]
    for (one in split(effects, effects$series)) {
      reference <- sort(coding$event$reference %||% setdiff(times, one$period))
      one$reference <- list(reference)
      one$before <- one$period < main_reference(reference, one$period)
      if (!is.null(coding$event)) one$series <- one$clock <- event_clock
      at <- match(terms, one$name)
      events[!is.na(at), ] <- vctrs::vec_slice(one[names(events)], at[!is.na(at)])
    }
  }
  events
}

# Reads names such as `year::-2` and `year::-2:treat`, whose `prefix` is `year::`.
period_names <- function(names, prefix) {
  pattern <- sprintf("^((?:.*:)?)\\Q%s\\E([^: ]+)((?::.*)?)$", prefix)
  names <- grep(pattern, names, perl = TRUE, value = TRUE)
  part <- function(replacement) sub(pattern, replacement, names, perl = TRUE)
  clock <- sub("::$", "", prefix)
  vctrs::data_frame(
    name = names, period = suppressWarnings(as.numeric(part("\\2"))), clock = clock,
    series = sprintf("%s%s%s", part("\\1"), sub("^:(.*)", "\\1:", part("\\3")), clock)
  )
}

# Of several references, the last that some estimated period follows: a code for the never treated, such as 1000, and
# a binned end are not where the event begins. NA if there is none.
main_reference <- function(reference, periods) {
  followed <- reference[reference < max(periods)]
  if (length(followed) > 0) max(followed) else reference[1]
}
