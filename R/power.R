#' Error rate and power on your own data
#'
#' Answers two questions of a pre-analysis plan: which scheme holds the level on these data, and what effect or sample
#' size the study needs after the correction. `vignette("planning")` has a worked example.
#'
#' One simulated study assigns the tested variable afresh, as [resample_permutation()] would or by `assign`. It adds
#' `effect` standard deviations of each `affected` outcome to its treated rows, and runs the whole correction under
#' each scheme. The outcomes keep their real skew, gaps and dependence. Only the number of units in each arm and
#' stratum is read from the real assignment, so this serves on pilot or baseline data, and before unblinding.
#' Before there is a treatment, add a column with any values in the right shares.
#'
#' An outcome of 0 or 1 stays one: treated rows are switched at random, so that its share rises or falls by `effect`
#' standard deviations. To study a rise from 5% to 10%, give `effect = 0.05 / sqrt(0.05 * 0.95)`.
#'
#' For a difference in differences, test `group:after` and assign the group:
#' `resampling = list("wild", resample_permutation("group"))`. A treatment that varies inside the clusters needs
#' `assign`, such as `\(d) d$treat[ave(seq_len(nrow(d)), d$school, FUN = \(i) i[sample(length(i))])]`.
#'
#' Fitted models, functions, joint tests, `assign` and shuffled terms such as `I(treat * age)` are simulated in R, which
#' is slower.
#'
#' @section What it cannot show:
#' * Permutation holds the level here by construction, since the simulated nulls are sharp and the treatment is random.
#' * A shuffle only mimics a treatment that was not randomized. It breaks the treatment's link to the controls, and
#'   shows nothing of confounding, or of variances that differ by arm.
#' * A planted effect is the same for every treated row. Studies of another `size` repeat the units that you have, and
#'   so overstate what controls explain in a small pilot. Past one control for ten units, that gets a warning.
#'
#' @inheritParams rwolf
#' @param ... Other arguments of [rwolf()]: `vcov`, `weights`, `weight_type`, `subset`, `by`, `baseline`, `hypotheses`,
#'   `alternative`, `families`, `tests`, `moderators`, `missing_controls` and `plus_one`. Joint tests count among the
#'   hypotheses, and `moderators` give error rates only. For the methods, it must be empty.
#' @param effect The effects to plant, in each outcome's standard deviations. Each value is a scenario. With outcomes as
#'   names, as in `c(income = 0.3, health = 0.1)`, they are one scenario: outcomes left out get none, and the result's
#'   `effect` is the largest. An effect needs a binary variable or a factor, whose tested levels all get it. It needs
#'   OLS too, or else an outcome of 0 or 1 with logit, probit or Poisson. For other models the default is 0.
#' @param affected The names of the outcomes that get the effect; by default all.
#' @param size Numbers of units (clusters, or else rows) to draw with replacement for each study, keeping the shares of
#'   the strata and the arms. Matched pairs and other strata of under 10 are drawn whole, until there are that many
#'   units. By default the units are taken as they are.
#' @param assign The study's own randomization: see [resample_permutation()].
#' @param resampling The schemes to compare, as names or a list of names and [constructors][resample_pairs]. The
#'   `variables` of a [resample_permutation()] among them say what to assign. A default scheme that cannot run is left
#'   out, with a message.
#' @param sims The number of studies. Every scheme and effect gets the same ones.
#' @param reps The number of replicates in each study.
#' @param alpha The level at which to reject.
#' @param backend `"future"` sends ranges of studies to the workers of your [future::plan()].
#' @param object,x A result of `rwolf_power()`.
#' @param power The power to aim for.
#' @return A tibble of class `rwolf_power`, with a row per `resampling`, `size` and `effect`:
#'
#'   * `error`: the share of studies that reject any true null, in the family where that is highest; `NA` if no null
#'     is true.
#'   * `power`: the mean share of false nulls rejected. `power.any`: the share of studies that reject at least one.
#'   * `error.holm`, `power.holm`: the same for Holm's correction of the model p-values.
#'   * `se.error`, `se.power`: Monte Carlo errors.
#'   * `refused`: the share of studies that gave no result, which count as rejecting nothing.
#'
#'   `summary()` gives a list of two tibbles. `schemes` says whether each holds the level at each size: whether its
#'   error is within 2.58 Monte Carlo errors of `alpha`, or below; `NA` if most studies gave no result.
#'   `best` has the most powerful of those that do, and its smallest simulated effect that reaches `power`. A sorted or
#'   filtered result prints, summarizes and plots its own rows.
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
  with_user_call({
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
  as_designed <- function(name) replace(design, "spec", list(respecify(design$spec, copies_units(resamplings[[name]]))))
  runs <- function(name) {
    leave_out <- function(error) {
      inform_rwolf("Leaving out {.val {name}}: {gsub('\\\\s+', ' ', rlang::cnd_header(error))}")
      FALSE
    }
    check <- function() {
      design <- as_designed(name)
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
  if (!is.numeric(size) || length(size) == 0) {
    stop_rwolf("{.arg size} must be numbers of units, not {describe_value(size)}.")
  }
  most <- floor(limits$expanded_rows * frame$units / length(frame$rows))
  lapply(sort(unique(size), na.last = TRUE), check_whole, 2, most, "size")
}
