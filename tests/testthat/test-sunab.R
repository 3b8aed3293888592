panel <- withr::with_seed(4, {
  d <- expand.grid(year = 2001:2007, id = 1:120)
  d <- transform(d, first = c(2003, 2004, 2006, 0)[1 + (id %% 7) %% 4], x = rnorm(840), w = runif(120, 1, 3)[id])
  d$time <- ifelse(d$first == 0, -1, d$year - d$first)
  d$y <- rnorm(120)[d$id] + (d$time >= 0) * (d$time + d$first %% 3) / 4 + rnorm(840)
  d$gappy <- replace(d$y + rnorm(840), d$first == 2003 & d$id < 50, NA)
  d
})

# lm() on a dummy for each cohort and time, averaged by the cohorts' shares of the rows in `shares`.
by_hand <- function(d, outcome, times, reference = -1, shares = d) {
  cells <- function(d) ifelse(d$time %in% reference | d$first == 0, "a", paste0("b", d$time, "_", d$first))
  d$cell <- cells(d)
  fit <- lm(d[[outcome]] ~ cell + x + factor(id) + factor(year), d, weights = w)
  size <- tapply(shares$w * !is.na(shares[[outcome]]), paste0("cell", cells(shares)), sum)
  vapply(times, FUN.VALUE = c(0, 0), function(time) {
    own <- size[sub("_.*", "", names(size)) %in% paste0("cellb", time)]
    c(sum(coef(fit)[names(own)] * own), sqrt(own %*% vcov(fit)[names(own), names(own)] %*% own)) / sum(own)
  })
}

event_study <- function(formula = y + gappy ~ sunab(first, year) + x | id + year, data = panel, ...) {
  suppressWarnings(run(formula, data, weights = w, cluster = id, vcov = "iid", ...))
}

test_that("sunab() averages the cohorts' effects by their shares of each outcome's own rows", {
  result <- event_study()
  times <- c(-5:-2, 0:4)
  expect_equal(unique(result$term), paste0("year::", times))
  for (outcome in c("y", "gappy")) {
    own <- result[result$outcome == outcome, ]
    expect_equal(rbind(own$estimate, own$std.error), by_hand(panel, outcome, times))
  }
  drawn <- replicate_data(result, panel, 2, "id")
  replicate <- subset(rwolf_replicates(result), replicate == 2 & outcome == "y")
  expect_equal(rbind(replicate$estimate, replicate$std.error), by_hand(drawn, "y", times, shares = panel))
  halves <- event_study(y ~ sunab(first, year) + x | id + year, by = id > 60, indepvar = "year::1")
  expect_equal(halves$estimate[[2]], by_hand(panel[panel$id > 60, ], "y", 1)[[1]])
})

test_that("sunab() takes ref.p, ref.c and att, and refuses the rest by name", {
  two <- event_study(y ~ sunab(first, year, ref.p = c(.F, -2)) + x | id + year)
  expect_equal(two$estimate, by_hand(panel, "y", c(-4, -3, -1:4), c(-5, -2))[1, ])
  overall <- event_study(y ~ sunab(first, year, att = TRUE) + x | id + year)
  expect_equal(c(overall$estimate, overall$std.error), drop(by_hand(panel, "y", list(0:4))))
  expect_equal(overall$term, "ATT")
  late <- event_study(y ~ sunab(first, year, ref.c = 2006) + x | id + year)
  expect_equal(late$estimate, by_hand(transform(panel, first = first * (first != 2006)), "y", c(-3, -2, 0:4))[1, ])
  expect_refusal(event_study(y ~ sunab(first, year, bin.rel = "bin::2") | id + year), "bin.rel")
  expect_refusal(event_study(y ~ sunab(first, year, ref.p = -9) | id + year), "from -5 to 4")
  expect_refusal(event_study(y ~ sunab(first, year) * x | id + year), "cannot be interacted")
  expect_refusal(event_study(y ~ sunab(id, year) | id + year), "none of its values is a period")
})

test_that("cohorts that cannot be what they seem are named", {
  found <- function(to) rwolf_findings(event_study(data = transform(panel, first = replace(first, id < 4, to))))
  expect_finding(found(1999), "untreated_cohorts", "warning", "1999")
  expect_finding(found(2001), "dropped_rows", "note", "21 rows")
  expect_finding(found(NA), "dropped_rows", "note", "never treated")
  lone <- transform(panel, first = replace(first, id %in% 1:2, 2005))
  expect_finding(rwolf_findings(event_study(data = lone, reps = 199)), "failed_replicates", "warning", "cohort.*wild")
})

test_that("the pre-trend test holds the effects before the reference period", {
  result <- event_study(tests = "pretrend", resampling = "wild")
  listed <- event_study(tests = list(own = sprintf("`year::%d`", -5:-2)), resampling = "wild")
  expect_equal(result$restrictions[result$test == "pretrend"], c(4, 4))
  expect_same_numbers(result, listed)
  two <- transform(panel[panel$first %in% c(0, 2004), ], treated = +(first > 0))
  result <- run(y ~ i(year, treated, 2003) | id + year, two, tests = "pretrend")
  without <- lm(y ~ factor(id) + factor(year) + factor(pmax(year, 2003)):treated, two)
  own <- anova(without, lm(y ~ factor(id) + factor(year) * treated, two))
  expect_equal(result$p.value[result$test == "pretrend"], own[["Pr(>F)"]][[2]])
})

test_that("sunab() is fixest's, as a formula and as a fit", {
  skip_if_not_installed("fixest")
  fit <- fixest::feols(y ~ sunab(first, year) + x | id + year, panel, cluster = ~id, weights = ~w)
  own <- fixest::coeftable(fit)
  result <- run(list(fit), panel, resampling = "wild")
  expect_equal(as.matrix(result[c("estimate", "std.error", "p.value")]), own[result$term, -3], ignore_attr = TRUE)
  expect_equal(event_study(y ~ sunab(first, year) + x | id + year)$estimate, result$estimate)
})

test_that("rows lost to a control are noted for a model that follows an event study of several samples", {
  d <- transform(panel, patchy = replace(x, seq(1, 840, 5), NA))
  lost <- function(formula, ...) {
    findings <- rwolf_findings(run(formula, d, cluster = id, resampling = "wild", ...))
    findings$text[findings$id == "missing_controls"]
  }
  expect_match(lost(list(y + gappy ~ sunab(first, year) | id + year, y ~ w + patchy)), "`y` is cut by 20%")
  expect_match(lost(y ~ sunab(first, year) + patchy | id + year, by = id > 60), "`y` is cut by 20%")
})
