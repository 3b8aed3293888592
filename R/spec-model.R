#' Mixed families, other estimators and fitted models
#'
#' To correct different models together, give [rwolf()] a list of `rwolf_model()`s as its `formula`. Arguments that a
#' model leaves out come from the [rwolf()] call.
#'
#' @inheritParams rwolf
#' @param formula A formula, as in [rwolf()].
#' @param name The model's name in the result. By default its name in the list, else its position.
#'
#' @section Your own estimator:
#' `method = function(formula, data)` is called with one outcome's formula and complete rows, for the original data and
#' for each replicate. It returns a fit with [coef()] and [vcov()] methods, or a data frame of `term`, `estimate` and
#' `std.error`.
#'
#' * Take every variable from `data`. Terms such as lags arrive there as ready-made columns.
#' * Declare the arguments `weights` and `cluster` to receive them as vectors. A cluster that is drawn twice gets new
#'   labels, as do the groups nested in it.
#' * An R error fails the replicate, as does a missing or infinite tested coefficient.
#' * `p.value` uses the fit's own distribution for least squares and the packages below, and otherwise the normal.
#' * The function is called a few extra times, as a check. Any random numbers that it draws follow `seed`.
#' * To permute an IV model, return the fit itself, or name its instruments in `variables`.
#'
#' @section Fitted models:
#' `formula` may also be a list of fitted models, or a `fixest_multi`. Pass the data that they were fitted on, unless
#' they all name the same data frame. The result has each fit's own estimates, standard errors and p-values, unless
#' `by`, `baseline`, frequency weights or the one-step bootstrap change the fit. If its weights count observations, give
#' `weight_type = "frequency"`.
#'
#' A fit is **built in** if rwolf's own estimators reproduce it, up to a small-sample factor in the standard errors.
#' Other fits are **refitted in R**, which is much slower and rules out the wild bootstrap. Those marked + can use the
#' one-step bootstrap instead. A fit is refused if it cannot be reproduced, or if its tested coefficient is infinite.
#'
#' | Package | Built in | Refitted in R |
#' |---|---|---|
#' | stats | `lm`, `aov`; logit, probit, Poisson and Gaussian `glm` | other `glm`s+, `nls`+ |
#' | AER, ivreg | `ivreg` | `tobit`+, robust `ivreg` |
#' | estimatr | `lm_robust`, `lm_lin`, `iv_robust` | `lm_lin` with no intercept |
#' | fixest | `feols`, `fepois`; `feglm` as for `glm` | other `feglm`s+, varying slopes+, `fenegbin`, `femlm` |
#' | lfe | `felm` | k-class |
#' | plm | within, pooling | random, nested, fd, between, weighted within |
#' | survey | unstratified `svyglm` | stratified `svyglm`+, `svycoxph`+ |
#'
#' These are always refitted in R:
#'
#' * survival's `coxph`+ and `survreg`+, and MASS's `polr`+, `glm.nb`+ and `rlm`+.
#' * The fits of rms+ and WeightIt+. WeightIt's weights are estimated again in each replicate.
#' * pscl's `hurdle`+ and `zeroinfl`+. A term is tested in both parts.
#' * fixest's fits with spatial or serial standard errors+.
#' * `lmer`, `glmer`, `lme`, `nlme`, `gls`, `glmmTMB`, `geeglm`, `multinom`, `gam`, `bam`, and `rq` with one `tau`,
#'   whose standard errors are those of `se = "nid"`.
#' * Any other fit with `coef()`, `vcov()` and `getCall()` methods.
#'
#' Not supported are pooled imputations, replicate-weight and two-phase surveys, trimmed WeightIt weights, `bootcov()`,
#' a matrix as fixest's `vcov`, `lm_lin` with `by`, and estimatr's `se_type = "none"` and `ci = FALSE`.
#'
#' Unless you give `cluster` or `strata`, the fits decide what is resampled, and they must agree:
#'
#' | A fit with | Is resampled by |
#' |---|---|
#' | Clustered standard errors | its clusters |
#' | Random effects, frailties or matched sets | the outermost groups |
#' | A plm index, or panel Newey-West standard errors | individuals, or plm's nested groups |
#' | A survey design | first-stage units within strata |
#' | Two-way standard errors | the wild bootstrap |
#' | Driscoll-Kraay, Conley or time-series standard errors | permutation |
#'
#' To use another scheme for the last two, or for crossed random effects, give `cluster` and expect a warning.
#' Permutation shuffles the largest of a fit's groups that share the treatment, such as whole plots within blocks, or
#' else rows.
#'
#' Lags and `lm_lin`'s centred covariates keep their original values in each replicate. So do the corrections for
#' two-way clustering, `iv_robust`'s HC2, HC3 and CR2, and a survey's calibration and finite population. A survey's
#' corrections can make `p.rwolf` conservative, which gets a warning.
#' @return An object of class `rwolf_model`.
#' @examples
#' models <- list(rwolf_model(mpg ~ wt + hp), rwolf_model(carb ~ wt, method = "poisson", vcov = "HC1"))
#' rwolf(models, mtcars, reps = 999, seed = 1)
#'
#' least_squares <- function(formula, data) lm(formula, data)
#' rwolf(cbind(mpg, qsec) ~ wt, mtcars, method = least_squares, reps = 99, seed = 1)
#' @export
rwolf_model <- function(formula, indepvar = NULL, method = NULL, vcov = NULL, weights = NULL, subset = NULL,
                        name = NULL) {
  with_user_call({
    parse_formula(formula)
    if (!is.null(name) && !rlang::is_string(name)) stop_must_be(name, "a single string")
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
  if (!is.null(x) && !is_names(x)) stop_must_be(x, "names or a one-sided formula, such as {.code ~treat}", arg = arg)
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

clustered_errors <- c("cluster", "CR2", "CR3")

# As fixest and estimatr spell them.
vcov_spellings <- c(
  hetero = "HC1", white = "HC1", hc0 = "HC0", hc1 = "HC1", hc2 = "HC2", hc3 = "HC3", IID = "iid", standard = "iid",
  classical = "iid"
)

# A list with the `type`, if one was asked for, and any `columns` to cluster on and `second` ones for two ways.
resolve_vcov <- function(quo, data, rows = TRUE) {
  value <- or_stop(
    rlang::eval_tidy(quo), "{.arg vcov} must be a string or a one-sided formula, such as {.code ~school}."
  )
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
  ways <- vapply(vcov[c("columns", "second")], crossing_label, "")
  escape_braces(sprintf("To cluster on one of the two, use `vcov = ~%s` or `vcov = ~%s`.", ways[[1]], ways[[2]]))
}

estimator_takes <- function(estimator, argument) argument %in% names(formals(estimator))
