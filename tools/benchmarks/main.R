source("tools/benchmarks/data.R")
source("tools/benchmarks/baselines.R")
source("tools/benchmarks/schemes.R")
source("tools/benchmarks/cliffs.R")

# A baseline runs a few replicates and is scaled up, since its cost is linear in them.
compare <- function(workload, beside, ours, replicate, calls, reps = 9999, per_call = 1) {
  own <- seconds(ours)
  theirs <- reps * seconds(replicate, calls) / per_call
  data.frame(
    workload, reps, seconds = signif(own, 2), beside, their_seconds = signif(theirs, 2), ratio = round(theirs / own)
  )
}

speed <- function() {
  rows <- make_trial(5000, 20)
  x <- regressors(rows)
  y <- outcomes(rows)
  by_row <- compare(
    "5,000 rows, 20 outcomes, 10 controls, HC1, pairs", "R on OpenBLAS",
    function() correct(rows, vcov = "HC1"), function() pairs_in_r(x, y, seq_len(5000), FALSE), 200
  )

  binary <- make_trial(5000, 10)
  binary$data[binary$outcomes] <- y <- (outcomes(binary) > 0) + 0
  x <- regressors(binary)
  starts <- apply(y, 2, function(y) coef(glm.fit(x, y, family = binomial())))
  logit <- compare(
    "5,000 rows, 10 outcomes, 10 controls, logit, pairs", "warm-started glm.fit()",
    function() correct(binary, method = "logit", reps = 999), function() logit_in_r(x, y, starts), 10, 999
  )
  rbind(by_row, clustered_speed(), ragged_speed(), logit, wide_speed(), scheme_speed(), stepwise_speed())
}

clustered_speed <- function() {
  trial <- make_trial(50000, 20, clusters = 200)
  x <- regressors(trial)
  y <- outcomes(trial)
  projection <- solve(crossprod(x), t(x))
  residuals <- lm.fit(x[, -2], y)$residuals
  rbind(
    compare(
      "50,000 rows, 200 clusters, 20 outcomes, pairs", "R on OpenBLAS",
      function() correct(trial, cluster = "school"), function() pairs_in_r(x, y, trial$data$school, TRUE), 30
    ),
    compare(
      "The same, wild", "R on OpenBLAS",
      function() correct(trial, cluster = "school", resampling = "wild"),
      function() wild_in_r(x, projection, residuals, trial$data$school), 30
    )
  )
}

ragged_speed <- function() {
  trial <- make_ragged()
  present <- !is.na(outcomes(trial))
  y <- replace(outcomes(trial), !present, 0)
  compare(
    "2,400 rows, 32 outcomes with gaps, 69 fixed effects, HC1", "vectorized R",
    function() correct(trial, vcov = "HC1"),
    function() ragged_in_r(trial$data$treat, y, present, trial$data$stratum), 100
  )
}

wide_speed <- function() {
  trial <- make_trial(200, 5000, controls = 0)
  y <- t(outcomes(trial))
  compare(
    "200 rows, 5,000 outcomes, permutation", "multtest::mt.maxT()",
    function() correct(trial, vcov = "iid", resampling = "permutation"),
    function() capture.output(multtest::mt.maxT(y, trial$data$treat, test = "t.equalvar", B = 500)),
    calls = 1, per_call = 500
  )
}

stepwise_speed <- function() {
  trial <- make_trial(1000, 1, controls = 19)
  data <- transform(trial$data, y1 = y1 + 0.3 * x1 + 0.2 * x2 + 0.1 * x3 + 0.1 * x4)
  compare(
    "stepwise_boot(): 1,000 rows, 20 candidates, pairs", "a loop over lm()",
    function() {
      rwolf::stepwise_boot(reformulate(trial$right, "y1"), data, resampling = "pairs", reps = 9999, threads = 2)
    },
    function() stepwise_in_r(data, trial$right), 10
  )
}

