# Sun and Abraham's (2021) event study, as fixest writes it. `sunab(cohort, period)` is a dummy for each cohort and time
# since treatment, and the effect at each time is the average of its cohorts' coefficients.

is_sunab_call <- function(expr) rlang::is_call(expr, c("sunab", "sunab_att"), ns = c("", "fixest"))

is_sunab <- function(x) !is.null(attr(x, "coding")$event)

has_sunab <- function(model) any(vapply(model$variables, is_sunab, TRUE))

sunab_arguments <- function(expr) {
  # The arguments that fixest has between these must keep their places.
  template <- function(cohort, period, ref.c, ref.p, bin, bin.rel, bin.c, bin.p, att, ...) NULL # nolint
  arguments <- as.list(match.call(template, expr))[-1]
  refused <- setdiff(rlang::names2(arguments), c("cohort", "period", "ref.c", "ref.p", "att"))
  if (length(refused) > 0 || !all(c("cohort", "period") %in% names(arguments))) {
    stop_rwolf(
      "{.fn sunab} needs a cohort and a period, and also takes {.arg ref.c}, {.arg ref.p} and {.arg att}.",
      x = if (length(refused) > 0) "It cannot take {.arg {refused}}. Bin the periods or cohorts before the call."
    )
  }
  if (rlang::is_call(expr, "sunab_att")) arguments$att <- TRUE
  arguments
}

# An indicator of each row's time and cohort.
sunab_values <- function(expr, data, env) {
  arguments <- sunab_arguments(expr)
  labels <- vapply(arguments[c("cohort", "period")], expression_label, "")
  columns <- Map(function(expr, label) {
    as.vector(as_numbers(check_one_per_row(evaluate_on_data(expr, data, env), label, data), label, "sunab()"))
  }, arguments[c("cohort", "period")], labels)
  cohort <- columns$cohort
  time <- time_since_treatment(cohort, columns$period, labels)
  ends <- list(.F = min(time, na.rm = TRUE), .L = max(time, na.rm = TRUE))
  reference <- rlang::eval_tidy(arguments$ref.p %||% -1, ends, env)
  if (!is.numeric(reference) || !any(reference %in% time)) {
    stop_rwolf("{.arg ref.p} must be times since treatment that occur in the data, from {ends$.F} to {ends$.L}.")
  }
  controls <- eval(arguments$ref.c, env)
  for (value in setdiff(controls, cohort)) stop_rwolf("{.arg ref.c} names {.val {value}}, which is not a cohort.")
  cell <- which(cohort %in% cohort[which(time >= 0)] & !cohort %in% controls & !time %in% c(reference, NA))
  if (length(cell) == 0) stop_rwolf("{.code {expression_label(expr)}} has no treated cohort to estimate an effect for.")
  names <- ifelse(is.na(time), NA, "reference")
  names[cell] <- paste0(as_text(time[cell]), ":cohort::", as_text(cohort[cell]))
  f <- factor(names, c("reference", unique(names[cell][order(time[cell], cohort[cell])])))
  event <- list(
    times = sort(unique(time[cell])), reference = reference,
    att = check_flag(eval(arguments$att %||% FALSE, env), "att")
  )
  new_indicator(f, paste0(sub(".*[$]", "", labels[["period"]]), "::"), "", "reference", NULL, event)
}

# The never treated stay at -1. A cohort that is treated throughout can be no one's comparison, and is NA.
time_since_treatment <- function(cohort, period, labels) {
  periods <- unique(period[!is.na(period) & !is.na(cohort)])
  relative <- 0 %in% periods && min(periods) < 0 && max(periods) > 0
  if (!relative && !any(cohort %in% periods)) {
    stop_rwolf("{.var {labels[[1]]}} must hold the period of first treatment, but none of its values is a period.")
  }
  strays <- if (!relative) setdiff(cohort[which(cohort > 0 & cohort < max(periods))], periods)
  if (length(strays) > 0) {
    notice(
      "untreated_cohorts", "warning",
      "Treated units may be among the controls: those with {.var {labels[[1]]}} of {.or {as_text(strays)}} count as
       never treated, since that is not a value of {.var {labels[[2]]}}.",
      "Leave out units treated before the first period, and give the others the first period in which they are treated."
    )
  }
  time <- if (relative) period + 0 * cohort else ifelse(cohort %in% periods, period - cohort, -1 + 0 * period)
  always <- !is.na(cohort) & !cohort %in% cohort[which(time < 0)]
  left_out <- sum(always | is.na(cohort))
  if (left_out > 0) {
    notice(
      "dropped_rows", "note",
      "The analysis leaves out {left_out} row{?s} whose cohort is missing, or is treated in every period.",
      if (anyNA(cohort)) "If those units are never treated, give them a cohort after the last period." else ""
    )
  }
  replace(time, always | is.na(cohort), NA)
}

# The model's `columns` with each sunab() term's cells replaced by their averages, and the `weights` that make those of
# the coefficients; NULL if it has no such term. The weights are the cohorts' shares of the model's rows.
event_averages <- function(model, columns) {
  name <- names(Filter(is_sunab, model$variables))
  if (length(name) == 0) {
    return(NULL)
  }
  if (length(name) > 1 || sum(attr(model$terms, "factors")[name, ]) > 1 || !is.null(columns$subgroup)) {
    stop_rwolf(
      "A model can have one {.fn sunab} term, which cannot be interacted or have {.arg moderators}.",
      i = "Use {.arg by} for an event study in each subgroup."
    )
  }
  f <- model$variables[[name]]
  coding <- attr(f, "coding")
  size <- model$weights$values[model$rows] %||% model$frequency[model$rows] %||% rep(1, length(model$rows))
  sizes <- vapply(split(size, factor(unclass(f)[model$rows], seq_len(nlevels(f)))), sum, 1)
  coefficients <- coefficient_names(columns)
  level <- match(coefficients, level_coefficients(f))
  time <- as.numeric(sub(":cohort::.*", "", replace(levels(f), levels(f) == "reference", NA)))[level]
  effect <- if (coding$event$att) ifelse(time >= 0, "ATT", NA) else paste0(coding$prefix, as_text(time))
  names <- ifelse(is.na(level), coefficients, effect)
  kept <- which(!duplicated(names) & !is.na(names))
  weights <- outer(or_else(names, ""), names[kept], `==`) * or_else(sizes[level], 1)
  averaged <- columns[kept, ]
  averaged$name <- names[kept]
  list(columns = averaged, weights = unname(t(t(weights) / colSums(weights))))
}
