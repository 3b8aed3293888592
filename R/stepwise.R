#' How stable is a stepwise regression?
#'
#' Repeats a stepwise OLS selection on resampled data, to show how often each regressor is selected, and with what
#' coefficient.
#'
#' Backward selection starts from the full model, and forward selection from the `keep` terms. Then, until nothing
#' changes, it removes the least significant term if its Wald p-value is `p_remove` or more, and otherwise enters the
#' most significant excluded term if its p-value is below `p_enter`. It also stops on returning to a model that it
#' has seen. A factor moves as one term, interactions keep their coding in the full model, and the intercept stays.
#' The sample is the full model's complete rows throughout. The full model must have more rows than coefficients,
#' and no collinear columns.
#'
#' @section Warning:
#' This is not valid inference after selection. A coefficient is recorded only when it looked significant, so its mean
#' is biased away from zero and its percentiles are not a confidence interval.
#'
#' @inheritParams rwolf
#' @param formula The full model, with one outcome.
#' @param p_remove,p_enter The thresholds; `p_enter` must be the lower. `NULL` turns off removal or entry.
#' @param direction Where selection starts.
#' @param keep Terms that never leave, as names (bare or in quotes) or a one-sided formula.
#' @param resampling `"parametric"` adds normal noise, at the full model's residual standard error, to its fitted
#'   values. `"pairs"` resamples rows or clusters.
#' @param cluster,strata The clusters and strata of the pairs bootstrap. They do not change the Wald tests.
#' @param object A result of `stepwise_boot()`.
#' @param conf_level The share of selected values between `conf.low` and `conf.high`.
#' @param type Whether to plot the selection shares, the coefficients' distributions, or both.
#' @return A tibble of class `stepwise_boot`: `.replicate`, then a column for every coefficient of the full model.
#'   A coefficient is `NA` where that replicate left it out or could not identify it.
#'
#'   `summary()` gives `term`, `selected` (the share of replicates), `estimate` (after selection on the original
#'   data), and the `mean`, `sd`, `conf.low` and `conf.high` of the selected values.
#' @examples
#' stability <- stepwise_boot(Fertility ~ ., swiss, seed = 1)
#' summary(stability)
#' autoplot(stability)
#' @export
stepwise_boot <- function(formula, data, ..., p_remove = 0.10, p_enter = 0.05, direction = c("backward", "forward"),
                          keep = NULL, resampling = c("parametric", "pairs"), cluster = NULL, strata = NULL,
                          reps = 999, seed = NULL, threads = NULL, progress = NULL) {
  with_user_call({
    inputs <- formula_and_data(formula, data)
    settings <- run_settings(reps, seed, threads, progress)
    resampling <- check_choice(resampling, c("parametric", "pairs"))
    spec <- specify_stepwise(inputs, rlang::enquo(cluster), rlang::enquo(strata), resampling)
    design <- build_design(spec)
    scheme <- stepwise_scheme(design, settings, resampling)
    rules <- stepwise_rules(design$models[[1]], p_remove, p_enter, direction, rlang::enquo(keep))
    original <- select_on_original(design, rules)
    on.exit(rs_release(original$kernel))
    tally <- run_stepwise(design, scheme, original, settings)
    stepwise_result(design, scheme, rules, original, tally)
  })
}

specify_stepwise <- function(inputs, cluster, strata, resampling) {
  parts <- parse_formula(inputs$formula)
  if (!is.null(parts$effects) || !is.null(parts$instruments)) {
    stop_rwolf("{.arg formula} cannot have fixed effects or instruments here.", i = "Add a factor, and {.arg keep} it.")
  }
  if (inherits(inputs$data, "grouped_df")) stop_rwolf("{.arg data} is grouped.", i = "Call {.fn dplyr::ungroup} first.")
  spec <- specify(list(new_model(inputs$formula)), inputs$data, list(vcov = rlang::quo("iid")), cluster, strata)
  outcomes <- names(spec$models[[1]]$outcomes$values)
  if (length(outcomes) > 1) stop_rwolf("{.arg formula} must have one outcome, not {.var {outcomes}}.")
  if (resampling == "parametric" && length(c(spec$cluster, spec$strata)) > 0) {
    stop_rwolf("{.arg cluster} and {.arg strata} need the pairs bootstrap.", i = "Use {.code resampling = \"pairs\"}.")
  }
  spec
}

stepwise_scheme <- function(design, settings, resampling) {
  model <- design$models[[1]]
  size <- length(model$coefficients)
  if (all(model$columns$term == "(Intercept)")) stop_rwolf("{.arg formula} has no regressor to select.")
  if (length(model$rows) <= size) {
    stop_rwolf("The full model has {size} coefficients but only {length(model$rows)} complete rows.")
  }
  check_kept_size(settings$reps, size)
  if (resampling == "pairs") {
    scheme <- make_scheme(resample_pairs(small_strata = "keep"), design, settings)
    if (!is.null(design$spec$strata) && has_small_strata(stratum_sizes(scheme$draws))) warn_small_strata(design)
    return(scheme)
  }
  full <- stats::lm.fit(model$x, model$y[[1]], offset = model$offset, tol = 1e-13)
  noise <- list(
    fitted = as.vector(model$y[[1]] - full$residuals), sigma = sqrt(sum(full$residuals^2) / full$df.residual)
  )
  new_scheme("parametric", wild_draws(design$frame, settings$seed, "normal", FALSE), settings$reps, private = noise)
}

