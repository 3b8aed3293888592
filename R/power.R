#' Familywise error rate and power on your own data
#'
#' Shows which resampling scheme suits your data, and what effect or sample size a study needs. `vignette("planning")`
#' has a worked example.
#'
#' Each simulated study assigns the treatment afresh, adds an effect to the treated rows, and runs the correction under
#' each scheme. Only the number of units in each arm and stratum is taken from the real assignment.
#'
#' A binary outcome stays binary, since treated rows are switched at random. To study a rise from 5% to 10%, give
#' `effect = 0.05 / sqrt(0.05 * 0.95)`.
#'
#' For a difference in differences, test `group:after` with `resampling = list("wild", resample_permutation("group"))`.
#' A treatment that varies within clusters needs `assign`. That is slower, as are fitted models, functions, joint tests
#' and terms such as `I(treat * age)`.
#'
#' @section What it cannot show:
#' * Permutation always controls the familywise error rate here, because the simulated treatment is random.
#' * The simulation has no confounding, no variances that differ by arm, and the same effect for every treated row.
#' * A larger `size` repeats your units, and so overstates what controls explain in a small pilot.
#'
#' @inheritParams rwolf
#' @param ... Other arguments of [rwolf()] that define the models and hypotheses, except `nulls`. With `moderators`,
#'   only the familywise error rate can be simulated. For `summary()` and plots, it must be empty.
#' @param effect The effects to simulate, in standard deviations of each outcome. Each value is a scenario, but a named
#'   vector such as `c(income = 0.3, health = 0.1)` is one scenario, which the result labels by its largest value. The
#'   treatment must be binary or a factor, whose tested levels all get the effect. The model must be OLS, or a built-in
#'   GLM of a binary outcome; for others the default is 0.
#' @param affected The outcomes that get the effect; by default all.
#' @param size Numbers of units (clusters, or else rows) to draw with replacement for each study, keeping the shares of
#'   strata and arms. Strata of under 10 units are sampled intact. By default the data are used as they are.
#' @param assign Your own randomization: see [resample_permutation()].
#' @param resampling The [schemes][resample_pairs] to compare, as a vector or list.
#' @param sims The number of studies.
#' @param reps The number of replicates in each study.
#' @param alpha The level at which to reject.
#' @param object,x A result of `rwolf_power()`.
#' @param power The power to aim for.
#' @return A tibble of class `rwolf_power`, with a row per `resampling`, `size` and `effect`:
#'
#'   * `error`: the familywise error rate, in the family where it is highest; `NA` if no null is true.
#'   * `power`: the mean share of false nulls rejected. `power.any`: the share of studies that reject at least one.
#'   * `error.holm`, `power.holm`: the same for Holm's correction of the model p-values.
#'   * `se.error`, `se.power`: Monte Carlo standard errors.
#'   * `refused`: the share of studies that gave no result, and so rejected nothing.
#'
#'   `summary()` gives two tibbles. `schemes` says whether each scheme's `error` is at most `alpha`, allowing 2.58 Monte
#'   Carlo standard errors. `best` has the most powerful such scheme, and the smallest effect at which it reaches
#'   `power`.
#' @examples
#' plan <- rwolf_power(
#'   cbind(Fertility, Agriculture, Education) ~ treat, transform(swiss, treat = seq_len(47) %% 2),
#'   effect = c(0, 0.5, 1), sims = 100, seed = 1
#' )
#' plan
#' summary(plan)
#' autoplot(plan)
#' @export
rwolf_power <- function(formula, data, indepvar = NULL, cluster = NULL, strata = NULL, method = NULL, ...,
                        effect = c(0, 0.1, 0.2, 0.3, 0.5), affected = NULL, size = NULL, assign = NULL,
                        resampling = c("pairs", "wild", "permutation"), sims = 1000, reps = 199, alpha = 0.05,
                        seed = NULL, threads = NULL, backend = c("threads", "future"), progress = NULL) {
  chosen <- list(effect = !missing(effect), resampling = !missing(resampling))
  with_user_call(dots = NULL, {
    inputs <- formula_and_data(formula, data)
    options <- power_options(...)
    settings <- power_settings(run_settings(reps, seed, threads, progress, backend), sims, alpha, options$plus_one)
    resamplings <- as_resamplings(resampling, assign)
    defaults <- model_options(rlang::enquo(indepvar), method, options$vcov, options$weights, options$subset)
    models <- as_models(inputs$formula, inputs$data, defaults, options, resample_wild())
    spec <- specify(
      models, inputs$data, defaults, rlang::enquo(cluster), rlang::enquo(strata), options$by,
      options$weight_type, options$baseline, options$hypotheses, copies_units = FALSE, options$tests,
      options$moderators, options$missing_controls
    )
    design <- build_design(spec, options$nulls, options$alternative, options$families, replicate_seed(settings$seed, 0))
    assignment <- plan_assignment(design, resamplings, assign, settings)
    effects <- plan_effects(design, effect, affected, chosen$effect)
    check_own_assignment(assignment, effects, design, settings)
    inform_no_power(effects, design)
    resamplings <- runnable_resamplings(resamplings, design, settings, chosen$resampling)
    sizes <- check_sizes(size, design$frame)
    studies <- new_studies(design, assignment, effects, resamplings, settings)
    result <- power_result(simulate_studies(studies, sizes), design, assignment, effects, resamplings, sizes, settings)
    warn_overfit(studies, sizes)
    warn_refused_studies(result, studies, sizes)
    result
  })
}

