# Compares each family's 5% critical value with Bonferroni's, which it should not pass by much.

most_critical_ratio <- 1.25
fewest_diagnosed_replicates <- 199

# Per family, the value that its hypotheses' reference distributions pass with chances that add up to 5%.
bonferroni_values <- function(tests, df) {
  sides <- 1 + (tests$alternative == "two.sided")
  groups <- vctrs::vec_group_id(vctrs::data_frame(family = tests$family, df = df))
  first <- !duplicated(groups)
  family <- tests$family[first]
  tails <- rowsum(sides, groups)[, 1]
  each <- stats::qt(0.05 / rowsum(tails, family)[family], df[first], lower.tail = FALSE)
  low <- per_family(each, family, min)
  high <- per_family(each, family, max)
  while (any(high - low > 1e-4 * high)) {
    middle <- (low + high) / 2
    short <- rowsum(tails * stats::pt(middle[family], df[first], lower.tail = FALSE), family)[, 1] > 0.05
    low[short] <- middle[short]
    high[!short] <- middle[!short]
  }
  (low + high) / 2
}

per_family <- function(values, family, summary) vapply(split(values, family), summary, 1, USE.NAMES = FALSE)

# How many of each family's largest statistics its critical value needs; none if that is too many to keep.
extremes_needed <- function(reps, families) {
  needed <- ceiling((reps + 1) * 0.05) + 1
  if (needed * families <= limits$kept) needed else 0
}

critical_values <- function(design, observed, tally) {
  critical <- unlist(Map(critical_value, tally$extremes, tally$used, 0.95))
  bonferroni <- bonferroni_values(design$tests, observed$df)
  vctrs::data_frame(
    family = design$family_names %||% "all", critical = critical, bonferroni = bonferroni,
    ratio = ifelse(tally$used >= fewest_diagnosed_replicates, critical / bonferroni, NA_real_)
  )
}

# Returns the caveat. `explained` says that a fault of the errors has been named already.
warn_high_critical_values <- function(design, families, observed, tally, advise, explained) {
  high <- which(families$ratio > most_critical_ratio)
  if (length(high) == 0) {
    return(NULL)
  }
  worst <- high[[which.max(families$ratio[high])]]
  members <- which(design$tests$family == worst)
  where <- if (nrow(families) > 1) sprintf(" of family %s", families$family[[worst]]) else ""
  others <- if (length(high) > 1) sprintf(" It is high in %d of the %d families.", length(high), nrow(families))
  finding <- sprintf(
    "The 5%% critical value%s is %s, against Bonferroni's %s.", where,
    format(signif(families$critical[[worst]], 3), big.mark = ","), signif(families$bonferroni[[worst]], 3)
  )
  understated <- understated_errors(design, observed, members[order(-tally$alarming[members])][[1]])
  cause <- if (!is.null(understated)) {
    understated$cause
  } else if (explained) {
    "Errors that are too small make it so, and p.rwolf allows for them."
  } else {
    heavy_tail_cause(design, members, tally$alarming[members])
  }
  remedies <- c(understated$remedies, if (explained) small_block_remedies(design), scheme_remedies(design))
  warn_rwolf(escape_braces(paste0(finding, others)), x = escape_braces(cause), advise(remedies))
  without_backticks(paste0(finding, others, " ", cause))
}

# Whether errors that allow for more would be clearly larger, for the hypothesis `h`.
understated_errors <- function(design, observed, h) {
  test <- design$tests[h, ]
  block <- design$blocks[[test$block]]
  model <- design$models[[block$model]]
  unit <- design$frame$unit
  could_be <- !is.null(model[["x"]]) && is.null(model$clusters) && (model$vcov$type == "iid" || !is.null(unit))
  if (!could_be || !test$cell %in% block$cells) {
    return(NULL)
  }
  type <- if (is.null(unit)) "HC1" else "cluster"
  sampler <- rs_scheme(list(kind = "external"))
  fit <- fit_block(model, block, design, sampler, 0, model$targets$contrasts, vcov = type, clusters = unit)
  release_engine(new_engine(NULL, list(fit)))
  ratio <- fit$cells$std_error[[match(test$cell, block$cells)]] / observed$std_error[[h]]
  if (isTRUE(ratio > 1.15)) {
    list(remedies = error_remedies(design, type), cause = sprintf(
      "The errors assume %s and are too small, as is p.value. Without that, those of `%s` are %.1f times as large.",
      if (is.null(unit)) "equal variances" else "independent rows", test$outcome, ratio
    ))
  }
}

# The outcomes that supply most of the extreme replicates, or the design if they all do.
heavy_tail_cause <- function(design, members, counts) {
  counts <- sort(rowsum(counts, design$tests$outcome[members], reorder = FALSE)[, 1], decreasing = TRUE)
  leading <- names(counts)[seq_len(which.max(cumsum(counts) >= 0.8 * sum(counts)))]
  thin <- thinnest_arm(design)
  stand_out <- length(leading) <= length(counts) / (if (is.null(thin)) 2 else 4) || length(counts) == 1 && is.null(thin)
  cause <- if (stand_out) {
    cli::format_inline("Most of the extreme ones come from {.var {leading}}: look for outliers or rare values.")
  } else if (is.null(thin)) {
    "Extreme ones come from many outcomes: the sample is small for data this skewed or uneven."
  }
  paste(c("The correction is losing power to heavy-tailed replicates.", cause, thin), collapse = " ")
}

# A sentence on the design, if it has few units, or few at one value of a tested dummy.
thinnest_arm <- function(design) {
  unit <- row_units(design$frame)
  kind <- if (is.null(design$frame$unit)) "rows" else "clusters"
  arms <- map_tested_columns(design, function(model, block, j) {
    x <- model$x[block$rows, j]
    if (length(unique(x)) == 2) {
      stats::setNames(min(lengths(lapply(split(unit[block$rows], x), unique))), model$coefficients[[j]])
    }
  })
  if (any(arms < 15 & arms < 0.4 * design$frame$units)) {
    sprintf(
      "The design has only %d of its %s %s on one side of `%s`.", min(arms), big_number(design$frame$units), kind,
      names(which.min(arms))
    )
  } else if (design$frame$units < 30) {
    sprintf("The design has only %d %s.", design$frame$units, kind)
  }
}
