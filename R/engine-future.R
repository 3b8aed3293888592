run_on_workers <- function(design, scheme, plan, block_width, threads, report) {
  task <- c(for_workers(design, scheme), list(plan = plan, threads = threads))
  merge_tallies(on_workers("replicate_range", task, scheme$reps, block_width, worker_needs(design, scheme), report), plan)
}

replicate_range <- function(task, first, last, report) {
  engine <- prepare_engine(task$design, task$scheme)
  on.exit(release_engine(engine))
  run_range(task$design, task$scheme, engine, task$plan, first, last, task$threads, report)
}

# Gives each worker of the user's plan one range of the `total` steps, so that the `task` travels once per worker.
# `work` names a function of the package, which takes the task, the range's ends and a function to report progress to.
on_workers <- function(work, task, total, block_width, needs, report) {
  # Ranges are whole blocks, which makes the numbers those of a single process.
  blocks <- ceiling(total / block_width)
  workers <- min(future::nbrOfWorkers(), blocks, most_jobs)
  last <- pmin(total, block_width * ceiling(blocks * seq_len(workers) / workers))
  first <- c(0, last[-workers]) + 1
  done <- numeric(workers)
  job <- list(work = work, task = task, stop_file = tempfile("rwolf-stop-"))
  futures <- list()
  finished <- FALSE
  on.exit(if (!finished) stop_workers(futures, job$stop_file))
  withr::local_options(future.globals.maxSize = Inf, future.rng.onMisuse = "ignore")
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
      stop_rwolf("A worker of the {.fn future::plan} was lost, so there is no result.", parent = error)
    }
  ))
  finished <- TRUE
  tallies
}

# Schedulers may offer any number of workers.
most_jobs <- 100

start_worker <- function(job, needs) {
  future::future(
    quote(asNamespace("rwolf")$work_on_range(.rwolf_job)),
    substitute = FALSE, globals = c(needs$globals, list(.rwolf_job = job)), packages = needs$packages
  )
}

# Takes each value as it comes, so that a lost worker ends the run at once.
collect_workers <- function(futures, report) {
  tallies <- vector("list", length(futures))
  while (any(lengths(tallies) == 0)) {
    for (w in which(lengths(tallies) == 0)) {
      if (future::resolved(futures[[w]], timeout = 0.02)) tallies[[w]] <- future::value(futures[[w]])
    }
    report()
    Sys.sleep(0.01)
  }
  tallies
}

work_on_range <- function(job) {
  reported <- Sys.time()
  report <- function(done) {
    if (difftime(Sys.time(), reported, units = "secs") < 0.2) {
      return(invisible())
    }
    reported <<- Sys.time()
    if (file.exists(job$stop_file)) stop_rwolf("The run was stopped.")
    signalCondition(rlang::cnd(c("rwolf_progress", "immediateCondition"), worker = job$worker, done = done))
  }
  get(job$work, topenv())(job$task, job$first, job$last, report)
}

# Workers that share our file system see the file. Recent versions of future can stop the others.
stop_workers <- function(futures, stop_file) {
  file.create(stop_file)
  cancel <- get0("cancel", asNamespace("future"), inherits = FALSE)
  if (!is.null(cancel)) try(cancel(futures), silent = TRUE)
}

# Formulas and fits drag their environments along, so a worker's copy leaves out what it will not evaluate.
for_workers <- function(design, scheme) {
  design$spec <- NULL
  for (b in which(lengths(lapply(design$blocks, `[[`, "original")) > 0)) design$blocks[[b]]$original$fit <- NULL
  if (!needs_r(design, scheme)) {
    unused <- c("parts", "terms", "first_stage", "variables", "subset", "refit")
    design$models <- lapply(design$models, function(model) {
      replace(model, c(unused, "vcov"), c(vector("list", length(unused)), list(model$vcov["type"])))
    })
    scheme$shuffle <- NULL
  }
  list(design = design, scheme = scheme)
}

# The globals and packages that the user's functions and formulas refer to.
worker_needs <- function(design, scheme) {
  if (!needs_r(design, scheme)) {
    return(list())
  }
  search <- function(expr, env) future::getGlobalsAndPackages(expr, envir = env, maxSize = Inf)
  in_function <- function(f) if (!is.null(f)) search(quote(.rwolf_function), list2env(list(.rwolf_function = f)))
  in_call <- function(expr, env, columns) {
    names <- Filter(function(name) exists(name, env), setdiff(all.names(expr), columns))
    search(as.call(c(quote(list), lapply(names, as.name))), env)
  }
  found <- lapply(design$models, function(model) {
    refit <- model$refit
    exprs <- as.expression(c(model$outcomes$exprs, model$variable_exprs, attr(refit$estimator, "refit")))
    list(in_function(refit$estimator), in_call(exprs, model$parts$env, names(refit$data %||% scheme$shuffle$data)))
  })
  found <- c(do.call(c, found), list(in_function(scheme$shuffle$assign)))
  globals <- do.call(c, lapply(found, function(part) as.list(unclass(part$globals))))
  list(globals = globals[!duplicated(names(globals))], packages = unique(unlist(lapply(found, `[[`, "packages"))))
}
