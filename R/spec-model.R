#' Mixed families, other estimators and fitted models
#'
#' `rwolf_model()` describes one member of a family whose models differ. Pass a list of them to [rwolf()] as
#' `formula`: they all share its draws, and what a model leaves out comes from that call.
#'
#' @inheritParams rwolf
#' @param formula A formula, as in [rwolf()].
#' @param name The model's name in the result. By default its name in the list, else its position.
#'
#' @section Your own estimator:
#' `method = function(formula, data)` is called with one outcome's formula and its complete rows, on the original
#' data and on each replicate. It returns a fit that answers [coef()] and [vcov()], or a data frame with `term`,
#' `estimate` and `std.error`.
#'
#' * It gets `weights` and `cluster` as vectors if it declares those arguments. Errors that ignore the drawn clusters
#'   get a warning, since `p.value` is then too small.
#' * Each copy of a drawn cluster has labels of its own, for the cluster and for every grouping nested in it. A column
#'   counts as a grouping if renaming its values leaves the fit as it was.
#' * Coefficients are matched by name in every replicate. An error, or a tested coefficient that is missing or infinite,
#'   fails the replicate. Where an arm has no events, it may be called again with one added, to see if that is so.
#' * The reference distribution is the fit's own t for least squares and for the packages below. It is normal for
#'   `glm()`, other fits and data frames.
#' * R's generator is seeded for each replicate, so random numbers reproduce.
#' * A term that depends on other rows, such as a lag, reaches it as a ready-made column.
#' * It is called a few more times than `reps`, as a check. One whose estimates do not vary, or that takes a vector from
#'   outside `data`, is refused.
#' * Under permutation, return an IV fit itself, so that its instruments move too, or name them in `variables`.
#'
#' @section Fitted models:
#' The list may hold fitted models, or be a `fixest_multi`, whose subgroups name its models. Pass the data that they
#' were fitted on, or of which each took some rows; if they all name the same data frame, `data` may be left out. Fits
#' made in a `for` loop are read with the outcome and the rows that each had. `estimate`, `std.error`, `p.value` and
#' `nobs` are each fit's own, unless `by`, `baseline`, frequency weights or one-step draws make it another fit.
#'
#' A fit is refused if its tested coefficient is infinite, as when an arm has no events, or if its numbers cannot be
#' reproduced. If its weights are counts of observations, give `weight_type = "frequency"`.
#'
#' A fit runs **compiled**, under any scheme, when that reproduces its estimates, and its standard errors up to a
#' small-sample factor. The factor scales the replicates too. Other fits are **refitted** from their calls, which is
#' much slower and rules out wild draws; a message gives the reason and the time. Those marked + can take **one step**
#' instead, with `resample_pairs(refit = FALSE)`, as can every compiled fit.
#'
#' | Package | Compiled | Refitted | Refused |
#' |---|---|---|---|
#' | stats | `lm`, `aov`; `glm`: logit, probit, Poisson, Gaussian | other `glm`s+, `nls`+ | |
#' | AER, ivreg | `ivreg` | `tobit`+, robust `ivreg` | |
#' | estimatr | `lm_robust`, `lm_lin`, `iv_robust` | `lm_lin` with no intercept | `se_type = "none"` |
#' | estimatr | | | `lm_lin` with `by`, `ci = FALSE` |
#' | fixest | `feols`, `fepois`, `feglm` as for `glm`, `i()`, `sunab()`, lags | varying slopes+, other `feglm`s+ | |
#' | fixest | | spatial and serial errors+, `fenegbin`, `femlm` | a matrix as `vcov` |
#' | lfe | `felm` | k-class | |
#' | plm | within, pooling | random, nested, fd, between, weighted within | |
#' | survey | `svyglm` with no strata | stratified `svyglm`+, `svycoxph`+ | replicate weights, two phases |
#' | lme4, lmerTest, nlme, glmmTMB, geepack | | `lmer`, `glmer`, `lme`, `nlme`, `gls`, `glmmTMB`, `geeglm` | |
#' | survival, MASS | | `coxph`+, `survreg`+, `polr`+, `glm.nb`+, `rlm`+ | |
#' | rms | | `ols`+, `lrm`+, `cph`+ and the like, with `robcov()` | `bootcov()` |
#' | WeightIt | | `lm_weightit`+, `glm_weightit`+ and the like, with new weights each time | trimmed weights |
#' | pscl | | `hurdle`+, `zeroinfl`+; a term is tested in both parts | |
#' | nnet, quantreg, mgcv | | `multinom`; `rq`, with `se = "nid"`; `gam`, `bam` | `rq` with several `tau` |
#' | mice, mitools | | | pooled fits, stacked data drawn by rows |
#' | any other | | a fit that answers `coef()`, `vcov()` and `getCall()` | |
#'
#' A fit's design shapes the draws, unless you give `cluster` or `strata`. Fits that disagree on it are an error.
#'
#' | The fit has | The draws |
#' |---|---|
#' | Clustered errors, from `summary()` or `robcov()` too | take its clusters |
#' | Two-way errors | are wild, which is compiled; or need `cluster`, and refit it with a warning |
#' | Random effects, frailties or matched sets | take the outermost groups; crossed ones need `cluster`, and warn |
#' | A plm index, or Newey-West errors in a panel | take whole individuals, or plm's nested groups |
#' | A survey design | take its first-stage units within its strata, each row keeping its weight |
#' | Driscoll-Kraay, Conley or time-series errors | are permutations; or need `cluster`, and get a warning |
#' | Lags, or `lm_lin`'s centred covariates | keep the values of the original rows |
#'
#' Permutation shuffles rows when the treatment varies within such groups or individuals.
#'
#' Some errors differ from the replicates' by a factor for each coefficient, which is held fixed: `iv_robust`'s HC2, HC3
#' and CR2, two-way errors, and a survey's finite population and calibration. A survey's can make `p.rwolf`
#' conservative, and get a warning then.
#'
#' @return An object of class `rwolf_model`.
#' @examples
#' rwolf(
#'   list(
#'     rwolf_model(mpg ~ wt + hp, name = "economy"),
#'     rwolf_model(carb ~ wt, method = "poisson", vcov = "HC1", name = "carburettors")
#'   ),
#'   mtcars,
#'   reps = 999, seed = 1
#' )
#'
#' rwolf(list(lm(mpg ~ wt, mtcars), lm(qsec ~ wt + hp, mtcars)), mtcars, reps = 999, seed = 1)
#'
#' least_squares <- function(formula, data) lm(formula, data)
#' rwolf(cbind(mpg, qsec) ~ wt, mtcars, method = least_squares, reps = 99, seed = 1)
#' @export
rwolf_model <- function(formula, indepvar = NULL, method = NULL, vcov = NULL, weights = NULL, subset = NULL,
                        name = NULL) {
  with_user_call({
    parse_formula(formula)
    if (!is.null(name) && !rlang::is_string(name)) {
      stop_rwolf("{.arg name} must be a single string, not {describe_value(name)}.")
    }
    options <- model_options(
      rlang::enquo(indepvar), method, rlang::enquo(vcov), rlang::enquo(weights), rlang::enquo(subset)
    )
    new_model(formula, options, name)
  })
}

