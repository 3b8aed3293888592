# Wild and one-step replicates are linear in a GLM's outcome, and its estimate is far from that when a few units hold
# most of the events. `vignette("methods")` has the simulations.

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

# `fewest` gives, for each kind of event, the effective units that the smaller `arm` needs. Returns the caveat.
warn_concentrated_events <- function(design, arm, draws, fewest, advise) {
  frame <- design$frame
  delayedAssign("share", min(0.5, arm / frame$units))
  of_bundle <- function(bundle) {
    model <- design$models[[bundle$model]]
    if (model$method %in% c("ols", "iv")) {
      return(NULL)
    }
    too_few <- effective_units(model, bundle$rows, frame)
    unlist(lapply(model$y[bundle$outcomes], function(y) {
      y <- take_rows(y, bundle$rows)
      kind <- intersect(event_kind(y, model), names(fewest))
      if (length(kind) > 0) too_few(if (kind == "binary" && mean(y) > 0.5) 1 - y else y, fewest[[kind]] / share)
    }))
  }
  units <- unlist(lapply(unname(design$bundles), of_bundle))
  if (length(units) > 0) {
    outcomes <- unique(names(units))
    kind <- unit_noun(frame)
    warn_rwolf(
      "{draws} can reject far too often for {.var {outcomes}}, whose events lie mostly in a few {kind}: as few as
       {round(min(units))}, in effect.",
      advise(scheme_remedies(design, "permutation"))
    )
    sprintf("The error rate may be over its level: the events of %s lie mostly in a few %s.", toString(outcomes), kind)
  }
}
