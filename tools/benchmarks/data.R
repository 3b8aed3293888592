# A trial with correlated outcomes y1, y2, ..., a treatment, controls x1, x2, ... and a `school`.
make_trial <- function(rows, outcomes, controls = 10, clusters = rows) {
  set.seed(1)
  school <- sample(rep_len(seq_len(clusters), rows))
  shared <- rnorm(rows)
  data <- data.frame(school = school, treat = as.double(school %% 2))
  for (j in seq_len(controls)) data[[paste0("x", j)]] <- rnorm(rows)
  y <- lapply(seq_len(outcomes), function(s) shared + rnorm(rows) + 0.4 * rnorm(clusters)[school])
  names(y) <- paste0("y", seq_len(outcomes))
  right <- names(data)[-1]
  list(
    data = list2DF(c(data, y)), outcomes = names(y), right = right,
    formula = reformulate(right, quote(starts_with("y")))
  )
}

# Each outcome lacks a different fifth of the rows, and 69 strata are absorbed.
make_ragged <- function() {
  trial <- make_trial(2400, 32, controls = 0)
  for (name in trial$outcomes) trial$data[[name]][sample(2400, 480)] <- NA
  trial$data$stratum <- sample(69, 2400, replace = TRUE)
  trial$formula <- starts_with("y") ~ treat | stratum
  trial
}

# Counts, with an effect for each `school` and a treatment that varies within them.
make_counts <- function(rows, outcomes, clusters) {
  trial <- make_trial(rows, outcomes, controls = 1, clusters = clusters)
  trial$data[trial$outcomes] <- floor(exp(trial$data[trial$outcomes] / 2))
  trial$data$treat <- rbinom(rows, 1, 0.5)
  trial$formula <- starts_with("y") ~ treat + x1 | school
  trial
}

regressors <- function(trial) cbind(1, as.matrix(trial$data[trial$right]))
outcomes <- function(trial) as.matrix(trial$data[trial$outcomes])

correct <- function(trial, ..., reps = 9999) {
  rwolf::rwolf(trial$formula, trial$data, "treat", ..., reps = reps, seed = 1, threads = 2, progress = FALSE)
}

# The median of three timings, per call.
seconds <- function(f, calls = 1) {
  median(replicate(3, system.time(for (call in seq_len(calls)) f())[["elapsed"]])) / calls
}
