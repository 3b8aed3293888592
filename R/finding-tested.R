# What several checks ask of the tested columns.

# Calls `f` with each model, bundle, tested column on the bundle's rows, and that column's name.
map_tested_columns <- function(design, f) {
  unlist(lapply(design$bundles, function(bundle) {
    model <- design$models[[bundle$model]]
    # The subgroups that a model compares have models of their own.
    if (is_refitted(model) || compares_subgroups(model)) {
      return(NULL)
    }
    column <- function(j) model$x[bundle$rows, j]
    targets <- model$targets
    if (!has_sunab(model)) {
      return(lapply(tested_columns(model), function(j) f(model, bundle, column(j), model$coefficients[[j]])))
    }
    # An event study's effect at one time rests on all its cohorts' cells.
    lapply(which(!is.na(targets$contrast)), function(t) {
      cells <- lapply(which(targets$contrasts[, targets$contrast[[t]]] != 0), column)
      f(model, bundle, Reduce(`+`, cells), targets$term[[t]])
    })
  }))
}

# The fewest units at one value of a tested dummy, under its name; NULL if no tested column is one.
thinnest_arm <- function(design) {
  unit <- row_units(design$frame)
  arms <- map_tested_columns(design, function(model, bundle, x, name) {
    first <- x == x[[1]]
    others <- x[!first]
    if (length(others) > 0 && all(others == others[[1]])) {
      units_with <- function(rows) sum(tabulate(unit[bundle$rows[rows]]) > 0)
      stats::setNames(min(units_with(first), units_with(!first)), name)
    }
  })
  arms[which.min(arms)]
}

# Whether an `arm` is clearly the smaller one, with under `fewest` units.
is_thin <- function(arm, design, fewest) isTRUE(arm < fewest && arm < 0.4 * design$frame$units)

uses_vcov <- function(run, types) any_model(run$design, function(model) model$vcov$type %in% types)

describe_arm <- function(run) {
  frame <- run$design$frame
  size <- if (length(c(run$design$spec$by, run$design$spec$moderators)) > 0) {
    paste(unit_noun(frame), "in one subgroup")
  } else {
    paste("of the", big_number(frame$units), unit_noun(frame))
  }
  events <- map_rows(run$design$models, event_periods, names(run$arm))
  event <- events[!is.na(events$period), ]
  effect <- if (nrow(event) > 0) {
    clock <- if (event$clock[[1]] == event_clock) "event time" else sprintf("`%s` =", event$clock[[1]])
    paste("at", clock, as_text(event$period[[1]]))
  } else if (any_model(run$design, has_sunab)) {
    quoted(names(run$arm))
  }
  if (is.null(effect)) {
    return(sprintf("the smaller arm of `%s` has only %d %s", names(run$arm), run$arm, size))
  }
  sprintf("the effect %s rests on only %d %s", effect, run$arm, size)
}

# How a finding opens when the error rate is not held.
too_often <- function(cause, ...) {
  paste0("The adjusted p-values may be too small, giving false rejections: ", sprintf(cause, ...), ".")
}

# How one opens when power is lost.
too_seldom <- function(cause, ...) {
  paste0("The adjusted p-values may be too large, missing real effects: ", sprintf(cause, ...), ".")
}
