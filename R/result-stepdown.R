#' The stepdown on replicates made elsewhere
#'
#' Applies the Romano-Wolf correction to estimates and replicates that you already have. They form one family.
#'
#' @inheritParams rwolf
#' @param estimate,std_error The original estimates and standard errors, one per hypothesis.
#' @param boot_estimate,boot_std_error Matrices or data frames with a row per replicate and a column per hypothesis.
#'   Columns are matched to `estimate` by name when both have the same names, else by position. A row with a missing
#'   value is a failed replicate.
#' @param null_imposed Whether the replicates were drawn under the null. They are then centred on `nulls` instead of
#'   `estimate`, and there are no intervals.
#' @return A result like that of [rwolf()], with the names in `outcome`. `term`, `p.value` and `nobs` are `NA`.
#' @examples
#' x <- scale(swiss[1:3], center = c(70, 45, 15), scale = FALSE)
#' std_errors <- function(x) apply(x, 2, sd) / sqrt(nrow(x))
#' set.seed(1)
#' samples <- replicate(499, x[sample(nrow(x), replace = TRUE), ], simplify = FALSE)
#' rwolf_stepdown(
#'   colMeans(x), std_errors(x),
#'   t(sapply(samples, colMeans)), t(sapply(samples, std_errors))
#' )
#' @export
rwolf_stepdown <- function(estimate, std_error, boot_estimate, boot_std_error, ..., nulls = 0,
                           alternative = "two.sided", null_imposed = FALSE, plus_one = TRUE, conf_level = 0.95,
                           adjust = NULL) {
  with_user_call({
    settings <- result_settings(plus_one, conf_level, adjust)
    check_flag(null_imposed)
    check_estimates(estimate, std_error)
    std_error <- std_error[align_with_estimate(names(std_error), length(std_error), estimate, "std_error")]
    boot_estimate <- replicate_matrix(boot_estimate, estimate, "boot_estimate")
    boot_std_error <- replicate_matrix(boot_std_error, estimate, "boot_std_error")
    reps <- nrow(boot_estimate)
    if (nrow(boot_std_error) != reps) {
      stop_rwolf("{.arg boot_estimate} has {reps} rows, but {.arg boot_std_error} has {nrow(boot_std_error)}.")
    }

    outcome <- names(estimate) %||% as.character(seq_along(estimate))
    tests <- vctrs::data_frame(outcome = outcome, term = NA_character_, plain_tests(length(outcome)))
    tests$null <- resolve_nulls(nulls, outcome)
    tests$alternative <- resolve_alternative(alternative, outcome)
    estimate <- as.double(estimate)
    std_error <- as.double(std_error)
    observed <- new_observed(
      estimate = estimate, std_error = std_error, statistic = (estimate - tests$null) / std_error,
      df = NA_real_, nobs = rep(NA_integer_, nrow(tests)), centre = if (null_imposed) tests$null else estimate
    )
    run <- new_run(list(tests = tests), new_scheme("external", NULL, as.double(reps)), observed, settings)
    run$intervals <- if (null_imposed) "none" else "direct"
    run$tally <- tally_external(boot_estimate, boot_std_error, tests, observed, tail = if (null_imposed) 0 else reps)
    check_enough_replicates(run)
    run$p_values <- run_p_values(run)
    run$findings <- apply_checks(run, c("data", "replicates"), run_checks()[c("few_replicates", "failed_replicates")])
    raise_findings(run$findings)
    assemble_result(run, list(
      header = c(Resampling = paste0("replicates made elsewhere", if (null_imposed) ", null imposed")),
      vcov = NA_character_, resampling = "external", seed = NA_real_, units = NA_real_, families = "all",
      context = new_context(nrow(tests))
    ))
  })
}

check_estimates <- function(estimate, std_error) {
  if (!is.numeric(estimate) || length(estimate) == 0 || !all(is.finite(estimate))) {
    stop_rwolf("{.arg estimate} must be a vector of finite numbers.")
  }
  if (!is.numeric(std_error) || !all(is.finite(std_error) & std_error > 0)) {
    stop_rwolf("{.arg std_error} must be a vector of finite, positive numbers.")
  }
  check_hypothesis_count(length(estimate))
}

# The position of each estimate among `size` things with these `names`.
align_with_estimate <- function(names, size, estimate, arg) {
  if (size != length(estimate)) {
    stop_rwolf("{.arg {arg}} is for {size} hypothes{?is/es}, but {.arg estimate} has {length(estimate)}.")
  }
  if (identical(names, names(estimate)) || !any(names(estimate) %in% names)) {
    return(seq_len(size))
  }
  at <- match(names(estimate), names)
  if (anyNA(at) || anyDuplicated(at)) {
    stop_rwolf(
      "The names of {.arg {arg}} match those of {.arg estimate} only in part: {.val {names(estimate)[is.na(at) |
       duplicated(at)]}} cannot be placed.",
      i = "Use the same names, or none to match by position."
    )
  }
  at
}

replicate_matrix <- function(x, estimate, arg) {
  if (is.data.frame(x)) x <- do.call(cbind, Map(as_numbers, plain_data(x), names(x), arg))
  if (is.numeric(x) && is.null(dim(x)) && length(estimate) == 1) x <- matrix(x)
  if (!is.matrix(x) || !is.numeric(x) || nrow(x) == 0) {
    stop_rwolf("{.arg {arg}} must be a numeric matrix or data frame with a row for each replicate.")
  }
  check_kept_size(nrow(x), ncol(x))
  unname(x[, align_with_estimate(colnames(x), ncol(x), estimate, arg), drop = FALSE])
}

tally_external <- function(estimate, std_error, tests, observed, tail) {
  if (any(std_error < 0, na.rm = TRUE)) stop_rwolf("{.arg boot_std_error} has negative values.")
  failure <- failure_code("standard_error") * (!is.finite(std_error) | std_error == 0)
  failure[!is.finite(estimate) | is.na(std_error)] <- failure_code("external")
  plan <- stepdown_tests(seq_len(nrow(tests)), observed$centre, observed$statistic, tests$alternative, 1)
  kept <- lapply(list(estimate = estimate, std_error = std_error), replace, failure > 0, NA)
  replace(count_replicates(estimate, std_error, failure, plan, tail), names(kept), kept)
}
