# Advice is tried before it is given: a remedy is named only if a short run with it gives no warning. The trials are
# capped by a count of their work, so the same call and seed always get the same advice.

# `run_design()` for a user's call: its findings, and a refusal that has remedies, get their advice.
run_with_advice <- function(design, resampling, settings) {
  refuse <- function(error) {
    if (!is.null(error$remedies) && settings$advises) {
      # No run sets the scale of the work, and R's own refits may be slow.
      most <- if (any_model(design, is_refitted)) 19 else 999
      brief <- replace(settings, "reps", min(settings$reps, most))
      error$body <- c(error$body, i = adviser(design, resampling, brief)(error$remedies))
      error$remedies <- NULL
      rlang::cnd_signal(error)
    }
  }
  announce_dummies(design, resampling, settings)
  run <- withCallingHandlers(run_design(design, resampling, settings), rwolf_error = refuse)
  advise <- adviser(design, resampling, settings)
  for (i in which(lengths(run$findings$remedies) > 0 & settings$advises)) {
    finding <- run$findings[i, ]
    advice <- advise(finding$remedies[[1]], if (finding$level == "note") finding$id)
    run$findings$advice[[i]] <- trimws(paste(finding$advice, advice))
  }
  run
}

# Said before the wait, which may be hours where an absorbed effect would take seconds.
announce_dummies <- function(design, resampling, settings, fewest = 50, work = 2e10) {
  dummies <- unlist(lapply(Filter(Negate(is_refitted), design$models), function(model) {
    factors <- setdiff(names(control_groupings(model)), names(model$effects))
    vapply(factors, function(name) sum(without_backticks(model$columns$term) == name), 1)
  }))
  if (any(dummies >= fewest) && run_work(design, resampling, NULL, settings$reps) > work) {
    name <- names(which.max(dummies))
    inform_rwolf(
      "This run may be slow: {.var {name}} makes {big_number(max(dummies))} dummies.",
      i = "Absorbed as a fixed effect, it gives the same estimates much sooner: put
           {.code | {unwrapped(name)}} after the other regressors of a formula."
    )
  }
}

# A function that turns the names of remedies into a sentence. Those for a `note` must also make it go away.
adviser <- function(design, resampling, settings) {
  try_remedy <- remedy_trials(design, resampling, settings)
  function(names, note = NULL) {
    works <- function(remedy) {
      found <- try_remedy(remedy)
      !is.null(found) && !"warning" %in% found$level && !any(note %in% found$id)
    }
    working <- Filter(works, remedies_for(names, design))
    if (length(working) == 0 && is.null(note)) working <- Filter(works, further_remedies(design))
    choices <- vapply(working, function(remedy) sprintf("`%s`%s", remedy$code, remedy$proviso), "")
    if (length(choices) > 0) {
      paste0("Use ", paste(choices, collapse = " or "), ".")
    } else if (is.null(note)) {
      simulates <- !is.null(or_null(plan_assignment(design, list(), NULL, settings)))
      paste0(
        "No other choice was found to be sound on this call, so report this caveat with the results.",
        if (simulates) " `rwolf_power()` shows how each scheme does on these data."
      )
    }
  }
}

# A function that gives the findings of a short run with a remedy; NULL if that fails, or would take too much work.
remedy_trials <- function(design, resampling, settings) {
  delayedAssign("left", max(small_budget, run_work(design, resampling, NULL, settings$reps)))
  tried <- list()
  attempt <- function(remedy) {
    scheme <- remedy$resampling %||% resampling
    lengths <- pmin(max(settings$reps, 19), c(999, fewest_diagnosed_replicates))
    work <- vapply(lengths, function(reps) run_work(design, scheme, remedy$vcov, reps), 1)
    chosen <- if (work[[1]] <= left / 6) 1 else 2
    unchanged <- identical(scheme, resampling) && is.null(c(remedy$vcov, remedy$cluster)) && !remedy$drops_strata
    if (unchanged || work[[chosen]] > left) {
      return(NULL)
    }
    left <<- left - work[[chosen]]
    reps <- lengths[[chosen]]
    margin <- if (reps < settings$reps) 0.96 else 1
    trial <- inner_settings("trial", reps, settings$seed, settings$threads, margin = margin)
    trial$intervals <- settings$intervals
    or_null({
      remedied <- redesign(design, remedied_spec(design$spec, remedy, scheme), settings$seed)
      run_design(remedied, scheme, trial)$findings
    })
  }
  function(remedy) {
    if (!remedy$code %in% names(tried)) tried[remedy$code] <<- list(attempt(remedy))
    tried[[remedy$code]]
  }
}

# The work that trials may take however small the run. A billion takes about a second.
small_budget <- 2e9

# A rough count of a run's arithmetic, with `vcov` in place of the models' own.
run_work <- function(design, resampling, vcov, reps) {
  linearized <- resampling$kind == "wild" || isFALSE(resampling$refit)
  of_bundle <- function(bundle) {
    model <- design$models[[bundle$model]]
    rows <- length(bundle$rows)
    if (is_refitted(model)) {
      return((3e6 + 3e3 * rows) * (4 + if (linearized) 0 else reps))
    }
    columns <- ncol(model$x) + 4 * length(model$effects)
    fit <- rows * columns * (columns + length(bundle$outcomes)) * if (model$method %in% c("ols", "iv")) 1 else 8
    leverage <- if ((vcov %||% model$vcov$type) %in% c("CR2", "CR3")) leverage_work(model, bundle, design) else 0
    20 * fit + leverage + reps * if (linearized) fit / columns else fit / 4 + leverage
  }
  3e7 + sum(vapply(design$bundles, of_bundle, 1))
}

# CR2 and CR3 decompose a matrix for each cluster, no larger than its rows or the columns that it meets.
leverage_work <- function(model, bundle, design) {
  sizes <- tabulate((model$clusters %||% row_units(design$frame))[bundle$rows])
  columns <- ncol(model$x) + sum(vapply(model$effects, function(codes) length(unique(codes)), 1))
  order <- pmin(sizes, columns * (1 + !is.null(model$weights)) + 1)
  ncol(model$targets$contrasts) * sum(10 * sizes * order^2 + 20 * order^3)
}
