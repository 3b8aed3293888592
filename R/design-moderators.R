# The model that compares subgroups: every column, instrument and fixed effect is interacted with the subgroup.

# `evaluated` on the rows of the model's subgroup, or ready to be interacted.
in_moderator <- function(evaluated, model, spec) {
  f <- spec$moderators[[model$moderator$name]]
  if (!compares_subgroups(model)) {
    return(replace(evaluated, "complete", list(evaluated$complete & f %in% model$moderator$subgroup)))
  }
  evaluated$complete <- evaluated$complete & !is.na(f)
  evaluated$variables$.rwolf_subgroup <- f
  evaluated$effects <- lapply(evaluated$effects, function(codes) group_codes(list(effect = codes, f = as.integer(f))))
  evaluated
}

# A `regressor_matrix()` with its columns again for each later subgroup, in which alone they are not zero.
interacted_columns <- function(matrix, f, name) {
  later <- seq_len(nlevels(f))[-1]
  columns <- matrix$columns[rep(seq_len(nrow(matrix$columns)), nlevels(f)), ]
  columns$subgroup <- rep(seq_len(nlevels(f)), each = nrow(matrix$columns))
  added <- columns$subgroup > 1
  columns$name[added] <- paste0(columns$name, ":", name, levels(f)[columns$subgroup])[added]
  columns$term[added] <- paste0(columns$term[added], ":.rwolf_subgroup")
  x <- do.call(cbind, c(list(matrix$x), lapply(later, function(k) matrix$x * (as.integer(f) == k))))
  sorted <- order(match(columns$role, c("exogenous", "endogenous", "instrument")))
  list(x = x[, sorted, drop = FALSE], columns = columns[sorted, ])
}

# The formula's term behind each column, whichever subgroup it is for.
plain_terms <- function(columns) sub(":[.]rwolf_subgroup$", "", columns$term)

# From a target on the plain columns to the test that it is the same in every subgroup.
difference_target <- function(target, columns, scales_of) {
  if (is.null(target$weights)) stop_rwolf("{.arg moderators} needs linear {.arg hypotheses}.")
  subgroup <- columns$subgroup[columns$role != "instrument"]
  change <- function(k) replace(numeric(length(subgroup)), subgroup == k, target$weights)
  weights <- vapply(seq_len(max(subgroup))[-1], change, numeric(length(subgroup)))
  c(joint_target(target$term, "difference", weights, 0, scales_of), target["label"])
}