# `reading` is from `kept_reading()`, for a model that stands for a fit.
new_model <- function(formula, options = list(), name = NULL, reading = NULL) structure(fields(), class = "rwolf_model")

#' @export
print.rwolf_model <- function(x, ...) {
  shown <- vapply(x$options, rlang::as_label, "")
  writeLines(c(
    paste(c("<rwolf_model>", x$name, expression_label(x$formula)), collapse = " "),
    sprintf("  %s: %s", names(shown), shown)
  ))
  invisible(x)
}

method_names <- c(
  ols = "ols", regress = "ols", lm = "ols", iv = "iv", ivregress = "iv", "2sls" = "iv",
  logit = "logit", probit = "probit", poisson = "poisson"
)

stata_commands <- c(
  reg = "Use {.code method = \"ols\"}, the default.",
  reghdfe = "Put fixed effects in the formula, and leave {.arg method} out: {.code y ~ treat | school + year}.",
  areg = "Put the absorbed effect in the formula, and leave {.arg method} out: {.code y ~ treat | school}.",
  xtreg = "For {.code xtreg, fe}, write {.code y ~ treat | id}. For random effects, pass {.fn plm::plm} fits.",
  ivreghdfe = "Write {.code y ~ age | school | takeup ~ offer}, and leave {.arg method} out.",
  ivreg2 = "Write {.code y ~ age | takeup ~ offer}, and leave {.arg method} out.",
  ppmlhdfe = "Use {.code method = \"poisson\"}, with fixed effects in the formula: {.code y ~ treat | school + year}.",
  tobit = "Fit each outcome with {.fn AER::tobit}, and pass the list of fits as {.arg formula}.",
  ologit = "Fit each outcome with {.code MASS::polr(Hess = TRUE)}, and pass the list of fits as {.arg formula}.",
  oprobit = "Fit each outcome with {.code MASS::polr(method = \"probit\", Hess = TRUE)}, and pass the list of fits.",
  nbreg = "Fit each outcome with {.fn MASS::glm.nb}, and pass the list of fits as {.arg formula}.",
  stcox = "Fit each outcome with {.fn survival::coxph}, and pass the list of fits as {.arg formula}."
)

compiled_method_name <- function(method) {
  if (rlang::is_string(method, names(stata_commands))) {
    stop_rwolf("{.val {method}} is a Stata command, and not a {.arg method} here.", i = stata_commands[[method]])
  }
  if (inherits(method, "family") || rlang::is_string(method, c("glm", "binomial", "logistic", "gaussian"))) {
    stop_rwolf("{.arg method} takes the name of a model, not a {.fn glm} family.", i = foreign_arguments[["family"]])
  }
  method_names[[check_choice(method, names(method_names))]]
}

