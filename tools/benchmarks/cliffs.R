# Crosses each method, scheme and error type with fixed effects, weights, ragged rows and subgroups, to find the
# single steps that multiply a run's cost.

make_survey <- function() {
  trial <- make_trial(6000, 10, controls = 1, clusters = 200)
  draw <- function(levels) sample(levels, 6000, replace = TRUE)
  cbind(
    trial$data,
    block = (trial$data$school - 1) %/% 4, enumerator = draw(60), month = draw(12), weight = runif(6000, 0.5, 2),
    sex = draw(2), takeup = trial$data$treat * runif(200)[trial$data$school]
  )
}

sweep_cells <- function() {
  cells <- expand.grid(
    extra = c("", "weights", "ragged", "by"), effects = 0:3,
    vcov = c("iid", "HC1", "HC3", "cluster", "CR2", "CR3", "two-way"),
    scheme = c("pairs", "one step", "wild", "permutation"), method = c("ols", "iv", "logit", "probit", "poisson"),
    stringsAsFactors = FALSE
  )
  common <- cells$vcov %in% c("iid", "HC1", "cluster")
  offered <- (common | cells$method == "ols") & (cells$vcov != "two-way" | cells$scheme == "wild")
  cells[offered & (cells$scheme != "one step" | cells$vcov %in% c("HC1", "cluster")), ]
}

cell_arguments <- function(cell, data) {
  y <- startsWith(names(data), "y")
  if (cell$method %in% c("logit", "probit")) data[y] <- (data[y] > 0) + 0
  if (cell$method == "poisson") data[y] <- floor(exp(data[y] / 2))
  if (cell$extra == "ragged") data[y] <- lapply(data[y], function(y) replace(y, runif(length(y)) < 0.1, NA))
  effects <- if (cell$effects > 0) paste(c("block", "enumerator", "month")[seq_len(cell$effects)], collapse = " + ")
  parts <- if (cell$method == "iv") c("x1", effects, "takeup ~ treat") else c("treat + x1", effects)
  one_step <- cell$scheme == "one step"
  Filter(length, list(
    as.formula(paste("starts_with('y') ~", paste(parts, collapse = " | "))), data,
    method = cell$method, resampling = if (one_step) rwolf::resample_pairs(refit = FALSE) else cell$scheme,
    cluster = if (!cell$vcov %in% c("iid", "HC1", "HC3")) "school",
    vcov = if (cell$vcov == "two-way") ~ school + enumerator else if (!one_step) cell$vcov,
    weights = if (cell$extra == "weights") "weight", by = if (cell$extra == "by") "sex"
  ))
}

# Processor seconds for 9,999 replicates on one thread, scaled up from the shortest run that shows their cost.
cell_seconds <- function(cell, data) {
  withr::local_options(rwolf.advice = FALSE)
  arguments <- c(cell_arguments(cell, data), seed = 1, threads = 1, progress = FALSE)
  used <- function(reps) {
    start <- proc.time()
    suppressMessages(suppressWarnings(do.call(rwolf::rwolf, c(arguments, reps = reps))))
    sum((proc.time() - start)[c("user.self", "sys.self")])
  }
  base <- used(16)
  for (reps in c(80, 320, 1280, 9999)) {
    more <- used(reps) - base
    if (more > max(0.06, base / 2)) break
  }
  base + more * (9999 - 16) / (reps - 16)
}

cell_key <- function(cells) do.call(paste, cells[c("method", "scheme", "vcov", "effects", "extra")])

# Each cell beside those that are one step plainer.
plainer_steps <- function(cells) {
  plainer_errors <- c(HC1 = "iid", HC3 = "HC1", CR2 = "cluster", CR3 = "cluster", "two-way" = "cluster")
  steps <- list(
    extra = "", effects = cells$effects - 1, vcov = plainer_errors[cells$vcov],
    method = c(iv = "ols", logit = "ols", probit = "logit", poisson = "logit")[cells$method]
  )
  do.call(rbind, Map(function(step, plainer) {
    beside <- cells$seconds[match(cell_key(replace(cells, step, plainer)), cell_key(cells))]
    data.frame(cells, step, ratio = cells$seconds / beside, row.names = NULL)
  }, names(steps), steps))
}

# The steps that cost over 20 times, a row for each kind.
steep_steps <- function(cells) {
  steps <- plainer_steps(cells)
  steep <- steps[which(steps$ratio > 20), ]
  steep$effects <- paste(steep$effects, "effects")
  steep$to <- vapply(seq_len(nrow(steep)), function(i) steep[[steep$step[[i]]]][[i]], "")
  ends <- function(x) paste(unique(signif(range(x), 2)), collapse = " to ")
  listed <- function(x) toString(unique(x))
  do.call(rbind, lapply(split(steep, steep$to), function(of_kind) {
    with(of_kind, data.frame(
      to = to[[1]], method = listed(method), scheme = listed(scheme), vcov = listed(vcov), cells = length(to),
      ratio = ends(ratio), seconds = ends(seconds)
    ))
  }))
}

# Typical runs with fixed effects, at 999 replicates on 2 threads.
effects <- function() {
  data <- make_survey()
  cells <- expand.grid(
    extra = "ragged", effects = 0:2, vcov = c("HC1", "cluster"), scheme = "pairs", method = c("ols", "logit"),
    stringsAsFactors = FALSE
  )
  time <- function(i) {
    arguments <- c(cell_arguments(cells[i, ], data), reps = 999, seed = 1, threads = 2, progress = FALSE)
    seconds(function() suppressMessages(suppressWarnings(do.call(rwolf::rwolf, arguments))))
  }
  times <- matrix(signif(vapply(seq_len(nrow(cells)), time, 1), 2), ncol = 3, byrow = TRUE)
  data.frame(unique(cells[c("method", "vcov")]), effects = times)
}

cliffs <- function() {
  data <- make_survey()
  cells <- sweep_cells()
  measure <- function(chosen) vapply(chosen, function(i) cell_seconds(cells[i, ], data), 1)
  cells$seconds <- measure(seq_len(nrow(cells)))
  # A pause in a short run looks like a cliff once it is scaled up, so those cells get a second run.
  steps <- plainer_steps(cells)
  steep <- which(cell_key(cells) %in% cell_key(steps[which(steps$ratio > 20), ]))
  cells$seconds[steep] <- pmin(cells$seconds[steep], measure(steep))
  steep_steps(cells)
}
