run_on_workers <- function(design, scheme, plan, batch_width, threads, report) {
  task <- c(for_workers(design, scheme), list(plan = plan, threads = threads))
  tallies <- on_workers("replicate_range", task, scheme$reps, batch_width, worker_needs(design, scheme), report)
  merge_tallies(tallies, plan)
}

replicate_range <- function(task, first, last, report) {
  check_worker_fits(task$design, refitted_bundles(task$design, task$scheme))
  engine <- prepare_engine(task$design, task$scheme)
  on.exit(release_engine(engine))
  run_range(task$design, task$scheme, engine, task$plan, first, last, task$threads, report)
}

# A worker has packages and objects of its own, so it must first give the user's own fits of these `bundles` again.
check_worker_fits <- function(design, bundles) {
  for (bundle in first_of_each_model(design$bundles[bundles])) {
    model <- design$models[[bundle$model]]
    if (gives_same_fit(model$refit, bundle, 0.002)) next
    stop_rwolf(
      "A worker does not give the fit{in_model(model)} that this R session gives, so its replicates cannot be used.",
      i = "The fit depends on something that workers lack, such as a setting, an object or a package's version. Set
           it inside the fitting function, or use {.code backend = \"threads\"}.",
      parent = rlang::catch_cnd(quietly(call_estimator(model$refit, bundle, bundle$original["rows"])), "error")
    )
  }
}

# Formulas and fits drag their environments along, so a worker's copy leaves out what it will not evaluate.
for_workers <- function(design, scheme) {
  design$spec <- NULL
  for (b in which(lengths(lapply(design$bundles, `[[`, "original")) > 0)) design$bundles[[b]]$original$fit <- NULL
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
