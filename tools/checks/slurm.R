# Run by tools/check-slurm, with a Slurm to submit to.
library(testthat)

vignette <- readLines("vignettes/speed.Rmd")
after <- vignette[-seq_len(grep("```{r slurm,", vignette, fixed = TRUE))]
recipe <- parse(text = after[seq_len(match("```", after) - 1)])

jobs <- function(states) system2("squeue", c("--noheader --format=%i --states", states), stdout = TRUE)

# Counts the jobs too, since a run that never reached Slurm would also be the same.
expect_same_on_slurm <- function(call) {
  before <- jobs("all")
  on_slurm <- eval(call, globalenv())
  expect_length(setdiff(jobs("all"), before), future::nbrOfWorkers())
  call$backend <- "threads"
  expect_identical(on_slurm, eval(call, globalenv()))
}

with_reporter(c("summary", "fail"), {
  test_that("the vignette's recipe gives the bits that threads give", {
    eval(recipe[-length(recipe)], globalenv())
    expect_same_on_slurm(recipe[[length(recipe)]][[3]])
  })

  test_that("so does rwolf_power()", {
    expect_same_on_slurm(quote(rwolf_power(
      cbind(Fertility, Agriculture, Education) ~ treat, transform(swiss, treat = seq_len(47) %% 2),
      effect = c(0, 0.5), sims = 100, seed = 1, backend = "future"
    )))
  })

  test_that("a cancelled job is an error", {
    cancelling <- function(formula, data) {
      job <- Sys.getenv("SLURM_JOB_ID")
      if (nzchar(job)) {
        if (as.integer(job) %% 4 == 0) system2("scancel", job)
        Sys.sleep(1)
      }
      lm(formula, data)
    }
    error <- expect_error(
      rwolf(mpg ~ wt, mtcars, method = cancelling, reps = 999, backend = "future"), "worker.*lost",
      class = "rwolf_error"
    )
    print(error, backtrace = FALSE)
    if (!"cancel" %in% getNamespaceExports("future")) system2("scancel", "--me --name=rwolf")
    for (attempt in 1:60) if (length(jobs("PENDING,RUNNING")) > 0) Sys.sleep(0.5)
    expect_length(jobs("PENDING,RUNNING"), 0)
  })

  test_that("the plan still works after that", {
    expect_no_warning(expect_same_on_slurm(quote(rwolf(mpg ~ wt, mtcars, seed = 1, backend = "future"))))
  })

  test_that("a job that Slurm refuses is an error with its reason", {
    template <- system.file("slurm.tmpl", package = "rwolf")
    future::plan(future.batchtools::batchtools_slurm, template = template, resources = list(partition = "absent"))
    error <- expect_error(rwolf(mpg ~ wt, mtcars, backend = "future"), "could not start.*invalid partition")
    expect_s3_class(error, "rwolf_error")
  })
})
