skip_if_not_installed("future")
skip_unless_installed_copy()

local_plan <- function(..., frame = parent.frame()) {
  previous <- future::plan(...)
  withr::defer(future::plan(previous), frame)
}

expect_same_on_workers <- function(...) {
  expect_same_result(run(..., reps = 150, backend = "future"), run(..., reps = 150))
}

test_that("multisession workers give identical results", {
  local_plan(future::multisession, workers = 2)
  expect_same_on_workers(y1 + y3 ~ treat + age | year, trial, cluster = school, weights = w)
  expect_same_on_workers(y1 + y3 ~ treat + x, trial, hypotheses = "treat / x", keep_replicates = FALSE)
  expect_same_on_workers(y1 + y3 ~ treat, trial, resampling = "wild", by = sex, families = "subgroup")
  expect_same_on_workers(b1 ~ treat * x, trial, method = "logit", resampling = "permutation")
  expect_same_on_workers(y1 ~ treat * x, trial, resampling = resample_permutation(assign = function(d) sample(d$treat)))
  expect_same_on_workers(y1 + y3 ~ offer, trial, cluster = school, resampling = "wild", intervals = "inverted")
  for (arguments in kernel_calls) do.call(expect_same_on_workers, arguments)
})

test_that("workers simulate the same studies", {
  local_plan(future::multisession, workers = 2)
  for (method in list("ols", lm)) {
    power <- function(...) {
      rwolf_power(
        y1 + y3 ~ offer, trial,
        cluster = school, method = method, resampling = "permutation", size = c(20, 30),
        effect = if (is.function(method)) 0 else 0.4, sims = 3, reps = 19, alpha = 0.4, seed = 1, ...
      )
    }
    expect_identical(power(backend = "future"), power())
  }
})

test_that("a function's globals and packages reach a cluster's workers", {
  cluster <- parallelly::makeClusterPSOCK(2, rscript_libs = .libPaths())
  withr::defer(parallel::stopCluster(cluster))
  local_plan(future::cluster, workers = cluster)
  withr::local_package("splines")
  rlang::local_bindings(
    rows_used = 300,
    thinned = rlang::set_env(function(data) data[sample(nrow(data), rows_used), ], globalenv()),
    .env = globalenv()
  )
  estimator <- rlang::set_env(function(formula, data) lm(formula, thinned(data)), globalenv())
  formula <- rlang::set_env(y1 ~ treat + ns(x, knots = 0, Boundary.knots = c(-2, 2)), globalenv())
  withr::local_seed(1)
  before <- .Random.seed
  expect_same_on_workers(formula, trial, method = estimator)
  expect_identical(.Random.seed, before)
})

test_that("workers report progress", {
  local_plan(future::multisession, workers = 2)
  slow <- function(formula, data) {
    Sys.sleep(0.05)
    lm(formula, data)
  }
  reporting <- integer()
  withCallingHandlers(
    run(y1 ~ treat, trial, method = slow, backend = "future", reps = 32),
    rwolf_progress = function(progress) reporting <<- union(reporting, progress$worker)
  )
  expect_setequal(reporting, 1:2)
})

test_that("a worker that dies gives an error, not fewer replicates", {
  local_plan(future::multisession, workers = 2)
  parent <- Sys.getpid()
  fatal <- function(formula, data) if (Sys.getpid() == parent) lm(formula, data) else tools::pskill(Sys.getpid(), 9)
  expect_refusal(run(y1 ~ treat, trial, method = fatal, backend = "future"), "worker.*lost")
})

test_that("a design may be larger than future's limit on globals, which stays in force for other work", {
  withr::local_options(future.globals.maxSize = 5000)
  local_plan(future::multisession, workers = 2)
  expect_same_on_workers(y1 + y3 ~ treat + age, trial)
  large <- rnorm(1e4)
  expect_error(future::value(future::future(sum(large))), "size of the")
})

test_that("an interrupt leaves the workers ready for the next run", {
  local_plan(future::multisession, workers = 2)
  parent <- Sys.getpid()
  interrupted <- function(pause) {
    marker <- withr::local_tempfile()
    slow <- function(formula, data) {
      if (Sys.getpid() != parent) Sys.sleep(if (file.exists(marker)) pause else 0.02)
      lm(formula, data)
    }
    # Raises the condition of Ctrl-C, once the run is under way.
    interrupt <- function(progress) {
      file.create(marker)
      Sys.sleep(0.1)
      signalCondition(rlang::cnd("interrupt"))
    }
    long_run <- function() run(y1 ~ treat, trial, method = slow, backend = "future", reps = 999)
    tryCatch(withCallingHandlers(long_run(), rwolf_progress = interrupt), interrupt = function(interrupt) "interrupted")
  }
  # With the longer pause, workers are too slow to stop by themselves.
  for (pause in c(0.02, if ("cancel" %in% getNamespaceExports("future")) 60)) {
    expect_equal(interrupted(pause), "interrupted")
    expect_no_warning(expect_same_on_workers(y1 ~ treat, trial))
    expect_equal(future::nbrOfFreeWorkers(), 2)
  }
})

test_that("workers fit under the user's options, and are refused if they still give another fit", {
  local_plan(future::multisession, workers = 2)
  withr::local_options(contrasts = c("contr.sum", "contr.poly"))
  expect_same_on_workers(y1 ~ treat * arm, trial, "treat", method = function(formula, data) lm(formula, data))
  here <- Sys.getpid()
  unsteady <- function(formula, data) lm(formula, data[Sys.getpid() == here | data$x > 0, ])
  environment(unsteady) <- list2env(list(here = here), parent = globalenv())
  expect_refusal(run(y1 ~ treat, trial, method = unsteady, backend = "future"), "worker does not give the fit")
})