# The options that one model may set for itself. Those left out are absent from the list.
model_options <- function(indepvar, method, vcov, weights, subset) {
  if (is.function(method) && identical(names(formals(method)), "link")) method <- method()
  if (!is.null(method) && !is.function(method)) method <- compiled_method_name(method)
  given <- function(quo) if (!rlang::quo_is_null(quo) && !rlang::quo_is_missing(quo)) quo
  options <- list(
    indepvar = term_names(indepvar, "indepvar"), method = method,
    vcov = given(vcov), weights = given(weights), subset = given(subset)
  )
  Filter(Negate(is.null), options)
}

# The names that an argument gives: bare, as strings, or as a one-sided formula.
term_names <- function(quo, arg) {
  x <- names_or_terms(quo)
  if (!is.null(x) && !is_names(x)) {
    stop_rwolf("{.arg {arg}} must be names or a one-sided formula, such as {.code ~treat}, not {describe_value(x)}.")
  }
  if (!is.null(x)) unique(without_backticks(x))
}

# What does not evaluate to names is itself a term, so a variable that holds names wins over a column.
names_or_terms <- function(quo) {
  if (rlang::quo_is_missing(quo)) {
    return(NULL)
  }
  expr <- rlang::quo_get_expr(quo)
  if (rlang::is_call(expr, c("c", "all_of"))) {
    parts <- lapply(unname(as.list(expr)[-1]), rlang::as_quosure, rlang::quo_get_env(quo))
    return(unlist(lapply(parts, names_or_terms)))
  }
  value <- tryCatch(suppressWarnings(rlang::eval_tidy(quo)), error = identity)
  if (rlang::is_formula(value, lhs = FALSE)) {
    return(written_terms(value[[2]]))
  }
  if (is.language(expr) && !is_meant_as_names(value)) written_terms(rlang::quo_squash(quo)) else value
}

# A text column that is also in the workspace repeats its values, which names do not.
is_meant_as_names <- function(value) {
  is.null(value) || rlang::is_formula(value) || is.character(value) && length(value) <= 3 * length(unique(value))
}

written_terms <- function(expr) if (identical(expr, 1)) "(Intercept)" else as.character(term_labels(expr))

vcov_names <- c(
  iid = "iid", HC0 = "HC0", HC1 = "HC1", robust = "HC1", HC2 = "HC2", HC3 = "HC3", cluster = "cluster", CR2 = "CR2",
  CR3 = "CR3"
)

# As fixest and estimatr spell them.
vcov_spellings <- c(
  hetero = "HC1", white = "HC1", hc0 = "HC0", hc1 = "HC1", hc2 = "HC2", hc3 = "HC3", IID = "iid", standard = "iid",
  classical = "iid"
)

# A list with the `type`, if one was asked for, and any `columns` to cluster on and `second` ones for two ways.
resolve_vcov <- function(quo, data, rows = TRUE) {
  value <- if (!is.null(quo)) {
    withCallingHandlers(rlang::eval_tidy(quo), error = function(error) {
      stop_rwolf("{.arg vcov} must be a string or a one-sided formula, such as {.code ~school}.", parent = error)
    })
  }
  if (rlang::is_formula(value)) {
    return(clusters_from_formula(value, data, rows))
  }
  if (rlang::is_string(value) && !value %in% names(vcov_names) && value %in% names(data)) {
    stop_rwolf("{.val {value}} is not a kind of {.arg vcov}.", i = "To cluster on it, write {.code vcov = ~{value}}.")
  }
  value <- respelt(value, vcov_spellings)
  list(type = if (!is.null(value)) vcov_names[[check_choice(value, names(vcov_names), "vcov")]])
}

resolve_method <- function(method, parts) {
  has_instruments <- !is.null(parts$instruments)
  if (is.function(method)) {
    return("function")
  }
  check_not_ivreg_spelling(parts, identical(method, "iv"))
  method <- method %||% if (has_instruments) "iv" else "ols"
  if (method == "iv" && !has_instruments) {
    stop_rwolf("{.code method = \"iv\"} needs instruments, as in {.code y ~ age | takeup ~ offer}.")
  }
  if (method != "iv" && has_instruments) {
    stop_rwolf("The formula has instruments, which {.code method = \"{method}\"} cannot use.")
  }
  method
}

error_clusters <- function(vcov, spec) {
  vcov$columns %||% spec$cluster %||%
    stop_rwolf(
      "{.code vcov = \"{vcov$type}\"} needs {.arg cluster}.",
      i = if (vcov$type == "cluster") "Or name the column: {.code vcov = ~school}."
    )
}

# The way out of every refusal of two-way errors.
advise_one_way <- function(vcov) {
  ways <- vapply(vcov[c("columns", "second")], function(columns) paste(names(columns), collapse = ":"), "")
  escape_braces(sprintf("To cluster on one of the two, use `vcov = ~%s` or `vcov = ~%s`.", ways[[1]], ways[[2]]))
}

estimator_takes <- function(estimator, argument) argument %in% names(formals(estimator))
