formula <- y1 + y3 ~ treat + age + arm
clean <- run(formula, trial, cluster = school)
expect_clean <- function(data, ...) expect_same_numbers(run(formula, data, cluster = school, ...), clean)

test_that("labelled columns and their missing values read as clean data", {
  skip_if_not_installed("haven")
  d <- trial
  d$treat <- haven::labelled(d$treat, c(control = 0, treated = 1))
  d$school <- haven::labelled(d$school, c(first = 1))
  d$y3 <- haven::labelled(replace(trial$y3, is.na(trial$y3), haven::tagged_na("a")), c(refused = haven::tagged_na("a")))
  expect_clean(d)
  d$y3 <- haven::labelled_spss(replace(trial$y3, is.na(trial$y3), c(-99, 998)), na_values = -99, na_range = c(990, 999))
  expect_clean(d)
})

test_that("logical, ordered, Date and integer64 columns read as clean data", {
  expect_clean(transform(trial, treat = treat == 1, arm = as.ordered(arm), age = as.Date("2020-01-01") + age))
  expect_clean(transform(trial, arm = factor(arm, c("unused", "C", "B", "A")), school = factor(school, 100:0)))
  expect_clean(rbind(trial[NA_integer_, ], trial, trial[NA_integer_, ]))
  skip_if_not_installed("bit64")
  huge <- bit64::as.integer64("1234567890123456789") + trial$school
  expect_clean(transform(trial, treat = bit64::as.integer64(treat), school = huge))
})

test_that("16-digit ids are never merged", {
  d <- transform(trial, school = 1234567890123400 + school)
  expect_clean(d)
  expected <- run(y1 ~ treat | school, trial)
  expect_same_numbers(run(y1 ~ treat | school, d), expected)
  expect_same_numbers(run(y1 ~ treat + factor(school), d), expected)
  expect_caution(run(y1 ~ treat, transform(trial, school = 1e18 + 1000 * school), cluster = school), "may have merged")
})

test_that("readers' data frames give the same answer", {
  for (package in c("readr", "data.table")) skip_if_not_installed(package)
  file <- withr::local_tempfile(fileext = ".csv")
  write.csv(trial, file, row.names = FALSE, na = "")
  expect_clean(read.csv(file))
  expect_clean(readr::read_csv(file, show_col_types = FALSE))
  table <- data.table::fread(file)
  before <- data.table::copy(table)
  expect_clean(table)
  expect_identical(table, before)
})

test_that("names and labels may hold spaces and accents, in any encoding and locale", {
  d <- trial
  d$school <- paste0("\u00e9cole ", d$school)
  d$school[1:200] <- iconv(d$school[1:200], "UTF-8", "latin1")
  d$school[381:400] <- sub("\u00e9", "e\u0301", d$school[381:400])
  expect_clean(d)
  Encoding(d$school) <- "unknown"
  expect_clean(d)
  withr::with_locale(c(LC_CTYPE = "C", LC_COLLATE = "C"), expect_clean(d))
  expect_equal(run(y1 ~ group, transform(trial, group = c("control", "Treated")[treat + 1]))$term, "groupTreated")

  skip_if_not(l10n_info()[["UTF-8"]])
  names(d)[match(c("y1", "treat", "school"), names(d))] <- c("r\u00e9sultat final", "mon traitement", "\u00e9cole")
  spelt <- as.formula("`r\u00e9sultat final` + y3 ~ `mon traitement` + age + arm")
  result <- run(spelt, d, "mon traitement", "\u00e9cole")
  expect_same_numbers(result, clean)
  expect_equal(c(result$outcome[1], result$term[1]), c("r\u00e9sultat final", "mon traitement"))
})

test_that("the user's options are respected or harmless", {
  withr::local_options(na.action = "na.fail", contrasts = c("contr.sum", "contr.poly"), OutDec = ",")
  expect_clean(trial)
  expect_equal(run(y1 ~ arm, trial)$estimate, unname(coef(lm(y1 ~ arm, trial[c("y1", "arm")]))[-1]))
})

test_that("numbers read as text are refused, showing a value", {
  for (mark in c("n/a", ".", "1,5", "1 200")) {
    for (as_read in list(identity, factor)) {
      d <- transform(trial, text = as_read(replace(format(round(age, 1)), 9, mark)), few = as_read(replace(f, 9, mark)))
      expect_refusal(run(text ~ treat, d), paste0("`text`.*\"", mark))
      expect_refusal(run(y1 ~ treat + text, d), paste0("`text`.*\"", mark))
      expect_refusal(run(y1 ~ treat + few, d), paste0("`few`.*\"", mark))
      expect_refusal(run(y1 ~ treat, d, weights = few), paste0("`few`.*\"", mark))
    }
  }
  expect_refusal(run(y1 ~ treat + text, transform(trial, text = as.character(round(age)))), "read as text")
  expect_same_numbers(
    run(y1 ~ treat + size, transform(trial, size = c("1", "2", "3+")[f])), run(y1 ~ treat + factor(f), trial)
  )
})

