test_that("one and two threads give identical results", {
  calls <- list(
    list(y1 + y3 ~ treat + age, vcov = "HC1"), list(y1 ~ treat | school + wide), list(y1 ~ treat, cluster = "school"),
    list(b1 ~ treat, method = "logit"), list(y1 ~ treat, resampling = "wild"),
    list(y1 ~ arm, resampling = "permutation")
  )
  for (arguments in calls) {
    with_threads <- function(threads) do.call(run, c(arguments, list(data = trial, reps = 300, threads = threads)))
    expect_identical(with_threads(1), with_threads(2))
  }
})

test_that("so do the kernels for other models and errors", {
  for (arguments in kernel_calls) {
    with_threads <- function(threads) do.call(run, c(arguments, reps = 150, threads = threads))
    expect_same_result(with_threads(1), with_threads(2))
  }
})

test_that("the narrower batches of very many outcomes change no replicate", {
  withr::local_seed(1)
  d <- data.frame(treat = rep(0:1, 12), y = matrix(rnorm(24 * 17000), 24))
  for (scheme in c("permutation", "wild")) {
    replicates <- function(formula) statistic_matrix(run(formula, d, resampling = scheme, reps = 70))
    expect_equal(replicates(starts_with("y") ~ treat)[, c(1, 17000)], replicates(y.1 + y.17000 ~ treat))
  }
})

test_that("a draw depends on the seed, the replicate and the frame alone", {
  draw <- function(data, ...) rwolf_draws(run_in_blocks(y1 ~ treat, data, ...), 30)
  respelt <- transform(trial, school = paste0("s", 99 - school), block = letters[4 - block])
  expect_identical(draw(respelt, reps = 500, vcov = "HC1"), draw(trial))
  expect_false(identical(draw(trial, seed = 2), draw(trial)))
})

test_that("R's generator is used only when there is no seed", {
  withr::local_seed(3)
  before <- .Random.seed
  run(y1 ~ treat, trial)
  expect_identical(.Random.seed, before)
  result <- run(y1 ~ treat, trial, seed = NULL)
  expect_false(identical(.Random.seed, before))
  expect_same_result(withr::with_seed(3, run(y1 ~ treat, trial, seed = NULL)), result)
  expect_same_result(run(y1 ~ treat, trial, seed = glance(result)$seed), result)
})

test_that("there is a progress bar when asked for", {
  withr::local_options(cli.progress_show_after = 0, cli.progress_handlers_only = "logger")
  expect_output(run(y1 ~ treat, trial, progress = TRUE), "0/40 created")
  expect_silent(run(y1 ~ treat, trial, progress = FALSE))
})

test_that("a panic in the core becomes an error", {
  expect_error(with_user_call(rs_scheme(list(kind = "unheard of"))), "unknown scheme", class = "rwolf_bug")
  tests <- stepdown_tests(cell = 5, centre = 0, statistic = 1, alternative = "less", family = 1)
  expect_error(with_user_call(count_replicates(matrix(1), 1, 0, tests)), "out of range", class = "rwolf_bug")
})

# SIGINT is the second bit of the mask.
ignores_interrupts <- function(pid) {
  mask <- grep("^SigIgn", readLines(sprintf("/proc/%d/status", pid)), value = TRUE)
  bitwAnd(strtoi(substring(mask, nchar(mask)), 16), 2) > 0
}

test_that("an interrupt stops the run and leaves no thread behind", {
  skip_if_not_installed("callr")
  skip_if_not(dir.exists("/proc/self/task"))
  skip_unless_installed_copy()
  session <- callr::r_session$new()
  withr::defer(session$kill())
  skip_if(ignores_interrupts(session$get_pid()), "R ignores interrupts, as R 4.5 does in a background job")
  threads <- function() length(dir(sprintf("/proc/%d/task", session$get_pid())))
  session$run(function() nrow(rwolf::rwolf(mpg ~ wt, mtcars)))
  idle <- threads()
  endless <- function(d) rwolf::rwolf(b1 + b2 ~ treat | school, d, method = "probit", reps = 1e7, threads = 2)
  session$call(function(f, d) tryCatch(f(d), interrupt = function(interrupt) "interrupted"), list(endless, trial))
  for (attempt in 1:600) if (threads() < idle + 2) Sys.sleep(0.05)
  expect_gt(threads(), idle)
  session$interrupt()
  expect_equal(session$poll_process(60000), "ready")
  expect_equal(session$read()$result, "interrupted")
  expect_lte(threads(), idle)
})

test_that("too little memory is an error, not an abort", {
  skip_if_not(Sys.info()[["sysname"]] == "Linux")
  skip_unless_installed_copy()
  script <- withr::local_tempfile(lines = c(
    "d <- data.frame(x = 1:20); d$y <- matrix(sin(1:500), 20)",
    "run <- function(reps) rwolf::rwolf(y ~ x, d, reps = reps, keep_replicates = TRUE, threads = 2)",
    "cat(tryCatch(run(1e7), rwolf_error = conditionMessage), nrow(run(99)))"
  ))
  withr::local_envvar(OPENBLAS_NUM_THREADS = 1, R_LIBS = paste(.libPaths(), collapse = ":"), R_TESTS = "")
  output <- system(paste("ulimit -v 2500000;", file.path(R.home("bin"), "Rscript"), script), intern = TRUE)
  expect_match(paste(output, collapse = " "), "not enough memory.* 25$")
})

test_that("forked children can run after the parent has", {
  skip_on_os("windows")
  in_parent <- run(y1 ~ treat, trial, reps = 999, threads = 2)
  in_children <- parallel::mclapply(1:2, function(i) run(y1 ~ treat, trial, reps = 999, threads = 2), mc.cores = 2)
  expect_identical(in_children, list(in_parent, in_parent))
})
