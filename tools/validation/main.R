library(rwolf)
source("tools/validation/designs.R")

# Only the level of each finding matters here, and advice and wording would take longer than the run.
options(rwolf.advice = FALSE)
for (name in c("inform_rwolf", "describe_context", "describe_specification")) {
  assignInNamespace(name, function(...) NULL, "rwolf")
}
assignInNamespace("raise_findings", ns = "rwolf", function(findings) {
  for (i in seq_len(nrow(findings))) {
    condition <- structure(list(finding = vctrs::vec_slice(findings, i)), class = c("rwolf_message", "condition"))
    withRestarts(signalCondition(condition), rlang_muffle = function() NULL)
  }
})

arguments <- commandArgs(trailingOnly = TRUE)
pattern <- c(arguments, "")[[1]]
recounts <- identical(arguments[2], "findings")
saves <- recounts || length(arguments) < 2
data_sets <- if (saves) 1000 else as.integer(arguments[[2]])
figures <- "vignettes/figures/validation.csv"

# The p-values, and any intervals, of the design's kind of test.
tested <- function(result, design) {
  if (is.null(result)) {
    return(list(p.value = 1, p.rwolf = 1))
  }
  if (design$test == "omnibus") {
    return(list(p.value = result$p.value, p.rwolf = rwolf_omnibus(result)$p.resample))
  }
  if (design$test == "coefficient") result else as.list(result[result$test == design$test, ])
}

# One data set: what each correction rejected at 5%, and whether rwolf warned (or refused) or only made a note.
analyse <- function(seed, design, effects) {
  set.seed(seed)
  data <- design$make(effects)
  options <- c(design$options, list(reps = 399, threads = 1, keep_replicates = design$test == "omnibus"))
  result <- tryCatch(
    suppressMessages(suppressWarnings(do.call(rwolf, c(list(design$formula, quote(data)), options)))),
    rwolf_error = function(error) if (inherits(error, "rwolf_bug")) stop(error)
  )
  levels <- if (is.null(result)) "warning" else rwolf_findings(result)$level
  own <- tested(result, design)
  p <- rep_len(own$p.value, 10)
  rejected <- cbind(none = p, holm = p.adjust(p, "holm"), rwolf = own$p.rwolf) <= 0.05
  c(
    error = colSums(rejected[effects == 0, , drop = FALSE]) > 0, any = colSums(rejected) > 0,
    power = colMeans(rejected[effects != 0, , drop = FALSE]),
    coverage = if (length(own$conf.low) > 0) all(own$conf.low <= effects & effects <= own$conf.high) else NA,
    inverted = !is.null(result) && identical(attr(result, "rwolf")$intervals, "inverted"),
    warned = "warning" %in% levels, noted = identical(unique(levels), "note"), refused = is.null(result)
  )
}

repeated <- function(design, effects, seeds) {
  cores <- if (.Platform$OS.type == "windows") 1 else parallelly::availableCores()
  do.call(rbind, parallel::mclapply(seeds, analyse, design, effects, mc.cores = cores))
}

# Fewer data sets if the user is nearly always warned, and more if the rate is close to the standard and they are not.
null_runs <- function(design) {
  up_to <- function(runs, share) rbind(runs, repeated(design, design$beside, (NROW(runs) + 1):(share * data_sets)))
  runs <- up_to(NULL, 0.5)
  if (mean(runs[, "warned"]) < 0.9) runs <- up_to(runs, 1)
  if (mean(runs[, "warned"]) <= 0.5 && abs(mean(runs[, "error.rwolf"]) - 0.07) < 0.0101) runs <- up_to(runs, 3)
  runs
}

# Error rates come from data sets with no effect, or with those `beside` the nulls. Power needs fewer data sets, unless
# every outcome has an effect.
study <- function(design) {
  # Forked workers would each load and compile the code anew.
  lapply(1:3, analyse, design, numeric(10))
  null <- null_runs(design)
  effect <- if (length(design$effects) > 0) {
    repeated(design, design$effects, seq_len(data_sets * if (all(design$effects != 0)) 2 else 0.2))
  } else {
    null * NA
  }
  kinds <- c("none", "holm", "rwolf")
  means <- function(runs, from) setNames(colMeans(runs[, paste0(from, ".", kinds)]), kinds)
  error <- function(x) sd(x) / sqrt(length(x))
  rates <- c(
    error = means(null, "error"), power = means(effect, "power"), any = means(effect, "any"),
    colMeans(null[, c("coverage", "inverted", "warned", "noted", "refused")], na.rm = TRUE),
    se.error = error(null[, "error.rwolf"]), se.power = error(effect[, "power.rwolf"])
  )
  data.frame(
    design = design$name, scheme = design$scheme, ordinary = design$ordinary, data_sets = nrow(null), t(round(rates, 4))
  )
}

# A check changes no p-value, so the saved row's error rate, power and coverage stand.
recount <- function(design) {
  table <- read.csv(figures)
  row <- table[table$design == design$name & table$scheme == design$scheme, ]
  counted <- c("inverted", "warned", "noted", "refused")
  replace(row, counted, as.list(colMeans(repeated(design, design$beside, 1:200)[, counted])))
}

keys <- vapply(designs, function(design) paste(design$name, design$scheme, sep = ": "), "")
for (design in designs[grepl(pattern, keys)]) {
  row <- if (recounts) recount(design) else study(design)
  with(row, cat(sprintf(
    "%-40s %-18s error %.3f (Holm %.3f)  power %.3f  coverage %.3f  warned %.3f  noted %.3f  refused %.3f\n",
    design, scheme, error.rwolf, error.holm, power.rwolf, coverage, warned, noted, refused
  )))
  # A row is saved as it ends, in place of the old one, so that a long study can be stopped and taken up again.
  if (saves) {
    table <- rbind(row, if (file.exists(figures)) read.csv(figures))
    at <- match(keys, paste(table$design, table$scheme, sep = ": "))
    write.csv(table[at[!is.na(at)], ], figures, row.names = FALSE, na = "")
  }
}
