# A trial with everything in it: 40 schools in 4 blocks, classes within schools, and three ragged outcomes.
make_trial <- function(n = 400, schools = 40, seed = 1) {
  withr::local_seed(seed)
  school <- sample(c(seq_len(schools), sample(schools, n - schools, replace = TRUE, prob = sqrt(seq_len(schools)))))
  d <- data.frame(
    school = school, class = school * 10 + sample(2, n, TRUE), block = school %% 4, year = sample(5, n, TRUE),
    treat = rbinom(n, 1, 0.5), offer = as.numeric((school %/% 4) %% 2 == 0), age = rnorm(n, 40, 10), x = rnorm(n),
    arm = factor(sample(c("A", "B", "C"), n, TRUE)), sex = sample(c("f", "m"), n, TRUE), z = rnorm(n), z2 = rnorm(n),
    w = runif(n, 0.5, 3), f = sample(3, n, TRUE), wide = sample(60, n, TRUE)
  )
  shock <- rnorm(n) + 0.5 * rnorm(schools)[school]
  d$takeup <- d$z + 0.7 * d$z2 + 0.5 * shock + 0.5 * rnorm(n)
  d$hours <- d$z2 - d$z + 0.5 * rnorm(n)
  d$y1 <- 0.3 * d$treat + 0.02 * d$age + shock + rnorm(n) * (1 + d$treat)
  d$y2 <- 100 * (shock + rexp(n) + 0.3 * d$x + 0.2 * (d$arm == "B"))
  d$y3 <- shock + rnorm(n)
  d$b1 <- rbinom(n, 1, plogis(0.5 * d$treat + 0.5 * d$x))
  d$b2 <- rbinom(n, 1, plogis(0.5 * shock - 0.5))
  d$count <- rpois(n, exp(0.2 * d$treat + 0.3 * d$x) * d$w)
  d$y3[sample(n, n / 10)] <- NA
  d$b2[sample(n, n / 10)] <- NA
  d
}

trial <- make_trial()

shared_data <- function(name) {
  skip_if_not_installed("haven")
  folders <- c(Sys.getenv("RWOLF_DATA"), test_path("..", "..", "..", "shared", "data"))
  found <- Filter(file.exists, file.path(folders, name))
  if (length(found) == 0) skip(paste(name, "is absent; set RWOLF_DATA to its folder"))
  haven::read_dta(found[[1]])
}

# `rwolf()`, seeded and short.
run <- function(..., reps = 40, seed = 1) suppressMessages(rwolf(..., reps = reps, seed = seed))

# The trial's blocks hold ten schools, few enough for pairs draws within them to get a warning.
run_in_blocks <- function(...) {
  expect_caution(result <- run(..., cluster = "school", strata = "block"), "median stratum")
  result
}

numbers <- function(result) as.data.frame(result)[c(3:11)]

expect_same_numbers <- function(result, expected, tolerance = 1e-10) {
  expect_equal(numbers(result), numbers(expected), tolerance = tolerance)
}

# A result also records its call, as it was typed.
expect_same_result <- function(result, expected) {
  attr(result, "rwolf")$call <- attr(expected, "rwolf")$call <- NULL
  expect_identical(result, expected)
}

expect_refusal <- function(code, pattern) {
  withr::local_options(cli.condition_width = Inf)
  error <- expect_error(suppressMessages(code), pattern, class = "rwolf_error")
  # A bug may also come back as the cause of a refusal.
  expect_false(rlang::cnd_inherits(error, "rwolf_bug"))
  invisible(error)
}

expect_caution <- function(code, pattern) {
  withr::local_options(cli.condition_width = Inf)
  expect_warning(code, pattern, class = "rwolf_warning")
}

# The findings of a call, whatever it raises on the way.
findings_of <- function(...) rwolf_findings(suppressWarnings(run(...)))

expect_finding <- function(findings, id, level, pattern = ".") {
  expect_equal(findings$level[findings$id == id], level)
  expect_match(paste(findings$text, findings$advice)[findings$id == id], pattern)
}

skip_unless_installed_copy <- function() {
  skip_if_not(dir.exists(system.file("Meta", package = "rwolf")), "other R processes need an installed rwolf")
}

expect_draws <- function(plot) {
  withr::local_pdf(NULL)
  expect_s3_class(plot, "ggplot")
  expect_silent(print(plot))
}

# For tests of numbers, on a design that rightly gets the warning `id`.
despite <- function(id, code) {
  withCallingHandlers(code, rwolf_warning = function(w) if (identical(w$finding$id, id)) rlang::cnd_muffle(w))
}
