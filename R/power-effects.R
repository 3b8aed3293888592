# The effects that simulated studies plant.

# - sizes: the effects, and for each of them, which hypotheses are then `false`;
# - shares: by outcome, the share of a size that it gets; `planting` has a `new_planting()` for each model.
new_effects <- function(sizes, false, shares, planting) fields()

# - treated: the columns that carry the effect, by name; `above`: the value past which each treats;
# - slopes: what an effect of 1 makes of their coefficients;
# - scales: per outcome, what an effect of 1 adds to its mean; `means`: that mean if it is 0 or 1, else NA;
# - keys: each outcome's number in the whole design.
new_planting <- function(treated, above, slopes, scales, means, keys) fields()

plan_effects <- function(design, effect, affected, chosen) {
  if (!is.numeric(effect) || length(effect) == 0 || !all(is.finite(effect))) {
    stop_must_be(effect, "numbers of standard deviations")
  }
  outcomes <- unique(design$tests$outcome)
  shares <- stats::setNames(as.double(outcomes %in% check_affected(affected, outcomes)), outcomes)
  if (is_by_outcome(effect, affected, outcomes)) {
    largest <- effect[[which.max(abs(effect))]]
    shares <- replace(0 * shares, names(effect), if (largest == 0) 0 else effect / largest)
    effect <- largest
  }
  obstacle <- unlist(lapply(design$models, planting_obstacle, outcomes[shares != 0], design$frame))[1]
  if (!is.null(obstacle) && any(effect != 0)) {
    if (chosen) {
      stop_rwolf("An {.arg effect} cannot be planted: {obstacle}.", i = "{.code effect = 0} gives the error rates.")
    }
    inform_rwolf("Simulating only an effect of 0, since {obstacle}.")
    effect <- 0
  }
  effect <- sort(unique(as.double(effect)))
  planting <- lapply(design$models, plan_planting, shares * any(effect != 0), design$frame)
  warn_effect_past_bounds(planting, effect, shares)
  direction <- planted_direction(design, planting)
  false <- lapply(effect, function(size) orient(size * direction, test_sides(design$tests)) > 0)
  new_effects(effect, false, shares, planting)
}

check_affected <- function(affected, outcomes, arg = "affected") {
  if (!is.null(affected) && !is_names(affected)) stop_must_be(affected, "names of outcomes", arg = arg)
  for (name in setdiff(affected, outcomes)) {
    stop_rwolf("{.arg {arg}} names {.val {name}}, which is not an outcome.", suggest_nearest(name, outcomes))
  }
  affected %||% outcomes
}

# Several names that are nothing like the outcomes', such as `small` and `large`, only label the scenarios.
is_by_outcome <- function(effect, affected, outcomes) {
  names <- rlang::names2(effect)
  if (!any(nzchar(names))) {
    return(FALSE)
  }
  if (length(effect) > 1 && is.null(unlist(lapply(names[nzchar(names)], suggest_nearest, outcomes)))) {
    inform_rwolf("The names of {.arg effect} are not outcomes, so each of its values is a scenario of its own.")
    return(FALSE)
  }
  if (!all(nzchar(names)) || anyDuplicated(names)) {
    stop_rwolf("A named {.arg effect} is one scenario, so each value needs the name of a different outcome.")
  }
  check_affected(names, outcomes, "effect")
  if (!is.null(affected)) stop_rwolf("A named {.arg effect} says which outcomes get it, so leave {.arg affected} out.")
  TRUE
}

# Why the model's affected outcomes cannot take an effect; NULL if they can.
planting_obstacle <- function(model, affected, frame) {
  binary <- vapply(model$y[names(model$y) %in% affected], function(y) is_zero_one(take_rows(y, model$rows)), TRUE)
  fits <- model$method == "ols" | binary & model$method %in% c("logit", "probit", "poisson")
  if (!is.null(model$moderator)) {
    "one effect does not say how the subgroups of `moderators` differ (`by` gives the power in each)"
  } else if (!all(fits)) {
    needs <- "that needs OLS, or an outcome of 0 or 1 under logit, probit or Poisson"
    sprintf("%s, and `%s` has another model", needs, names(binary)[!fits][[1]])
  } else if (any(binary) && any(frame$frequency > 1)) {
    outcome <- names(which.max(binary))
    sprintf("`%s` is switched one observation at a time, so these clusters need a row for each", outcome)
  } else if (length(binary) > 0) {
    unlist(lapply(tested_columns(model), column_obstacle, model))[1]
  }
}

