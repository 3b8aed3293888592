describe_context <- function(design) {
  tests <- design$tests
  models <- design$models
  controls <- lapply(models, control_groups, design$spec$data)
  model <- vapply(design$bundles, `[[`, 1L, "model")[tests$bundle]
  targets <- vctrs::vec_rbind(!!!Map(target_context, models, controls))
  # Targets are numbered through the models.
  targets <- vctrs::vec_slice(targets, cumsum(c(0, lengths(lapply(controls, `[[`, "group"))))[model] + tests$target)
  moments <- matrix(NA_real_, nrow(tests), 3)
  for (same in vctrs::vec_group_loc(vctrs::data_frame(bundle = tests$bundle, group = targets$group))$loc) {
    bundle <- design$bundles[[tests$bundle[[same[[1]]]]]]
    control <- controls[[bundle$model]]$rows[[targets$group[[same[[1]]]]]]
    moments[same, ] <- bundle_moments(bundle, design, control)[tests$within[same], ]
  }
  link <- vapply(design$bundles, bundle_link, "", models)[tests$bundle]
  scales <- targets$linear & vapply(models, function(x) x$method %in% c("ols", "iv"), TRUE)[model]
  rlang::exec(
    new_context, nrow(tests), !!!targets[setdiff(names(targets), c("group", "linear", "has_mean"))],
    control_mean = ifelse(targets$has_mean, moments[, 1], NA_real_),
    control_sd = ifelse(targets$has_mean, moments[, 2], NA_real_),
    weighted = vapply(models, function(x) !is.null(x$weights$values), TRUE)[model],
    spread = ifelse(scales, moments[, 3], NA_real_),
    spread_of = ifelse(!is.na(moments[, 2]) & moments[, 2] > 0, "control", "all"),
    link = ifelse(targets$linear, link, "none"),
    subgroup = labelled_subgroups(design$frame$subgroups, design$spec$by)[tests$subgroup]
  )
}

target_context <- function(model, controls) {
  vctrs::data_frame(
    group = controls$group, has_mean = controls$has_mean, linear = !is.na(model$targets$contrast),
    control_group = controls$text[controls$group], control_level = controls$title[controls$group],
    is_control = controls$is_control, event_periods(model)[c("period", "clock", "series", "reference")],
    if (!is.null(model$moderator)) moderator_context(model$moderator)
  )
}

moderator_context <- function(moderator) {
  vctrs::data_frame(
    moderator = moderator$name, moderator_label = variable_label(moderator$column, NA_character_),
    level = moderator$subgroup, level_label = value_labels(moderator$subgroup, moderator$column),
    position = moderator$level
  )
}

bundle_link <- function(bundle, models) {
  links <- c(ols = "identity", iv = "identity", logit = "logit", probit = "probit", poisson = "log rate")
  if (is.null(bundle$original)) links[[models[[bundle$model]]$method]] else bundle$original$link
}

# A row for each of a bundle's outcomes: its mean and standard deviation in the `control` rows, and the latter again
# or, where that is 0 or missing, its standard deviation in all rows.
bundle_moments <- function(bundle, design, control) {
  model <- design$models[[bundle$model]]
  moments <- function(rows, outcomes) {
    weighted_moments(model$y[outcomes], rows, model$weights$values[rows], design$frame$frequency[rows])
  }
  found <- moments(bundle$rows[control[bundle$rows]], bundle$outcomes)
  spread <- found[2, ]
  flat <- is.na(spread) | spread == 0
  if (any(flat)) spread[flat] <- moments(bundle$rows, bundle$outcomes[flat])[2, ]
  cbind(t(found), spread)
}

weighted_moments <- function(outcomes, rows, weights, frequency) {
  size <- if (is.null(frequency)) length(rows) else sum(frequency)
  has_mean <- vapply(outcomes, function(y) size > 0 && is.null(dim(y)) && (is.numeric(y) || is.logical(y)), NA)
  moments <- matrix(NA_real_, 2, length(outcomes))
  moments[, has_mean] <- rs_moments(lapply(outcomes[has_mean], as.double), rows, weights %||% frequency)
  rbind(moments[1, ], sqrt(pmax(moments[2, ], 0) * size / (size - 1)))
}
