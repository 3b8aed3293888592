# Wild draws for other models and errors, as multiples of wild OLS on the same 50,000 rows in 200 clusters.
wild <- function() {
  trial <- make_trial(50000, 20, clusters = 200)
  trial$data <- transform(trial$data, offer = treat, period = sample(20, 50000, replace = TRUE))
  time <- function(trial, ...) seconds(function() correct(trial, resampling = "wild", ...))
  instrumented <- binary <- trial
  instrumented$data$treat <- trial$data$offer + rnorm(50000)
  controls <- paste(trial$right[-1], collapse = " + ")
  instrumented$formula <- as.formula(paste("starts_with('y') ~", controls, "| treat ~ offer"))
  binary$data[trial$outcomes] <- (outcomes(trial) > 0) + 0
  times <- c(
    OLS = time(trial, cluster = "school"),
    IV = time(instrumented, cluster = "school"),
    Logit = time(binary, cluster = "school", method = "logit"),
    CR2 = time(trial, cluster = "school", vcov = "CR2"),
    CR3 = time(trial, cluster = "school", vcov = "CR3"),
    "Two-way, with 20 periods" = time(trial, cluster = "school", vcov = ~ school + period)
  )
  data.frame(model = names(times), seconds = signif(times, 2), ratio = round(times / times[[1]], 1))
}

# What an option adds to a call of 20 outcomes, on 6,000 rows in 200 clusters with three arms.
options_cost <- function() {
  trial <- make_trial(6000, 20, controls = 3, clusters = 200)
  trial$data <- transform(trial$data, treat = factor(school %% 3), girl = x1 > 0)
  pair <- function(option, versus, ours, plain, ...) {
    elapsed <- function(own) system.time(do.call(correct, c(list(trial, "school", ...), own)))[["elapsed"]]
    # These calls are short and a shared machine's speed drifts, so the two sides take many turns.
    times <- apply(replicate(15, c(elapsed(ours), elapsed(plain))), 1, median)
    data.frame(option, versus, seconds = signif(times[[1]], 2), their_seconds = signif(times[[2]], 2))
  }
  tests <- list(tests = c("joint", "equal"))
  inverted <- list(intervals = "inverted")
  direct <- list(intervals = "direct")
  rbind(
    pair("Two joint tests, pairs", "None", tests, list()),
    pair("Two joint tests, wild", "None", tests, list(), resampling = "wild"),
    pair("Two joint tests, permutation", "None", tests, list(), resampling = "permutation"),
    pair("A moderator, pairs", "`by`", list(moderators = "girl"), list(by = "girl")),
    pair("Inverted intervals, wild", "Direct", inverted, direct, resampling = "wild"),
    pair("Inverted intervals, permutation", "None", inverted, direct, resampling = "permutation")
  )
}

# Rows of the speed table for CR2, one-step draws and power.
scheme_speed <- function() {
  small <- make_trial(3000, 10, controls = 3, clusters = 60)
  by_estimatr <- function() {
    for (y in small$outcomes) estimatr::lm_robust(reformulate(small$right, y), small$data, clusters = school)
  }
  study <- function() {
    small$data$treat <- sample(rep(0:1, 30))[small$data$school]
    for (scheme in c("pairs", "wild", "permutation")) correct(small, "school", resampling = scheme, reps = 199)
  }
  patients <- make_trial(2000, 10, controls = 3)
  cox <- function() {
    lapply(patients$outcomes, function(y) {
      outcome <- bquote(survival::Surv(pmin(exp(.(as.name(y))), 3), .(as.name(y)) < log(3)))
      eval(bquote(survival::coxph(.(reformulate(patients$right, outcome)), patients$data)))
    })
  }
  fitted <- list(formula = cox(), data = patients$data)
  rbind(
    compare(
      "3,000 rows, 60 clusters, 10 outcomes, CR2, pairs", "a loop over lm_robust()",
      function() correct(small, "school", vcov = "CR2"), by_estimatr, 1
    ),
    compare(
      "10 Cox models of 2,000 rows, one step", "a loop over coxph()",
      function() correct(fitted, resampling = rwolf::resample_pairs(refit = FALSE)), cox, 5
    ),
    compare(
      "rwolf_power(): studies of 60 clusters, three schemes", "a loop over rwolf()",
      function() rwolf::rwolf_power(small$formula, small$data, "treat", "school", effect = 0, seed = 1, threads = 2),
      study, 10,
      reps = 1000
    )
  )
}
