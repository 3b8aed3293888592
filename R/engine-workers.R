# Gives each worker of the user's plan one range of the `total` steps, so that the `task` travels once per worker.
# `work` names a function of the package, which takes the task, the range's ends and a function to report progress to.
on_workers <- function(work, task, total, batch_width, needs, report) {
  # Ranges are whole batches, which makes the numbers those of a single process.
  batches <- ceiling(total / batch_width)
  workers <- min(future::nbrOfWorkers(), batches, most_jobs)
  last <- pmin(total, batch_width * ceiling(batches * seq_len(workers) / workers))
  first <- c(0, last[-workers]) + 1
  done <- numeric(workers)
  job <- list(work = work, task = task, options = portable_options(), stop_file = tempfile("rwolf-stop-"))
  futures <- list()
  finished <- FALSE
  on.exit(if (!finished) stop_workers(futures, job$stop_file))
  local_any_size()
  withr::local_options(future.rng.onMisuse = "ignore")
  tallies <- with_preserved_generator(withCallingHandlers(
    {
      for (w in seq_len(workers)) {
        futures[[w]] <- start_worker(c(job, worker = w, first = first[[w]], last = last[[w]]), needs)
      }
      collect_workers(futures, function() report(sum(done)))
    },
    rwolf_progress = function(progress) {
      done[[progress$worker]] <<- progress$done
      report(sum(done))
    },
    FutureError = function(error) {
      stop_rwolf(c(
        "A worker of the {.fn future::plan} was lost, so there is no result.",
        i = "It may have been cancelled, or have run out of time or memory."
      ), parent = error)
    }
  ))
  finished <- TRUE
  tallies
}

# A worker starts with R's default options, and any of the user's may change a fit. Those that are plain values go
# along, but for the ones that describe a process, a machine or a console.
portable_options <- function() {
  is_plain <- function(x) is.atomic(x) || is.language(x) || is.list(x) && all(vapply(x, is_plain, TRUE))
  own <- "^(future|parallelly|batchtools|progressr|cli|rlang|testthat|knitr|rstudio|error$|warn$|echo$)"
  machine <- "thread|cores|cpus|parallel|cluster$|dir$|path$|_WD$"
  options <- Filter(is_plain, options())
  options[!grepl(paste0(own, "|", machine), names(options), ignore.case = TRUE)]
}

# Schedulers may offer any number of workers.
most_jobs <- 100

# The limit on globals guards against sending data by mistake. Since future 1.40 the plan keeps its own copy of it.
local_any_size <- function(frame = parent.frame()) {
  if (utils::packageVersion("future") >= "1.40.0") {
    backend <- future::plan("backend")
    if (is.environment(backend)) rlang::local_bindings(maxSizeOfObjects = Inf, .env = backend, .frame = frame)
  }
  withr::local_options(future.globals.maxSize = Inf, .local_envir = frame)
}

start_worker <- function(job, needs) {
  or_stop(
    future::future(
      quote(asNamespace("rwolf")$work_on_range(.rwolf_job)),
      substitute = FALSE, globals = c(needs$globals, list(.rwolf_job = job)), packages = needs$packages
    ),
    "The {.fn future::plan} could not start a worker."
  )
}

# Takes each value as it comes, so that a lost worker ends the run at once.
collect_workers <- function(futures, report) {
  tallies <- vector("list", length(futures))
  started <- Sys.time()
  while (any(lengths(tallies) == 0)) {
    for (w in which(lengths(tallies) == 0)) {
      if (future::resolved(futures[[w]], timeout = 0.02)) tallies[[w]] <- future::value(futures[[w]])
    }
    report()
    # Each look at a batch job is a query to a scheduler that others share.
    waiting <- inherits(futures[[1]], "BatchtoolsFuture") && any(lengths(tallies) == 0)
    Sys.sleep(if (waiting) min(0.5 + seconds_since(started) / 20, 30) else 0.01)
  }
  tallies
}

work_on_range <- function(job) {
  withr::local_options(job$options)
  reported <- Sys.time()
  report <- function(done) {
    if (seconds_since(reported) < 0.2) {
      return(invisible())
    }
    reported <<- Sys.time()
    if (file.exists(job$stop_file)) invokeRestart("rwolf_stop")
    signalCondition(rlang::cnd(c("rwolf_progress", "immediateCondition"), worker = job$worker, done = done))
  }
  # Not an error, since batchtools would keep the job's files and warn of them.
  withRestarts(get(job$work, topenv())(job$task, job$first, job$last, report), rwolf_stop = function() "stopped")
}

# Workers that see the file stop by themselves. Recent versions of future can kill the others, which must then restart.
stop_workers <- function(futures, stop_file) {
  file.create(stop_file)
  running <- discard_values(futures, seconds = 1)
  cancel <- get0("cancel", asNamespace("future"), inherits = FALSE)
  if (!is.null(cancel)) {
    for (future in running) try(cancel(future), silent = TRUE)
    discard_values(running, seconds = 2)
  }
}

# A future that is never collected keeps its worker, and warns in the plan's next use. Returns those still running.
discard_values <- function(futures, seconds) {
  still_runs <- function(future) {
    if (!future::resolved(future, timeout = 0.02)) {
      return(TRUE)
    }
    future::result(future)
    FALSE
  }
  started <- Sys.time()
  while (length(futures) > 0 && seconds_since(started) < seconds) {
    futures <- Filter(function(future) tryCatch(still_runs(future), error = function(error) FALSE), futures)
    Sys.sleep(0.05)
  }
  futures
}
