run_settings <- function(reps, seed, threads, progress, backend = "threads") {
  backend <- check_choice(backend, c("threads", "future"))
  if (backend == "future" && !rlang::is_installed("future")) {
    stop_rwolf("{.code backend = \"future\"} needs the {.pkg future} package.")
  }
  list(
    reps = check_whole(reps, 1, limits$replicates),
    seed = if (is.null(seed)) as.double(sample.int(.Machine$integer.max, 1)) else check_whole(seed, -2^53, 2^53),
    threads = chosen_threads(threads),
    progress = check_flag(progress, allow_null = TRUE) %||% rlang::is_interactive(),
    backend = backend,
    purpose = "result",
    margin = 1,
    advises = check_flag(getOption("rwolf.advice", TRUE), "getOption(\"rwolf.advice\")")
  )
}

result_settings <- function(plus_one, conf_level, adjust, keep_replicates = NULL, verbose = FALSE, intervals = NULL) {
  list(
    plus_one = check_flag(plus_one),
    conf_level = check_probability(conf_level),
    adjust = if (!is.null(adjust)) check_choices(respelt(adjust, adjust_spellings), adjust_methods, "adjust"),
    keep_replicates = check_flag(keep_replicates, allow_null = TRUE),
    verbose = check_flag(verbose),
    intervals = if (!is.null(intervals)) check_choice(intervals, c("direct", "inverted"))
  )
}

# NULL leaves the choice to the process that does the work, which may be on another machine.
chosen_threads <- function(threads) {
  if (!is.null(threads)) {
    return(check_whole(threads, 1, limits$threads))
  }
  option <- getOption("rwolf.threads")
  if (!is.null(option)) check_whole(option, 1, limits$threads, "getOption(\"rwolf.threads\")")
}

available_threads <- function() {
  checking <- nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_"))
  min(parallelly::availableCores(), if (checking) 2)
}

# Whether to keep the replicates of a run of this size.
keeps_replicates <- function(settings, reps, hypotheses) {
  needing <- intersect(settings$adjust, methods_needing_replicates)
  if (isFALSE(settings$keep_replicates) && length(needing) > 0) {
    stop_rwolf("{.code adjust = \"{needing[[1]]}\"} needs the replicates, but {.arg keep_replicates} is FALSE.")
  }
  keep <- settings$keep_replicates %||% (length(needing) > 0 || reps * hypotheses <= limits$kept_by_default)
  if (keep) check_kept_size(reps, hypotheses)
  keep
}

check_kept_size <- function(reps, columns) {
  if (reps * columns > limits$kept) {
    stop_rwolf(
      "Keeping {big_number(reps)} replicates of {big_number(columns)} estimates passes the limit of
       {big_number(limits$kept)} kept values.",
      i = "Lower {.arg reps}, or do not keep the replicates."
    )
  }
}

methods_on_p_values <- c("holm", "bonferroni", "BH", "BY", "sidak", "sharpened")

methods_needing_replicates <- c("wyoung", "balanced", "kfwer")

adjust_methods <- c(methods_on_p_values, "ordered", methods_needing_replicates)

# As `p.adjust()` allows.
adjust_spellings <- c(fdr = "BH")
