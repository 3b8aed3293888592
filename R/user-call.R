# Every exported function runs inside this, so that whatever goes wrong below it, in our code or
# another package's, carries our class and the user's own call. `dots` checks its `...`, unless it takes any.
with_user_call <- function(code, frame = parent.frame(), dots = check_no_dots) {
  named <- function(condition) {
    condition$call <- rlang::frame_call(frame)
    condition
  }
  withCallingHandlers(
    {
      force_arguments(frame)
      if (!is.null(dots) && "..." %in% names(frame)) rlang::eval_bare(as.call(c(dots, quote(...))), frame)
      code
    },
    error = function(error) {
      if (!inherits(error, "rwolf_error")) {
        ours <- !is_time_limit(error)
        rlang::abort(
          c("Could not finish.", i = if (ours) "Unless memory ran out, this is a bug in rwolf."),
          c(if (ours) "rwolf_bug", "rwolf_error"), parent = error, call = rlang::frame_call(frame)
        )
      }
      if (is.null(error$call)) rlang::cnd_signal(named(error))
    },
    warning = function(warning) {
      if (!inherits(warning, "rwolf_warning")) {
        warning <- rlang::warning_cnd("rwolf_warning", message = conditionMessage(warning))
      }
      if (is.null(warning$call)) {
        warning(named(warning))
        tryInvokeRestart("muffleWarning")
      }
    }
  )
}

# An argument's own error is the user's, and must not pass for a bug later. Some are evaluated on the data, or have
# errors of their own.
force_arguments <- function(frame) {
  later <- c(
    "...", "formula", "data", "indepvar", "cluster", "strata", "by", "moderators", "weights", "subset", "vcov",
    "variables", "keep"
  )
  for (name in setdiff(names(formals(rlang::frame_fn(frame))), later)) {
    if (!eval(call("missing", as.name(name)), frame)) or_stop(get(name, frame), "Could not evaluate {.arg {name}}.")
  }
}

# What to write for the arguments of Stata's rwolf, of wildrwolf's, and of R's model functions.
foreign_arguments <- c(
  controls = "Put controls in the formula: {.code y ~ treat + age}.",
  onesided = "Use {.arg alternative}. Stata's {.code onesided(positive)} is {.code alternative = \"less\"}.",
  iv = "Put instruments in the formula: {.code y ~ age | takeup ~ offer}.",
  otherendog = "List every endogenous regressor in the formula: {.code y ~ age | a + b ~ z1 + z2}.",
  indepexog = "Name the exogenous term in {.arg indepvar}.",
  bl = "Use {.code baseline = \"_bl\"}.",
  holm = "Use {.code adjust = \"holm\"}.",
  noplusone = "Use {.code plus_one = FALSE}.",
  regcluster = "Use {.code vcov = ~column}.",
  vce = "Use {.arg vcov}.",
  nodots = "Use {.code progress = FALSE}.",
  graph = "Call {.code autoplot(result, type = \"null\")}.",
  varlabels = "Call {.code autoplot(result, labels = TRUE)}.",
  nobootstraps = "Use {.fn rwolf_stepdown} for replicates made elsewhere.",
  pointestimates = "Use {.code rwolf_stepdown(estimate = )}.",
  stderrs = "Use {.code rwolf_stepdown(std_error = )}.",
  stdests = "Use {.code rwolf_stepdown(boot_std_error = )}.",
  nullimposed = "Use {.code rwolf_stepdown(null_imposed = TRUE)}.",
  usevalid = "Failed replicates are always left out, and counted.",
  models = "Pass the fits as {.arg formula}. For wildrwolf's function, write {.fn wildrwolf::rwolf}.",
  param = "Use {.arg indepvar}. For wildrwolf's function, write {.fn wildrwolf::rwolf}.",
  B = "Use {.arg reps}.",
  family = "Use {.code method = \"logit\"}, {.code \"probit\"} or {.code \"poisson\"}. For another family, fit each
            outcome with {.fn glm}, and pass the list of fits as {.arg formula}.",
  offset = "Put it in the formula: {.code y ~ treat + offset(log(exposure))}.",
  se_type = "Use {.arg vcov}.",
  robust = "Use {.code vcov = \"HC1\"}.",
  fixed_effects = "Put them in the formula: {.code y ~ treat | school + year}.",
  na.action = "Each outcome uses its own complete rows."
)

# R hands the arguments for printing a list to each element, so this must not stop.
warn_unused_dots <- function(...) {
  if (...length() > 0) warn_rwolf("{.fn print} does not use {.arg {c(...names(), '...')[[1]]}} for this result.")
}

check_no_dots <- function(...) {
  if (...length() == 0) {
    return(invisible())
  }
  name <- c(...names(), "")[[1]]
  if (is.na(name) || !nzchar(name)) {
    stop_rwolf("There is an extra argument without a name.", i = "Arguments after {.arg ...} must be named.")
  }
  known <- setdiff(names(formals(rlang::frame_fn(parent.frame()))), "...")
  stop_rwolf(
    "There is no argument {.arg {name}}.",
    if (name %in% names(foreign_arguments)) c(i = foreign_arguments[[name]]) else suggest_nearest(name, known)
  )
}
