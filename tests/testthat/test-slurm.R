# The job script that batchtools makes from the template. `tools/check-slurm` submits real ones.

job_script <- function(...) {
  skip_if_not_installed("brew")
  values <- list2env(list(resources = list(...), log.file = "my logs/job.log", uri = "my jobs/job.rds"))
  script <- withr::local_tempfile()
  brew::brew(system.file("slurm.tmpl", package = "rwolf"), script, envir = values)
  readLines(script)
}

sbatch_options <- function(script) sub("#SBATCH ", "", grep("^#SBATCH", script, value = TRUE))[-(1:4)]

test_that("resources become options of sbatch", {
  script <- job_script(cpus_per_task = 2, mem = 1e5, partition = c("short", "long"), exclusive = TRUE, requeue = FALSE)
  expect_equal(sbatch_options(script), c("--cpus-per-task=2", "--mem=100000", "--partition=short,long", "--exclusive"))
  expect_length(sbatch_options(job_script()), 0)
  expect_match(script, paste0("export R_LIBS='", .libPaths()[[1]]), fixed = TRUE, all = FALSE)
})

test_that("future.batchtools' own resources do what it says they do", {
  script <- job_script(
    time = "1:00", asis = c("--gres=gpu:1", "-C fast"), modules = c("gcc", "r/4.5"), envs = c(NOTE = "it's $HOME"),
    startup = "module() { echo \"$@\"; }", shutdown = "echo done", details = FALSE,
    rscript = c("sh", "-c", "'echo \"$NOTE\" \"$1\" \"$4\"; exit 3'", "Rscript"), rscript_args = "--vanilla"
  )
  expect_equal(sbatch_options(script), c("--time=1:00", "--gres=gpu:1", "-C fast"))
  expect_match(job_script(details = TRUE), "^scontrol show job", all = FALSE)
  skip_on_os("windows")
  file <- withr::local_tempfile(lines = script)
  output <- suppressWarnings(system2("bash", file, stdout = TRUE))
  expected <- c("load gcc", "load r/4.5", "it's $HOME --vanilla my jobs/job.rds", "done")
  expect_equal(output, structure(expected, status = 3))
})
