# Outcomes whose events are too few, or lie in too few units.

# A bootstrap cannot draw an event that the data lack, so it takes that arm's rate for certain.
find_no_events <- function(run, limits) {
  design <- run$design
  unit <- row_units(design$frame)
  of_arms <- function(arm, name, outcomes, rows) {
    arms <- vctrs::vec_chop(rows, vctrs::vec_group_loc(arm[rows])$loc)
    is_empty <- function(own, y) {
      if (y[[own[[1]]]] != y[[own[[length(own)]]]] || any(y[own] != y[[own[[1]]]])) {
        return(FALSE)
      }
      # Take-up is zero among the controls by design, and not by chance.
      elsewhere <- length(unique(unit[rows][y[rows] != y[[own[[1]]]]]))
      (1 - length(own) / length(rows))^elsewhere > limits[["chance"]]
    }
    arms <- arms[lengths(arms) > 1]
    # Two rows of each arm rule out nearly every outcome that is not a count.
    ends <- vapply(arms, function(own) own[c(1, length(own))], 1:2)
    has_empty <- function(y) is.null(dim(y)) && any(y[ends[1, ]] == y[ends[2, ]]) && any(vapply(arms, is_empty, NA, y))
    vctrs::data_frame(variable = name, outcome = names(Filter(has_empty, outcomes)))
  }
  empty <- map_rows(design$bundles, function(bundle) {
    model <- design$models[[bundle$model]]
    arms <- Filter(function(x) is_discrete_arm(x, bundle$rows), tested_variables(model))
    map_rows(names(arms), function(name) of_arms(arms[[name]], name, model$y[bundle$outcomes], bundle$rows))
  })
  if (nrow(empty) > 0) {
    cause <- "one arm of %s has no events (no variation at all) in %s, so the bootstrap takes its rate for certain"
    text <- too_often(cause, quoted(unique(empty$variable)), quoted(unique(empty$outcome)))
    new_findings(text, remedies = "permutation")
  }
}

is_discrete_arm <- function(x, rows) {
  is.factor(x) && !is_indicator(x) || is.numeric(x) && is.null(dim(x)) && vctrs::vec_unique_count(x[rows]) == 2
}

# Wild and one-step replicates are linear in a GLM's outcome, and its estimate is far from that when a few units hold
# most of the events. The limits are the effective units that the smaller arm needs, for each kind of event.
find_concentrated_events <- function(run, limits) {
  frame <- run$design$frame
  fewest <- limits[[class(run$scheme)[[1]]]]
  of_bundle <- function(bundle) {
    model <- run$design$models[[bundle$model]]
    if (model$method %in% c("ols", "iv")) {
      return(NULL)
    }
    too_few <- effective_units(model, bundle$rows, frame)
    share <- min(0.5, run$arm / frame$units)
    unlist(lapply(model$y[bundle$outcomes], function(y) {
      y <- take_rows(y, bundle$rows)
      kind <- intersect(event_kind(y, model), names(fewest))
      if (length(kind) > 0) too_few(if (kind == "binary" && mean(y) > 0.5) 1 - y else y, fewest[[kind]] / share)
    }))
  }
  units <- unlist(lapply(unname(run$design$bundles), of_bundle))
  if (length(units) > 0) {
    cause <- "the events of %s lie mostly in a few %s (in effect, as few as %d), too few for this bootstrap"
    text <- too_often(cause, quoted(unique(names(units))), unit_noun(frame), round(min(units)))
    new_findings(text, remedies = "permutation")
  }
}

# "counts" or "binary" if the model takes `y` as events.
event_kind <- function(y, model) {
  whole <- function() is.numeric(y) && is.null(dim(y)) && all(y >= 0 & y == round(y)) && max(y) > 1
  switch(model$method, poisson = "counts", logit = , probit = "binary", "function" = if (isTRUE(whole())) "counts")
}

# A function of the events on some `rows`: the number of equal units that would hold them as unevenly (Kish's effective
# size), or NULL if that is `enough`.
effective_units <- function(model, rows, frame) {
  weights <- model$weights$values[rows] %||% 1
  copies <- frame$frequency[rows] %||% 1
  unit <- frame$unit[rows]
  largest <- if (is.null(unit)) 1 else max(tabulate(unit)) * max(copies)
  function(events, enough) {
    events <- events * weights
    # A lower bound, which spares ordinary data the sums by cluster.
    if (sum(events) >= enough * max(events) * largest) {
      return(NULL)
    }
    squares <- if (is.null(unit)) copies * events^2 else rowsum(copies * events, unit)^2
    units <- sum(copies * events)^2 / sum(squares)
    if (units < enough) units
  }
}
