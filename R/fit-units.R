# What a fitted model's own design says to draw.

clustered_ways <- function(reading) if (reading$vcov %in% clustered_errors) length(reading$groups) else 0

two_way_obstacle <- function(reading) {
  ways <- clustered_ways(reading)
  if (ways > 2) {
    "its errors are clustered in more than two ways"
  } else if (ways == 2 && reading$method != "ols") {
    "two-way errors are compiled only for OLS"
  }
}

# What `compare_with_fit()` has `found` against the compiled model. The scheme comes last, so that wild draws are
# advised only where they would run.
compiled_obstacle <- function(found, reading, resampling) {
  if (clustered_ways(reading) != 2) {
    found$problem
  } else if (isTRUE(found$undefined)) {
    "its two-way variance is not positive"
  } else {
    found$problem %||% if (resampling$kind != "wild") two_way_needs_wild
  }
}

two_way_needs_wild <- "two-way errors need the wild bootstrap"

# Of two ways, the one with fewer clusters comes first.
clustered_vcov <- function(type, groups) {
  counts <- vapply(groups, function(columns) max(quiet_codes(columns), na.rm = TRUE), 1)
  groups <- groups[order(counts)]
  list(type = type, columns = groups[[1]], second = if (length(groups) > 1) groups[[2]])
}

# The grouping that holds all the others.
outermost <- function(groups) {
  if (length(groups) < 2) {
    return(c(groups, list(list()))[[1]])
  }
  codes <- lapply(groups, quiet_codes)
  codes <- lapply(codes, `[`, !Reduce(`|`, lapply(codes, is.na)))
  holds_all <- vapply(codes, function(outer) all(vapply(codes, is_nested, TRUE, outer)), TRUE)
  if (any(holds_all)) groups[[which.max(holds_all)]] else vapply(groups, crossing_label, "")
}

stop_crossed_groups <- function(model) {
  obstacle <- model$reading$obstacle
  needs_wild <- identical(obstacle, two_way_needs_wild)
  stop_rwolf(
    "Model {model$name}'s own clusters cannot be resampled whole: {.var {model$reading$units}} cross each other.",
    i = if (needs_wild) "Two-way errors need {.code resampling = \"wild\"}.",
    x = if (!needs_wild && length(obstacle) > 0) "The wild bootstrap cannot be used, since {obstacle}.",
    i = "Fit it again with one of them alone, or draw by one with {.arg cluster} and {.code resampling = \"pairs\"}."
  )
}

own_strata <- function(models) {
  strata <- Filter(length, lapply(models, function(model) model$reading$strata))
  agreed_columns(strata, "strata", "Say which to draw within, with {.arg strata}.")
}

# The columns that all the models' `choices` share; NULL if they choose none.
agreed_columns <- function(choices, what, hint) {
  choices <- unique(choices)
  if (length(choices) > 1) {
    described <- vapply(choices, function(x) if (length(x) > 0) crossing_label(x) else "nothing", "")
    stop_rwolf("The models disagree on their {what}: {.var {described}}.", i = hint)
  }
  if (any(lengths(choices) > 0)) choices[[1]]
}

# The groupings after the bars of `(1 | school)` and the like; of `school/class`, the outer one.
random_groups <- function(regressors) {
  terms <- lapply(split_call(regressors, "+"), function(term) if (rlang::is_call(term, "(")) term[[2]])
  unique(lapply(Filter(is_random_effect, terms), function(bar) split_call(bar[[3]], "/")[[1]]))
}

# Random effects and a panel's index say nothing of what was randomized, where the treatment varies within them. So a
# shuffle takes the outermost groups that share the shuffled `columns`, within any groups that hold those.
for_shuffling <- function(reading, columns) {
  units <- reading$units
  if (!is.null(reading$vcov$columns) || !is.list(units) || length(units) == 0) {
    return(reading)
  }
  shares <- function(group) all(vapply(columns, is_constant_within, TRUE, quiet_codes(group)))
  if (shares(units)) {
    return(reading)
  }
  inner <- outermost(Filter(shares, reading$groups))
  if (!is.list(inner) || length(inner) == 0) {
    return(replace(reading, "units", list(list())))
  }
  replace(reading, c("units", "strata"), list(inner, reading$strata %||% units))
}

is_constant_within <- function(x, codes) is_nested(codes[!is.na(codes) & !is.na(x)], x[!is.na(codes) & !is.na(x)])
