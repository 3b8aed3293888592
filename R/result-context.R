describe_context <- function(design) {
  tests <- design$tests
  controls <- lapply(design$models, control_group)
  moments <- lapply(design$bundles, function(bundle) bundle_moments(bundle, design, controls[[bundle$model]]$rows))
  outcome <- cumsum(c(0, vapply(moments, ncol, 1L)))[tests$bundle] + tests$within
  moments <- do.call(cbind, moments)[, outcome, drop = FALSE]
  model <- vapply(design$bundles, `[[`, 1L, "model")[tests$bundle]
  # Targets are numbered through the models.
  target <- cumsum(c(0, lengths(lapply(design$models, function(x) x$targets$term))))[model] + tests$target
  of_targets <- function(values) unlist(values, use.names = FALSE)[target]
  has_control <- of_targets(lapply(controls, `[[`, "targets"))
  scales <- of_targets(lapply(design$models, function(x) x$method %in% c("ols", "iv") & !is.na(x$targets$contrast)))
  new_context(
    nrow(tests), control_mean = ifelse(has_control, moments["mean", ], NA_real_),
    control_group = vapply(controls, `[[`, "", "text")[model],
    weighted = vapply(design$models, function(x) !is.null(x$weights$values), TRUE)[model],
    spread = ifelse(scales, moments["spread", ], NA_real_), spread_of = c("all", "control")[moments["own", ] + 1],
    term = of_targets(lapply(design$models, labelled_terms, design$spec$data)),
    subgroup = labelled_subgroups(design$frame$subgroups, design$spec$by)[tests$subgroup]
  )
}

# The frame's `rows` in which every tested variable (for IV, every instrument) is at its reference, that as `text`,
# and which of the model's `targets` have a control group.
control_group <- function(model) {
  terms <- model$columns$term[model$columns$role != "instrument"]
  counts <- vapply(model$targets$restrictions, function(x) max(1L, length(x$contrasts)), 1L)
  involved <- t(rowsum(t(abs(model$targets$contrasts)), rep(seq_along(counts), counts))) > 0
  instruments <- attr(model$first_stage, "term.labels")
  instruments <- instruments[!is.na(match_label(instruments, term_labels(model$parts$instruments)))]
  behind <- lapply(seq_along(counts), function(target) {
    if (length(instruments) > 0) {
      term_variables(model, instruments, model$first_stage)
    } else {
      term_variables(model, terms[involved[, target]])
    }
  })
  names <- stats::setNames(nm = unique(unlist(behind)))
  references <- Filter(length, lapply(names, function(name) reference_value(model$variables[[name]], name, model$rows)))
  targets <- vapply(behind, function(names) length(names) > 0 && all(names %in% names(references)), TRUE)
  references <- references[unique(unlist(behind[targets]))]
  list(
    rows = Reduce(`&`, lapply(references, `[[`, "rows")), targets = targets,
    text = c(and_list(vapply(references, `[[`, "", "text")), NA)[[1]]
  )
}

# NULL for a continuous variable: only a factor, or a number that is either 0 or one other value, has a reference.
reference_value <- function(x, name, rows) {
  if (is.factor(x)) {
    levels <- reference_levels(x, rows)
    text <- sprintf("%s = %s", sub("::$", "", attr(x, "coding")$prefix %||% name), paste(levels, collapse = " or "))
    return(if (length(levels) > 0) list(rows = (levels(x) %in% levels)[as.integer(x)], text = text))
  }
  if (is.numeric(x) && is.null(dim(x)) && is_dummy(take_rows(x, rows))) list(rows = x == 0, text = paste(name, "= 0"))
}

is_dummy <- function(x) {
  ends <- c(min(x), max(x))
  any(ends == 0) && all(x == ends[[1]] | x == ends[[2]])
}

reference_levels <- function(f, rows) {
  slope <- attr(f, "slope")
  if (!is.null(slope)) {
    return(NULL)
  }
  coded <- attr(f, "contrasts")
  own <- if (is.matrix(coded)) levels(f)[rowSums(coded != 0) == 0]
  attr(f, "coding")$omitted %||% c(own, levels(f)[min(unclass(f)[rows])])[[1]]
}

# For each of a bundle's outcomes, its control `mean`, its `spread`, and whether that is the control group's `own`.
bundle_moments <- function(bundle, design, control) {
  model <- design$models[[bundle$model]]
  moments <- function(rows, outcomes) {
    weighted_moments(model$y[outcomes], rows, model$weights$values[rows], design$frame$frequency[rows])
  }
  found <- moments(bundle$rows[control[bundle$rows]], bundle$outcomes)
  own <- !is.na(found[2, ]) & found[2, ] > 0
  if (!all(own)) found[2, !own] <- moments(bundle$rows, bundle$outcomes[!own])[2, ]
  rbind(mean = found[1, ], spread = found[2, ], own = own)
}

weighted_moments <- function(outcomes, rows, weights, frequency) {
  size <- if (is.null(frequency)) length(rows) else sum(frequency)
  weights <- weights %||% frequency
  total <- if (is.null(weights)) size else sum(weights)
  sums <- function(y) if (is.null(weights)) c(sum(y), y %*% y) else c(weights %*% y, (weights * y) %*% y)
  moments <- vapply(outcomes, FUN.VALUE = c(0, 0), USE.NAMES = FALSE, function(y) {
    if (size == 0 || !is.null(dim(y)) || !(is.numeric(y) || is.logical(y))) {
      return(c(NA, NA))
    }
    # From one of its values, so that a large mean costs no digits.
    origin <- as.double(y[[rows[[1]]]])
    raw <- sums(y[rows] - origin) / total
    c(origin + raw[[1]], raw[[2]] - raw[[1]]^2)
  })
  rbind(moments[1, ], sqrt(pmax(moments[2, ], 0) * size / (size - 1)))
}
