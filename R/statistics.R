# From statistics and the core's counts to p-values and intervals.

# The statistic turned so that large values speak against the null.
orient <- function(statistic, alternative) {
  two_sided <- alternative == "two.sided"
  statistic <- statistic * (1 - 2 * (alternative == "less"))
  statistic[two_sided] <- abs(statistic[two_sided])
  statistic
}

# A joint test is two-sided, though the stepdown looks only at its upper tail.
test_sides <- function(tests) replace(tests$alternative, tests$restrictions > 1, "two.sided")

# The same for the rows of `tests`, or for one row's replicates. A joint test of q restrictions reports W / q, and
# enters the stepdown as sqrt(W) - sqrt(q) + 1, which keeps tests of different q in balance.
oriented <- function(statistic, tests) {
  q <- rep_len(tests$restrictions, length(statistic))
  joint <- which(q > 1)
  replace(orient(statistic, tests$alternative), joint, sqrt(q[joint] * statistic[joint]) - sqrt(q[joint]) + 1)
}

# The reverse, for joint tests of `q` restrictions.
as_reported <- function(s, q) {
  joint <- which(q > 1)
  replace(s, joint, pmax(s[joint] + sqrt(q[joint]) - 1, 0)^2 / q[joint])
}

model_p_value <- function(statistic, df, alternative, q = 1, log = FALSE) {
  sides <- 1 + (alternative == "two.sided")
  p <- stats::pt(orient(statistic, alternative), df, lower.tail = FALSE, log.p = log)
  p <- if (log) p + log(sides) else p * sides
  joint <- rep_len(q > 1, length(p))
  if (any(joint)) replace(p, joint, stats::pf(statistic, q, df, lower.tail = FALSE, log.p = log)[joint]) else p
}

# Per family, the value that its hypotheses' reference distributions pass with chances that add up to 5%.
bonferroni_values <- function(tests, df) {
  groups <- vctrs::vec_group_id(vctrs::new_data_frame(list(family = tests$family, df = df, q = tests$restrictions)))
  first <- !duplicated(groups)
  family <- tests$family[first]
  q <- tests$restrictions[first]
  tails <- rowsum(1 + (tests$alternative == "two.sided"), groups)[, 1]
  share <- 0.05 / rowsum(tails, family)[family]
  each <- ifelse(
    q > 1, sqrt(q * stats::qf(share, q, df[first], lower.tail = FALSE)) - sqrt(q) + 1,
    stats::qt(share, df[first], lower.tail = FALSE)
  )
  low <- per_family(each, family, min)
  high <- per_family(each, family, max)
  while (any(high - low > 1e-4 * high)) {
    middle <- (low + high) / 2
    chances <- model_p_value(as_reported(middle[family], q), df[first], "greater", q)
    short <- rowsum(tails * chances, family)[, 1] > 0.05
    low[short] <- middle[short]
    high[!short] <- middle[!short]
  }
  (low + high) / 2
}

count_to_p <- function(counts, replicates, details) {
  # The data are one of an enumeration's draws, though a linearized draw may miss their statistic by a little.
  if (details$enumerated) counts <- pmax(counts, 1)
  (counts + details$plus_one) / (replicates + details$plus_one)
}

# A replicate that a hypothesis sat out counts as reaching it, except in results saved before format 3.
own_p <- function(tally, details) {
  used <- tally$used[details$tests$family]
  sat_out <- tally$failures[, failure_code("constant")]
  omitted <- sat_out * isTRUE(details$omits_sat_out)
  pmin(count_to_p(tally$own + sat_out - omitted, used - omitted, details), 1, na.rm = TRUE)
}

# The running maximum down each family's ranks. Only a hypothesis that sat out can fall below its own p-value.
stepdown_p <- function(tally, s, details, floored = TRUE) {
  ranked <- order(-s)
  p <- count_to_p(tally$stepdown, tally$used[details$tests$family], details)
  if (floored) p <- pmax(p, own_p(tally, details))
  p[ranked] <- stats::ave(p[ranked], details$tests$family[ranked], FUN = cummax)
  p
}

# The product must not be rounded up past a whole number.
rank_from_top <- function(used, level) used + 1 - ceiling((used + 1) * level - 1e-9)

# Enough of the largest statistics for an interval at this `level`.
needed_tail <- function(reps, level) min(reps, ceiling((reps + 1) * (1 - level)) + 1)

# From the `tail` of the largest statistics of the replicates `used`, in falling order.
critical_value <- function(tail, used, level) {
  from_top <- rank_from_top(used, level)
  if (length(tail) > 0 && from_top > length(tail)) stop_replicates_not_kept("An interval at a lower {.arg level}")
  if (length(tail) == 0) NA_real_ else if (from_top < 1) Inf else tail[[from_top]]
}

# Each from its own reference distribution, as `lm()` gives them.
pointwise_intervals <- function(table, df, alternative, level) {
  tail <- (1 - level) / (1 + (alternative == "two.sided"))
  interval_around(table, stats::qt(tail, or_else(df, Inf), lower.tail = FALSE), alternative)
}

interval_around <- function(table, critical, alternative) {
  margin <- critical * table$std.error
  open <- function(side) !is.na(margin) & alternative == side
  list(
    conf.low = replace(table$estimate - margin, open("less"), -Inf),
    conf.high = replace(table$estimate + margin, open("greater"), Inf)
  )
}

per_family <- function(values, family, summary) vapply(split(values, family), summary, 1, USE.NAMES = FALSE)