growth <- function() {
  job <- function(rows = 5000, outcomes = 20, reps = 1999, clusters = rows, ...) {
    trial <- make_trial(rows, outcomes, clusters = clusters)
    function() correct(trial, reps = reps, ...)
  }
  elapsed <- function(f, calls = 1) system.time(for (call in seq_len(calls)) f())[["elapsed"]] / calls
  # A shared machine's speed drifts, so the two sides take turns and run for about as long.
  in_turns <- function(large, small) sprintf("%.1f times as long", median(replicate(5, large() / small())))
  base <- job(vcov = "HC1")
  tenfold <- function(large, small = base) in_turns(function() elapsed(large), function() elapsed(small, 10))
  replicates_only <- function(rows) {
    many <- job(rows, reps = 99999, clusters = 200, cluster = "school")
    few <- job(rows, reps = 99, clusters = 200, cluster = "school")
    function() elapsed(many) - elapsed(few)
  }
  cars <- transform(mtcars[rep_len(1:32, 74), ], treat = am)
  small <- list(formula = cbind(mpg, qsec, drat, hp) ~ treat + wt + disp, data = cars)
  results <- c(
    "10 times the rows (from 10,000)" = tenfold(job(rows = 1e5, vcov = "HC1"), job(rows = 1e4, vcov = "HC1")),
    "10 times the outcomes (from 20)" = tenfold(job(outcomes = 200, vcov = "HC1")),
    "10 times the replicates (from 1,999)" = tenfold(job(reps = 19999, vcov = "HC1")),
    "10 times the rows in 200 clusters (from 20,000), replicates only" =
      in_turns(replicates_only(2e5), replicates_only(2e4)),
    "A small call: 74 rows, 4 outcomes, 999 replicates" =
      sprintf("%.0f ms", 1000 * seconds(function() correct(small, reps = 999), 50))
  )
  data.frame(change = names(results), result = unname(results))
}

# Each case runs in a process of its own, whose peak Linux reports.
memory <- function() {
  measure <- function(job, shape, options) {
    callr::r(args = list(job, shape, options), function(job, shape, options) {
      source("tools/benchmarks/data.R")
      trial <- do.call(if (is.null(options$method)) make_trial else make_counts, shape)
      time <- system.time(do.call(correct, c(list(quote(trial)), options)))[["elapsed"]]
      peak <- as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) * 1024
      data.frame(
        job, seconds = signif(time, 2), data_mb = round(as.numeric(object.size(trial$data)) / 1e6),
        peak_mb = round(peak / 1e6)
      )
    })
  }
  rbind(
    measure(
      "1,000,000 rows, 20 outcomes, 10 controls, 1,000 clusters", list(1e6, 20, 10, 1000), list(cluster = "school")
    ),
    measure(
      "Poisson, 100,000 rows, 2 outcomes, 20,000 fixed effects and clusters, 999 replicates", list(1e5, 2, 20000),
      list(method = "poisson", cluster = "school", reps = 999)
    ),
    measure("200 rows, 20,000 outcomes, permutation", list(200, 20000, 0), list(resampling = "permutation")),
    measure("200 rows, 20,000 outcomes, pairs", list(200, 20000, 0), list())
  )
}

machine <- function() {
  processor <- sub(".*: ", "", grep("model name", readLines("/proc/cpuinfo"), value = TRUE)[1])
  flags <- grep("^flags", readLines("/proc/cpuinfo"), value = TRUE)[1]
  vectors <- c("AVX-512", "AVX2", "no AVX2")[c(grepl("avx512dq", flags), grepl("avx2", flags), TRUE)][[1]]
  data.frame(processor, vectors, r = format(getRversion()))
}

options(width = 160)
parts <- mget(c("speed", "wild", "effects", "options_cost", "growth", "memory", "cliffs", "machine"))
chosen <- commandArgs(trailingOnly = TRUE)
usual <- setdiff(names(parts), c("growth", "cliffs"))
for (name in if (length(chosen) > 0) match.arg(chosen, names(parts), several.ok = TRUE) else usual) {
  table <- parts[[name]]()
  print(table, row.names = FALSE, right = FALSE)
  if (name %in% usual) write.csv(table, file.path("vignettes", "figures", paste0(name, ".csv")), row.names = FALSE)
}