warn_small_strata <- function(design) {
  warn_rwolf(
    "The selection will look more stable than it is: most {unit_noun(design$frame)} lie in strata of
     {.var {crossing_label(design$spec$strata)}} that hold under {fewest_in_stratum}, where draws vary too little.",
    i = "Leave {.arg strata} out, or draw them whole by giving them as {.arg cluster}."
  )
}

#' @export
describe_scheme.parametric <- function(scheme, design) {
  sprintf("normal noise on the full model's fit to %s rows", big_number(design$frame$units))
}

#' @export
replay_draw.parametric <- function(saved, draw, replicate) {
  frame_with(saved$frame, list(.outcome = saved$fitted + saved$sigma * draw))
}

stepwise_rules <- function(model, p_remove, p_enter, direction, keep) {
  direction <- check_choice(direction, c("backward", "forward"))
  check_thresholds(p_remove, p_enter, direction)
  runs <- rle(model$columns$term)
  keep <- term_names(keep, "keep") %||% character()
  kept <- match_label(keep, runs$values)
  if (anyNA(kept)) {
    unknown <- keep[is.na(kept)][[1]]
    stop_rwolf("{.arg keep} names {.var {unknown}}, which is not a term.", suggest_nearest(unknown, runs$values))
  }
  last <- cumsum(runs$lengths)
  list(
    first = last - runs$lengths + 1L, last = last, forward = direction == "forward",
    kept = as.integer(seq_along(last) %in% kept | runs$values == "(Intercept)"),
    p_remove = p_remove, p_enter = p_enter, keep = keep
  )
}

check_thresholds <- function(p_remove, p_enter, direction) {
  if (!is.null(p_remove)) check_probability(p_remove)
  if (!is.null(p_enter)) check_probability(p_enter)
  if (isTRUE(p_enter >= p_remove)) {
    stop_rwolf("{.arg p_enter} ({p_enter}) must be below {.arg p_remove} ({p_remove}), or a term could cycle.")
  }
  opening <- if (direction == "backward") "p_remove" else "p_enter"
  if (is.null(get(opening))) warn_rwolf("With {.arg {opening}} off, {direction} selection never makes a move.")
}

select_on_original <- function(design, rules) {
  original <- rs_stepwise(bundle_source(design, design$bundles[[1]], copies_units = TRUE), rules)
  model <- design$models[[1]]
  if (identical(original$failure, failure_code("standard_error"))) {
    stop_rwolf("The full model fits {.var {names(model$y)}} perfectly, so there is nothing to test.")
  }
  if (!is.null(original$failure)) {
    decomposition <- qr(model$x)
    stop_rwolf(
      "The candidates are collinear: {.var {model$coefficients[decomposition$pivot[-seq_len(decomposition$rank)]]}}
       add{?s/} nothing to the others.",
      i = "Leave them out of {.arg formula}."
    )
  }
  original
}

run_stepwise <- function(design, scheme, original, settings) {
  cells <- seq_along(original$cells$estimate)
  plan <- new_plan(stepdown_tests(cells, 0, 0, "greater", 1), NULL, keep = TRUE, tail = 0)
  engine <- new_engine(rs_scheme(scheme$draws), list(original))
  report <- progress_reporter(scheme$reps, settings$progress)
  run_range(design, scheme, engine, plan, 1, scheme$reps, settings$threads, report)
}

stepwise_result <- function(design, scheme, rules, original, tally) {
  model <- design$models[[1]]
  failed <- tally$failures[1, failure_code("standard_error")]
  if (failed > 0) {
    (if (failed > scheme$reps / 2) stop_rwolf else warn_rwolf)(
      "In {big_number(failed)} of {big_number(scheme$reps)} replicates a model fitted the drawn rows perfectly, so
       nothing was selected.",
      i = "There are too few distinct rows for this many candidates."
    )
  }
  as_na <- function(x) replace(x, is.na(x), NA)
  columns <- lapply(stats::setNames(seq_along(model$coefficients), model$coefficients), function(j) {
    as_na(tally$estimate[, j])
  })
  details <- list(
    header = stepwise_header(design, scheme, rules), reps = scheme$reps, used = scheme$reps - failed,
    seed = scheme$draws$seed, original = as_na(original$cells$estimate),
    draws = c(saved_draws(design, scheme), if (inherits(scheme, "parametric")) scheme$private)
  )
  new_result(vctrs::new_data_frame(c(list(.replicate = seq_len(scheme$reps)), columns)), details, "stepwise_boot")
}

stepwise_header <- function(design, scheme, rules) {
  moves <- c(
    if (rules$forward) "forward" else "backward",
    sprintf("remove at p >= %s", rules$p_remove), sprintf("enter at p < %s", rules$p_enter),
    if (length(rules$keep) > 0) paste("keeping", paste(rules$keep, collapse = ", "))
  )
  c(
    Outcome = names(design$models[[1]]$y),
    Selection = paste(moves, collapse = ", "),
    Resampling = describe_scheme(scheme, design)
  )
}
