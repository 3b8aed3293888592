# Intervals by inverting the test. The core moves each null away from its estimate, downward and then upward, and
# says how far, in standard errors, each replicate reaches the observed statistic. A value is kept while enough do.
# - exits: where each replicate first stops reaching, in falling order;
# - returns: the `from` and `to` of the ranges in which a few reach again.

# The fields of a plan that ask the core for those. Without the replicates, only the run's own level is provided for.
inversion_plan <- function(design, observed, reps, keep, level) {
  sides <- 2 * sum(has_own_cell(design))
  tail <- if (keep && sides * reps <= limits$kept) reps else needed_tail(reps, level)
  if (sides * tail > limits$kept) {
    stop_rwolf(
      "Inverted intervals for {big_number(sides / 2)} hypotheses at {big_number(reps)} replicates pass the limit of
       {big_number(limits$kept)} kept values.",
      i = "Lower {.arg reps}, or leave {.arg intervals} out."
    )
  }
  list(tail = tail, inverted = replace(observed$std_error, !has_own_cell(design), NaN))
}

# In an order that threads and workers cannot change, without those that end before every kept exit.
kept_returns <- function(ranges, exits) {
  ranges <- matrix(ranges, 2)
  ranges <- ranges[, ranges[2, ] > min(exits, Inf), drop = FALSE]
  if (length(ranges) > 0) list(from = sort(ranges[1, ]), to = sort(ranges[2, ]))
}

inverted_intervals <- function(table, details, level) {
  used <- rep(details$covering[details$tests$family], each = 2)
  reach <- matrix(unlist(Map(inverted_end, details$tails, details$returns, used, level)), 2)
  # A one-sided test has only one side to search.
  reach[is.na(reach) & rep(colSums(!is.na(reach)) > 0, each = 2)] <- Inf
  margin <- function(side) reach[side, ] * table$std.error
  list(conf.low = table$estimate - margin(1), conf.high = table$estimate + margin(2))
}

# The first distance past which too few replicates reach.
inverted_end <- function(exits, returns, used, level) {
  end <- critical_value(exits, used, level)
  if (is.null(returns) || !is.finite(end)) {
    return(end)
  }
  needed <- rank_from_top(used, level)
  exits <- rev(exits[seq_len(needed)])
  stops <- sort(c(exits, returns$to[returns$to > end]))
  reaching <- needed - findInterval(stops, exits) + findInterval(stops, returns$from) - findInterval(stops, returns$to)
  stops[[which.max(reaching < needed)]]
}
