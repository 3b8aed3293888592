#' Romano-Wolf adjusted p-values for a family of regressions
#'
#' Fits one model per outcome, resamples them all together, and adjusts their p-values so that the chance of any
#' false rejection stays at the chosen level. `vignette("methods")` has the definitions.
#'
#' @param formula `outcomes ~ regressors | fixed effects | endogenous ~ instruments`; the last two parts are optional.
#'   Outcomes are `cbind(a, log(b))`, `c(a, b)`, `a + b` or a tidyselect helper such as `starts_with("score")`.
#'   A factor of two levels counts as 1 at its second.
#'   `.` stands for the columns named nowhere else in the call, and `a^b` crosses fixed effects. Controls may come
#'   from a helper, as in `treat + all_of(controls)`, which skips the columns that the call names elsewhere, or from
#'   `.[controls]`. fixest's `i(f, ref)` and `i(f, x, ref)` work without fixest, under its coefficient names. Terms are
#'   evaluated once, on the original rows. Also a list of formulas, [rwolf_model()]s or fitted models.
#' @param data A data frame. It may come first, so pipes work. The groups of a grouped tibble act as `by`. Fitted
#'   models need none if they all name the same one.
#' @param indepvar The terms or coefficients to test: bare, as in `c(a, b)`, in quotes, or as a one-sided formula. A
#'   variable that holds names stands for them, and a factor for all its coefficients. By default the first endogenous
#'   regressor, else the first term, else the intercept. A column that the formula lacks is added to it.
#' @param cluster The units to resample whole, and by default to cluster the errors on: a bare column name, a string
#'   or a one-sided formula. `~a:b` crosses two columns. `FALSE` resamples rows even when `vcov` is clustered.
#' @param strata Columns within whose crossing units are drawn or shuffled. They add no regressor.
#' @param method `"ols"` (also `"regress"`, `"lm"`), `"iv"` (also `"ivregress"`, `"2sls"`), `"logit"`, `"probit"`,
#'   `"poisson"`, or a `function(formula, data)`: see [rwolf_model()]. By default `"iv"` if the formula has
#'   instruments, else `"ols"`.
#' @param ... Must be empty.
#' @param vcov `"iid"`, `"HC0"`, `"HC1"` (also `"robust"`, `"hetero"`), `"cluster"`, or `~column` to cluster on. For OLS
#'   also `"HC2"`, `"HC3"`, `"CR2"` and `"CR3"` (both with `cluster`), and `~a + b` for two-way clusters under wild
#'   draws. There `cluster` names the one that gets the multipliers, by default the one with fewer clusters.
#'   By default `"cluster"` with `cluster`; else `"HC1"` with sampling weights or wild or permutation draws; else
#'   `"iid"`.
#' @param weights A column of weights. Rows of weight 0 are left out.
#' @param weight_type Analytic and sampling weights are those of [lm()]. Frequency weights act as that many copies of
#'   the row, in the resampling too.
#' @param subset An expression on `data` that says which rows to use. `NA` counts as `FALSE`.
#' @param by Columns in whose subgroups every model is fitted, all from the same draws. One that is named like a
#'   column of the result gets a prefix there, as in `by.outcome`.
#' @param baseline A suffix. With `"_bl"`, the outcome `y` also gets the control `y_bl`. Or the controls named by
#'   their outcomes, as in `c(bmi_2017 = "bmi_2016")`.
#' @param hypotheses Restrictions to test for every outcome, in place of `indepvar`, such as
#'   `c("armB - armA = 0", "a / b = 1")`. They may use numbers, coefficient names (in backticks if need be),
#'   arithmetic, `exp()`, `log()` and `sqrt()`. Nonlinear ones use the delta method, and names become labels.
#'   `"pairwise"` compares every two
#'   levels of the factor in `indepvar`, the reference level included.
#' @param nulls The value under the null: one, one per outcome by name, or one per row of the result.
#' @param alternative `"two.sided"`, `"greater"` or `"less"`, given in the same three ways.
#' @param families Which hypotheses are corrected together. `"all"` is one family. `"term"`, `"outcome"`, `"subgroup"`
#'   and `"moderator"` give one family for each, and `c("term", "subgroup")` one for each combination. A named list
#'   gives groups of outcomes (domains) or of terms, and an unnamed word in it divides them further:
#'   `list(Health = c("bmi", "bp"), Income = "wage", "term")`.
#' @param resampling `"pairs"`, `"wild"`, `"permutation"`, or a [constructor][resample_pairs] with options.
#' @param reps The number of replicates.
#' @param seed A whole number. The draws depend on it and the data alone, never on threads or the backend, and stay
#'   the same in later releases. `NULL` takes one from R's generator, so [set.seed()] works. Three kinds of draw use
#'   the system's logarithm and exponential, and so may differ on another system, as a rule in the last digit only:
#'   normal wild multipliers, the parametric draws of [stepwise_boot()], and pairs draws of over a million
#'   frequency-weighted observations.
#' @param plus_one Whether a p-value is `(c + 1) / (B + 1)`, or `c / B`.
#' @param conf_level The level of the simultaneous intervals.
#' @param adjust Other corrections to add as columns: see [rwolf_adjust()].
#' @param keep_replicates Whether the result holds every replicate. By default it does up to 5 million values.
#' @param threads By default `getOption("rwolf.threads")`, else the cores available.
#' @param backend `"future"` sends ranges of replicates to the workers of your [future::plan()]: see
#'   `vignette("speed")`.
#' @param progress Whether to show a progress bar. By default, when R is interactive. With or without one, a run that
#'   will take over a minute says so early, with an estimate.
#' @param verbose Whether to print each original model's coefficients, and the summary.
#' @param tests Tests to add for each outcome: `"joint"` (every tested coefficient is 0), `"equal"` (they are all
#'   equal), `"pretrend"` (those of `i()` or `sunab()` before the reference period are 0), or a named list such as
#'   `list(both = c("a = 0", "b = 1"))`. See "Joint tests".
#' @param moderators Columns such as `c(girl, poor)`. For each, you get the effect in every subgroup, and a test that
#'   the effects differ. See "Subgroups".
#' @param missing_controls `"indicator"` keeps the rows that lack only controls or fixed effects. A number gets its mean
#'   and a dummy for the gap, and a factor a level of its own. Outcomes, tested variables and instruments are never
#'   filled.
#' @param intervals `"direct"` or `"inverted"`: see the section on intervals. By default inverted for OLS with up to 500
#'   hypotheses, under permutation and under wild draws with under 10 units in the smaller of unequal arms.
#'
#' @return A tibble of class `rwolf` with a row per hypothesis, outcomes varying fastest, then terms, subgroups and
#'   models:
#'
#'   * `outcome`, `term`, `estimate`, `std.error`, `statistic` and `nobs` describe the original fit.
#'   * `p.value` is the model's own p-value, `p.resample` the resampled one, and `p.rwolf` the adjusted one.
#'   * `conf.low` and `conf.high` cover the whole family at once. They are single-step, so one may hold a null that
#'     `p.rwolf` rejects. See the section on intervals.
#'   * `model`, the `by` columns, `family`, `null`, `test`, `restrictions`, `moderator` and `subgroup` follow
#'     when they are in play.
#'
#'   It is plain data, so [saveRDS()] and caches work. Sorting or filtering its rows keeps it a result; any other
#'   change gives an ordinary tibble.
#'
#' @section Joint tests:
#' Each of `tests` adds a row per outcome, named in the column `test`, and is corrected in families of its own. A test of
#' one restriction is an ordinary two-sided row; for `"equal"` it is the second coefficient less the first. A test of q
#' restrictions has no estimate. Its `statistic` is the Wald statistic over q, from the model's own covariance matrix,
#' and its `p.value` is from the F distribution (chi-squared for GLMs). `nulls` and `alternative` apply to the ordinary
#' rows alone.
#'
#' @section Subgroups:
#' `by` fits the model in each combination of its columns. `moderators` takes its columns one at a time, so a row that
#' lacks one still counts for the others, and adds rows with `test = "difference"`. These come from the model in which
#' every regressor, fixed effect and instrument is interacted with the subgroup: the second subgroup less the first or,
#' with more than two, the joint test that all are equal. A moderator that a helper such as `all_of()` selects stays a
#' control for the other moderators.
#'
#' @section Event studies:
#' `sunab(cohort, period)` (Sun and Abraham 2021) works without fixest, and takes its `ref.c`, `ref.p` and `att`.
#' `cohort` is the period of first treatment; a value that is no period, such as 0, marks the never treated. The effect
#' at each time since treatment averages the cohorts' own effects by their shares of the rows, which stay fixed in the
#' replicates. Pairs draws can lose a small cohort, and wild draws cannot. `autoplot(x, "event")` draws the effects.
#'
#' @section Samples:
#' Each model uses its own complete rows. One draw is made over all the rows that any model uses, and every model
#' takes its own rows from it, which keeps the dependence between outcomes.
#'
#' Labelled columns count as their values, with user-defined missing values as `NA`. Empty strings are missing. Text
#' becomes a factor in alphabetical order, ignoring case and the locale. Factors follow `options("contrasts")`.
#'
#' @section Intervals:
#' A *direct* interval is the estimate plus or minus a critical value times its standard error. Permutation has none,
#' and gives `NA`. With few treated clusters, those of wild draws are too narrow.
#'
#' An *inverted* interval runs outward from the estimate to the first value that the test rejects, so it need not be
#' symmetric, and it is infinite if no value is rejected. Each value is tested with the same draws, applied to the fit
#' that is restricted to it, against the largest statistic of the family. Under permutation the values are effects
#' that are the same for every unit. Inversion is for OLS, under permutation and under wild draws that impose the
#' null. That it covers a whole family is shown by simulation, and not proved.
#'
#' [confint()] gives either kind at another level. Where the replicates are not kept, a level below `conf_level` may
#' need a new run.
#'
#' @section Failed replicates:
#' A control that turns collinear in a replicate is dropped there. A replicate fails when a tested coefficient is not
#' identified or is infinite, its standard error is zero, or the fit does not converge. It is then left out for that
#' hypothesis's whole family. Over 1% failed gives a warning, and over 50% an error.
#'
#' One case is different. A pairs draw may leave a hypothesis with a standard error of zero, because its outcome is
#' constant, in all rows or in the arms compared, or because one cluster holds all its variation. Rare events do this.
#' That hypothesis alone sits out, and the rest of its family uses the replicate. The replicate counts against it in
#' `p.resample`, as if its statistic were extreme, and its `p.rwolf` is never below that. So an outcome with two events
#' cannot be significant.
#'
#' @section Findings:
#' Every run is checked. A warning says that the estimates, `p.rwolf` or the intervals cannot be taken as they stand, and
#' what to do. A message is a note beside a sound result. [rwolf_findings()] lists both.
#'
#' @section Limits:
#' 10 million replicates, 1 million hypotheses, 2,000 columns in a design, 250 million kept values, and 2,147,483,647
#' observations counting frequency weights (50 million where they must be listed one by one). Absorbed fixed effects
#' are not columns, except that with `"HC2"`, `"HC3"`, `"CR2"` or `"CR3"` all but one may have 2,000 levels
#' between them.
#'
#' @section Conditions:
#' Errors inherit from `rwolf_error`, warnings from `rwolf_warning` and messages from `rwolf_message`. An error that is
#' the package's own fault also inherits from `rwolf_bug`.
#'
#' @references Romano, J. P. and Wolf, M. (2005). Stepwise multiple testing as formalized data snooping.
#'   *Econometrica* 73(4), 1237-1282.
#'
#'   Romano, J. P. and Wolf, M. (2016). Efficient computation of adjusted p-values for resampling-based stepdown
#'   multiple testing. *Statistics and Probability Letters* 113, 38-40.
#'
#'   Sun, L. and Abraham, S. (2021). Estimating dynamic treatment effects in event studies with heterogeneous treatment
#'   effects. *Journal of Econometrics* 225(2), 175-199.
#' @seealso [rwolf_table()], [rwolf_omnibus()], [rwolf-methods], [autoplot.rwolf()], [rwolf_replicates()].
#' @examplesIf rlang::is_installed("MASS")
#' rwolf(cbind(Wr.Hnd, Height, Pulse) ~ Sex + Age, MASS::survey, "Sex", seed = 1)
#'
#' # Fixed effects and robust errors, in a pipe
#' airquality |> rwolf(cbind(log(Ozone), Temp) ~ Wind | Month, vcov = "HC1", reps = 999, seed = 1)
#'
#' # A restriction on two coefficients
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
    check_no_dots(...)
    inputs <- formula_and_data(formula, data)
    running <- run_settings(reps, seed, threads, progress, backend)
    settings <- c(running, result_settings(plus_one, conf_level, adjust, keep_replicates, verbose, intervals))
    resampling <- as_resampling(resampling)
    defaults <- model_options(
      rlang::enquo(indepvar), method, rlang::enquo(vcov), rlang::enquo(weights), rlang::enquo(subset)
    )
    found <- with_findings({
      models <- as_models(inputs$formula, inputs$data, defaults, list(hypotheses = hypotheses, tests = tests), resampling)
      spec <- specify(
        models, inputs$data, defaults, rlang::enquo(cluster), rlang::enquo(strata), rlang::enquo(by),
        weight_type, baseline, hypotheses, copies_units(resampling), tests, rlang::enquo(moderators), missing_controls
      )
      design <- build_design(spec, nulls, alternative, families, replicate_seed(settings$seed, 0))
      run <- run_with_advice(design, resampling, settings)
      raise_findings(run$findings)
    })
    run$findings <- found$findings
    finish_result(run, plain_call(environment(), given, settings$seed))
  })
}