test_that("suspect labels and values are named", {
  d <- transform(trial, site = replace(paste("site", school), 3, "Site 5 "))
  expect_caution(run(y1 ~ treat, d, cluster = site), "`site`.*case or spaces.*\"Site 5 \"")
  expect_caution(run(y1 ~ treat + sex, transform(trial, sex = replace(sex, 1:20, "F"))), "`sex`.*case or spaces")
  d <- transform(trial, site = replace(paste("site", school), 1:3, c("", " ", NA)))
  expect_message(result <- rwolf(y1 ~ treat, d, cluster = site, reps = 40, seed = 1), "3 rows where `site`")
  expect_same_numbers(result, run(y1 ~ treat, trial[-(1:3), ], cluster = school))
  expect_refusal(run(y1 ~ treat, transform(trial, y1 = replace(y1, 7, Inf))), "`y1` is Inf in row 7")
  expect_refusal(run(y1 ~ treat + log(count), trial), "`log\\(count\\)` is -Inf in row")
  expect_refusal(run(y1 ~ treat + I(x * 1e200), trial), "too extreme")
  expect_refusal(run(y1 ~ treat, trial, weights = x), "not negative.*`x` is -")
  expect_refusal(run(y1 ~ treat, trial, weights = w, weight_type = "frequency"), "whole.*`w` is")
  expect_refusal(run(y1 ~ treat, cbind(trial, treat = 1)), "more than one column named `treat`")
  expect_refusal(run(y1 ~ treat + log(agee), trial), "`agee`.*Did you mean \"age\"")
})

test_that("data that cannot give an answer are refused", {
  d <- transform(trial, empty = NA, same = 3, exact = 2 * treat + age / 3, one = "a")
  expect_refusal(run(y1 ~ treat, d[0, ]), "no rows")
  expect_refusal(run(y1 ~ treat, d, subset = age < -100), "leaves no rows")
  expect_refusal(run(y1 + empty ~ treat, d), "`empty` is missing in every row")
  expect_refusal(run(y1 + same ~ treat, d), "`same` is constant")
  for (vcov in c("iid", "HC1", "cluster")) {
    expect_refusal(run(y1 + exact ~ treat + age, d, cluster = school, vcov = vcov), "`exact`.*perfectly fitted")
  }
  expect_refusal(run(y1 ~ treat + I(1 - treat), d), "`treat`.*collinear")
  expect_refusal(run(y1 ~ treat, d, cluster = one), "only one cluster")
  expect_refusal(run(y1 ~ x + age + z + z2, d[1:4, ]), "too few")
  expect_caution(run(y1 ~ I(school == 40) + x, d, cluster = school, resampling = "wild"), "only one cluster")
  expect_caution(run(y1 ~ treat, d, reps = 18), "too few to reject")
})

test_that("badly scaled data agree with lm(), in the replicates too", {
  d <- transform(trial, time = 1.7e9 + round(1e5 * z), small = y1 * 1e-12, large = y2 * 1e15, when = 2000 + wide / 3)
  d$outlier <- replace(d$x, 1, 1e9)
  for (right in c("treat + time", "treat + when + I(when^2)", "treat + poly(age, 5, raw = TRUE)", "treat + outlier")) {
    result <- run(as.formula(paste("small + large ~", right)), d)
    expect_replays(result, d, reference(right), replicates = 1:6, tolerance = 1e-7)
  }
  result <- suppressWarnings(run(Employed ~ ., longley, names(longley)[1:6]))
  expect_replays(result, longley, reference(paste(names(longley)[1:6], collapse = " + ")), tolerance = 1e-7)
})

test_that("sizes past the limits are refused before anything is allocated", {
  expect_refusal(run(y1 ~ treat, trial, reps = 1e9), "10,000,000")
  expect_refusal(run(y1 ~ treat + factor(school):factor(wide), trial), "past the limit of 2,000")
  expect_refusal(run(y1 ~ factor(wide), trial, reps = 1e7, keep_replicates = TRUE), "250,000,000")
  expect_refusal(run(y1 ~ treat, trial, weights = f * 1e9, weight_type = "frequency"), "observations")
  expect_refusal(
    run(y1 ~ treat, trial, weights = f * 1e6, weight_type = "frequency", resampling = "wild"), "50,000,000"
  )
  d <- data.frame(group = factor(rep(1:1500, 2)))
  d$y <- matrix(sin(seq_len(3000 * 700)), 3000)
  expect_refusal(run(y ~ group, d), "1,049,300 hypotheses")
})