column_obstacle <- function(j, model) {
  values <- unique(model$x[model$rows, j])
  name <- model$coefficients[[j]]
  plain <- length(term_variables(model, model$columns$term[[j]])) == 1
  if (length(values) == 1) {
    sprintf("`%s` has one value, and needs a placeholder for each arm, in any of the rows", name)
  } else if (length(values) != 2 || !plain && !setequal(values, 0:1)) {
    sprintf("`%s` is not a binary variable or a level of a factor, so no rows are the treated ones", name)
  }
}

plan_planting <- function(model, shares, frame) {
  keys <- match(names(model$y), names(shares))
  treated <- if (any(shares[keys] != 0)) tested_columns(model) else integer()
  ends <- vapply(treated, function(j) range(model$x[model$rows, j]), c(1, 1))
  rows <- if (is.null(frame$frequency)) model$rows else expand_rows(model$rows, frame$frequency[model$rows])
  moments <- unname(mapply(model$y, shares[keys], FUN = function(y, share) {
    if (share == 0) {
      return(c(0, NA))
    }
    c(share * stats::sd(y[rows], na.rm = TRUE), if (is_zero_one(y[rows])) mean(y[rows], na.rm = TRUE) else NA)
  }))
  treated <- stats::setNames(treated, model$coefficients[treated])
  new_planting(treated, colMeans(ends), 1 / (ends[2, ] - ends[1, ]), moments[1, ], moments[2, ], keys)
}

warn_effect_past_bounds <- function(planting, effect, shares) {
  field <- function(name) unlist(lapply(planting, `[[`, name))
  reached <- field("means") + outer(field("scales"), effect)
  past <- unique(names(shares)[field("keys")[which(rowSums(reached < -1e-9 | reached > 1 + 1e-9) > 0)]])
  if (length(past) > 0) {
    warn_rwolf(
      "The largest effects are not planted in full: they would take the share of {.var {past}} past 0 or 100%, so it
       stops there.",
      i = "Give a smaller {.arg effect}, or one of the other sign."
    )
  }
}

# Per hypothesis, the sign that a positive effect gives it. A difference between two treated arms stays zero.
planted_direction <- function(design, planting) {
  tests <- design$tests
  vapply(seq_len(nrow(tests)), FUN.VALUE = 1, function(h) {
    bundle <- design$bundles[[tests$bundle[[h]]]]
    targets <- design$models[[bundle$model]]$targets
    own <- planting[[bundle$model]]
    terms <- target_weights(targets, tests$target[[h]])[own$treated, , drop = FALSE] * own$slopes
    moved <- colSums(terms)[abs(colSums(terms)) > 1e-10 * colSums(abs(terms))]
    sign(own$scales[[bundle$outcomes[[tests$within[[h]]]]]] * c(moved, 0)[[1]])
  })
}

# One study's design with an effect in its outcomes, as the core's `Bundle::planted()` puts it there.
planted <- function(design, studies, size, study) {
  design$models <- Map(function(model, planting) {
    # A study that lacks a level of a control has fewer columns.
    columns <- match(names(planting$treated), model$coefficients)
    doses <- Reduce(`+`, Map(function(j, above) model$x[, j] > above, columns, planting$above), 0)
    changed <- size * planting$scales != 0
    model$y[changed] <- Map(function(y, shift, mean, key) {
      if (is.na(mean)) {
        return(y + shift * doses)
      }
      chance <- if (shift > 0) shift / (1 - mean) else -shift / mean
      uniform <- rs_switches(study_draws(studies, NULL), as.double(study), key, length(y))
      replace(y, which(uniform < chance * doses & !is.na(y)), as.double(shift > 0))
    }, model$y[changed], size * planting$scales[changed], planting$means[changed], planting$keys[changed])
    model
  }, design$models, studies$effects$planting)
  design
}