power_options <- function(..., vcov = NULL, weights = NULL, weight_type = c("analytic", "frequency", "sampling"),
                          subset = NULL, by = NULL, baseline = NULL, hypotheses = NULL, nulls = 0,
                          alternative = "two.sided", families = "all", plus_one = TRUE, tests = NULL,
                          moderators = NULL, missing_controls = "drop") {
  unused <- intersect(...names(), names(formals(rwolf)))
  if (length(unused) > 0) {
    stop_rwolf("{.arg {unused}} shape{?s/} a result of {.fn rwolf}, and would play no part in a simulation.")
  }
  check_no_dots(...)
  list(
    vcov = rlang::enquo(vcov), weights = rlang::enquo(weights), subset = rlang::enquo(subset), by = rlang::enquo(by),
    weight_type = weight_type, baseline = baseline, hypotheses = hypotheses, nulls = nulls, alternative = alternative,
    families = families, plus_one = plus_one, tests = tests, moderators = rlang::enquo(moderators),
    missing_controls = missing_controls
  )
}

power_settings <- function(running, sims, alpha, plus_one) {
  check_probability(alpha)
  if ((running$reps + check_flag(plus_one)) * alpha < 1) {
    stop_rwolf("{.arg reps} is {running$reps}, too few to reject at {alpha}.", i = "Use {ceiling(10 / alpha) - 1}.")
  }
  c(
    replace(running, "purpose", "study"),
    list(sims = check_whole(sims, 1, limits$replicates), alpha = alpha, plus_one = plus_one)
  )
}

# A list of schemes, named as the result names them.
as_resamplings <- function(resampling, assign) {
  listed <- if (is.character(resampling) || rlang::is_bare_list(resampling)) as.list(resampling) else list(resampling)
  if (length(listed) == 0) stop_rwolf("{.arg resampling} names no scheme.")
  name <- function(scheme) {
    options <- unclass(scheme)[-1]
    changed <- !mapply(identical, options, unclass(as_resampling(scheme$kind))[names(options)])
    shown <- Filter(is.atomic, options[as.logical(changed)])
    values <- sprintf("%s = %s", names(shown), vapply(shown, toString, ""))
    paste0(scheme$kind, if (length(shown) > 0) sprintf(" (%s)", toString(values)))
  }
  schemes <- lapply(listed, as_resampling)
  names(schemes) <- ifelse(nzchar(rlang::names2(listed)), rlang::names2(listed), vapply(schemes, name, ""))
  if (anyDuplicated(names(schemes))) {
    stop_rwolf("{.arg resampling} has {.val {names(schemes)[[anyDuplicated(names(schemes))]]}} more than once.")
  }
  shuffles <- vapply(schemes, inherits, TRUE, "rwolf_permutation")
  schemes[shuffles] <- lapply(schemes[shuffles], function(x) resample_permutation(x$variables, assign %||% x$assign))
  schemes
}

runnable_resamplings <- function(resamplings, design, settings, chosen) {
  runs <- function(name) {
    leave_out <- function(error) {
      inform_rwolf("Leaving out {.val {name}}: {squished(rlang::cnd_header(error))}")
      FALSE
    }
    check <- function() {
      design$spec <- respecify(design$spec, copies_units(resamplings[[name]]))
      suppressMessages(rehearse(design, make_scheme(resamplings[[name]], design, settings), settings))
      TRUE
    }
    if (chosen) check() else tryCatch(check(), rwolf_error = leave_out)
  }
  resamplings <- resamplings[Filter(runs, names(resamplings))]
  if (length(resamplings) == 0) stop_rwolf("No scheme can run on this call.")
  resamplings
}

# A list, whose one NULL stands for the units as they are.
check_sizes <- function(size, frame) {
  if (is.null(size)) {
    return(list(NULL))
  }
  if (!is.numeric(size) || length(size) == 0) stop_must_be(size, "numbers of units")
  most <- floor(limits$expanded_rows * frame$units / length(frame$rows))
  lapply(sort(unique(size), na.last = TRUE), check_whole, 2, most, "size")
}
