#' Romano-Wolf adjusted p-values for a family of regressions
#'
#' Fits one model per outcome, resamples them together, and adjusts their p-values to control the familywise error rate:
#' the chance of any false rejection. `vignette("recipes")` has examples, and `vignette("methods")` the definitions.
#'
#' @param formula `outcomes ~ regressors | fixed effects | endogenous ~ instruments`, with the last two parts optional.
#'   Or a list of formulas, [rwolf_model()]s or fitted models.
#' @param data A data frame. It may come first, so pipes work.
#' @param indepvar The terms or coefficients to test, as names or a one-sided formula. A factor stands for all its
#'   coefficients. By default the first endogenous regressor, else the first term, else the intercept. A column that the
#'   formula lacks is added to it.
#' @param cluster The column whose groups are resampled whole, as a name or a one-sided formula. `~a:b` combines two
#'   columns. `FALSE` resamples rows even when `vcov` is clustered.
#' @param strata Columns within whose groups to resample. They add no regressor.
#' @param method `"ols"`, `"iv"`, `"logit"`, `"probit"`, `"poisson"`, or a function: see [rwolf_model()]. By default IV
#'   if the formula has instruments, else OLS. `"lm"`, `"regress"`, `"2sls"` and `"ivregress"` are synonyms.
#' @param ... Must be empty.
#' @param vcov The standard errors: `"iid"`, `"HC0"`, `"HC1"` (or `"robust"`, `"hetero"`), `"cluster"` or `~column`.
#'   OLS also takes `"HC2"`, `"HC3"`, `"CR2"`, `"CR3"` and, under the wild bootstrap, two-way clusters as `~a + b`.
#'   Whichever of `a` and `b` has fewer clusters is resampled, unless `cluster` names the other. With `cluster`, the
#'   default is `"cluster"`. Otherwise it is `"iid"`, or `"HC1"` for sampling weights, the wild bootstrap and
#'   permutation.
#' @param weights A column of weights. Rows of weight 0 are left out.
#' @param weight_type Analytic and sampling weights are those of [lm()]. Frequency weights act as copies of the row.
#' @param subset A condition that selects rows. `NA` counts as `FALSE`.
#' @param by Columns that define subgroups. Every model is fitted in each combination of their values. The groups of a
#'   grouped tibble act as `by`.
#' @param baseline A control for each outcome. With the suffix `"_bl"`, `y` gets `y_bl`. Or pair them by name, as in
#'   `c(bmi_2017 = "bmi_2016")`.
#' @param hypotheses Restrictions to test in place of `indepvar`, such as `c(gap = "armB - armA = 0", "a / b = 1")`.
#'   They may use coefficient names, arithmetic, `exp()`, `log()` and `sqrt()`. Nonlinear ones use the delta method.
#'   `"pairwise"` compares every two levels of the tested factor.
#' @param nulls The value under the null hypothesis: one for all, one per outcome by name, or one per row of the result.
#' @param alternative `"two.sided"`, `"greater"` or `"less"`, given in the same three ways as `nulls`.
#' @param families Which hypotheses are corrected together. `"all"` is one family. `"term"`, `"outcome"`, `"subgroup"`
#'   and `"moderator"` each split it; give several to split by all of them. A named list groups
#'   outcomes or terms, and `list(Health = c("bmi", "bp"), Income = "wage", "term")` also splits each group by term.
#' @param resampling `"pairs"`, `"wild"`, `"permutation"`, or a [scheme with options][resample_pairs].
#' @param reps The number of replicates.
#' @param seed A whole number; by default one is drawn, so [set.seed()] works. A seed gives the same replicates on any
#'   number of threads and in later releases. Across operating systems, rounding can change normal random numbers, and
#'   pairs replicates of over a million frequency-weighted observations.
#' @param plus_one Whether p-values count the original sample as a replicate: `(c + 1) / (B + 1)` in place of `c / B`.
#' @param conf_level The level of the simultaneous intervals.
#' @param adjust Other corrections to add as columns: see [rwolf_adjust()].
#' @param keep_replicates Whether to store the replicates. By default, up to 5 million values are stored.
#' @param threads By default `getOption("rwolf.threads")`, else the cores available.
#' @param backend `"future"` runs on the workers of your [future::plan()]: see `vignette("speed")`.
#' @param progress Whether to show a progress bar; by default, when R is interactive.
#' @param verbose Whether to print each model's coefficients, and the summary.
#' @param tests Joint tests to add for each outcome: `"joint"` (all tested coefficients are 0), `"equal"` (they are all
#'   equal), `"pretrend"` (an event study's coefficients before the reference period are 0), or a named list of linear
#'   restrictions such as `list(both = c("a = 0", "b = 1"))`.
#' @param moderators Columns of subgroups, such as `c(girl, poor)`, taken one at a time. Each gives the effect in its
#'   subgroups, and a test that these effects are equal. Built-in models only.
#' @param intervals `"direct"` or `"inverted"`, as `vignette("methods")` defines them. Inversion needs OLS, with
#'   permutation or a wild bootstrap that imposes the null. For up to 500 hypotheses, it is the default under
#'   permutation, and under the wild bootstrap when the smaller of unequal arms has under 10 clusters (or rows).
#'   Permutation without inversion gives no intervals.
#' @param missing_controls `"indicator"` keeps rows that lack only controls or fixed effects. A numeric control is
#'   filled with its mean and gets a dummy for being missing, and a factor gets an extra level. Not for fitted models or
#'   functions.
#'
#' @return A tibble of class `rwolf`, with a row per hypothesis. Outcomes vary fastest, then terms, subgroups and
#'   models.
#'
#'   * `outcome`, `term`, `estimate`, `std.error`, `statistic` and `nobs` describe the original fit.
#'   * `p.value` is the model's own p-value, `p.resample` the resampled one, and `p.rwolf` the adjusted one.
#'   * `conf.low` and `conf.high` cover the whole family at once.
#'   * `model`, the `by` columns, `family`, `null`, `test`, `restrictions`, `moderator` and `subgroup` appear when
#'     needed. A `by` column whose name is taken gets the prefix `by.`.
#'
#' @section Formulas:
#' * Outcomes are `cbind(a, log(b))`, `a + b`, a tidyselect helper such as `starts_with("score")`, or `.` for all other
#'   columns. A two-level factor's second level counts as 1.
#' * Controls may come from a helper, as in `treat + all_of(controls)`, or from `.[controls]`. Helpers and `.` skip the
#'   columns named elsewhere in the call, but one moderator can still be a control for another.
#' * `a^b` gives a fixed effect for each combination.
#' * fixest's `i(f, ref)`, `i(f, x, ref)` and `sunab(cohort, period)` work without fixest.
#' * `sunab()` estimates the effect at each time since treatment, averaging cohorts by their shares of the original
#'   rows. `cohort` is the period of first treatment, or a value outside the periods for the never treated. `ref.p` sets
#'   the reference times (-1 by default), `ref.c` adds comparison cohorts, and `att = TRUE` gives one average effect.
#'
#' @section Joint tests and differences:
#' `tests` and `moderators` add rows, marked in the column `test`. Each kind is two-sided, and is corrected in families
#' of its own. When two coefficients or two subgroups are compared, the estimate is the second minus the first. A test
#' of several restrictions has no estimate: its `statistic` is the Wald statistic divided by their number, and its
#' `p.value` is from the F distribution (chi-squared for GLMs).
#'
#' @section Data:
#' Each model uses its own complete rows. A replicate resamples all the rows that any model uses, which preserves the
#' correlation between outcomes. Terms such as lags are computed once, before resampling.
#'
#' Labelled columns count as their values. User-defined missing values and empty strings are `NA`. Text becomes a factor
#' in alphabetical order, ignoring case and locale.
#'
#' @section Failed replicates:
#' A replicate fails if a tested coefficient is infinite or not identified, its standard error is zero, or the fit does
#' not converge. It is then left out for that whole family. Over 1% of failures gives a warning, and over 50% stops the
#' run. A control that becomes collinear is just dropped. Under the pairs bootstrap, a zero standard error affects only
#' its own hypothesis: see "Rare outcomes" in `vignette("methods")`.
#'
#' @section Limits:
#' A run can have 10 million replicates, 1 million hypotheses, 2,000 regressors and 250 million stored values. Frequency
#' weights may sum to 2 billion, or 50 million where rows must be expanded. Fixed effects are unlimited, except that
#' HC2, HC3, CR2 and CR3 allow 2,000 levels besides those of the largest.
#'
#' @section Conditions:
#' Errors, warnings and messages inherit from `rwolf_error`, `rwolf_warning` and `rwolf_message`. An internal error also
#' inherits from `rwolf_bug`.
#'
#' @references Romano, J. P. and Wolf, M. (2005). Stepwise multiple testing as formalized data snooping.
#'   *Econometrica* 73(4), 1237-1282.
#'
#'   Romano, J. P. and Wolf, M. (2016). Efficient computation of adjusted p-values for resampling-based stepdown
#'   multiple testing. *Statistics and Probability Letters* 113, 38-40.
#'
#'   Sun, L. and Abraham, S. (2021). Estimating dynamic treatment effects in event studies with heterogeneous treatment
#'   effects. *Journal of Econometrics* 225(2), 175-199.
#' @seealso [rwolf_table()], [autoplot.rwolf()], [rwolf-methods], [rwolf_findings()], [rwolf_omnibus()].
#' @examplesIf rlang::is_installed("MASS")
#' rwolf(cbind(Wr.Hnd, Height, Pulse) ~ Sex + Age, MASS::survey, "Sex", seed = 1)
#'
#' rwolf(Fertility + Infant.Mortality ~ Education + Examination, swiss,
#'   hypotheses = "Education = Examination", reps = 999, seed = 1
#' )
#' @export
rwolf <- function(formula, data, indepvar = NULL, cluster = NULL, strata = NULL, method = NULL, ...,
                  vcov = NULL, weights = NULL, weight_type = c("analytic", "frequency", "sampling"),
                  subset = NULL, by = NULL, baseline = NULL, hypotheses = NULL, nulls = 0,
                  alternative = "two.sided", families = "all", resampling = "pairs",
                  reps = 9999, seed = NULL, plus_one = TRUE, conf_level = 0.95, adjust = NULL,
                  keep_replicates = NULL, threads = NULL, backend = c("threads", "future"),
                  progress = NULL, verbose = FALSE, tests = NULL, moderators = NULL, intervals = NULL,
                  missing_controls = c("drop", "indicator")) {
  given <- names(match.call(expand.dots = FALSE))
  with_user_call({
    inputs <- formula_and_data(formula, data)
    running <- run_settings(reps, seed, threads, progress, backend)
    settings <- c(running, result_settings(plus_one, conf_level, adjust, keep_replicates, verbose, intervals))
    resampling <- as_resampling(resampling)
    defaults <- model_options(
      rlang::enquo(indepvar), method, rlang::enquo(vcov), rlang::enquo(weights), rlang::enquo(subset)
    )
    findings <- collect_findings({
      asked <- list(hypotheses = hypotheses, tests = tests)
      models <- as_models(inputs$formula, inputs$data, defaults, asked, resampling)
      spec <- specify(
        models, inputs$data, defaults, rlang::enquo(cluster), rlang::enquo(strata), rlang::enquo(by),
        weight_type, baseline, hypotheses, copies_units(resampling), tests, rlang::enquo(moderators), missing_controls
      )
      design <- build_design(spec, nulls, alternative, families, replicate_seed(settings$seed, 0))
      run <- run_with_advice(design, resampling, settings)
      raise_findings(run$findings)
    })
    run$findings <- findings
    finish_result(run, plain_call(environment(), given, settings$seed))
  })
}
