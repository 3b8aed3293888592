library(rwolf)
source("tools/validation/designs.R")

# Only whether the user is told matters here, and wording messages and tables would take longer than the run.
assignInNamespace("warn_rwolf", function(...) warning("told"), "rwolf")
assignInNamespace("doubt_rwolf", function(...) warning("told"), "rwolf")
for (name in c("inform_rwolf", "describe_context", "describe_specification")) {
  assignInNamespace(name, function(...) NULL, "rwolf")
}

arguments <- commandArgs(trailingOnly = TRUE)
pattern <- c(arguments, "")[[1]]
data_sets <- if (length(arguments) > 1) as.integer(arguments[[2]]) else 1000
figures <- "vignettes/figures/validation.csv"

# One data set: what each correction rejected at 5%, and whether rwolf warned, doubted or refused.
analyse <- function(seed, design, effects) {
  set.seed(seed)
  data <- design$make(effects)
  told <- FALSE
  note <- function(warning) {
    told <<- TRUE
    invokeRestart("muffleWarning")
  }
  options <- c(design$options, list(reps = 399, threads = 1, keep_replicates = FALSE))
  result <- tryCatch(
    withCallingHandlers(do.call(rwolf, c(list(design$formula, quote(data)), options)), warning = note),
    rwolf_error = function(error) NULL
  )
  p <- if (is.null(result)) rep(1, 10) else result$p.value
  rejected <- cbind(none = p, holm = p.adjust(p, "holm"), rwolf = if (is.null(result)) 1 else result$p.rwolf) <= 0.05
  c(
    any = colSums(rejected) > 0, power = colMeans(rejected[effects != 0, , drop = FALSE]),
    coverage = if (is.null(result)) NA else all(result$conf.low <= effects & effects <= result$conf.high),
    told = told || is.null(result), refused = is.null(result)
  )
}

repeated <- function(design, effects, seeds) {
  cores <- if (.Platform$OS.type == "windows") 1 else parallelly::availableCores()
  do.call(rbind, parallel::mclapply(seeds, analyse, design, effects, mc.cores = cores))
}

# Fewer data sets if the user is nearly always told, and more if the rate is untold and close to the standard.
null_runs <- function(design) {
  up_to <- function(runs, share) rbind(runs, repeated(design, numeric(10), (NROW(runs) + 1):(share * data_sets)))
  runs <- up_to(NULL, 0.5)
  if (mean(runs[, "told"]) < 0.9) runs <- up_to(runs, 1)
  if (mean(runs[, "told"]) <= 0.5 && abs(mean(runs[, "any.rwolf"]) - 0.07) < 0.0101) runs <- up_to(runs, 3)
  runs
}

# Errors come from data sets with no effect. Power needs fewer, unless every outcome has an effect.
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
    error = means(null, "any"), power = means(effect, "power"), any = means(effect, "any"),
    colMeans(null[, c("coverage", "told", "refused")], na.rm = TRUE),
    se.error = error(null[, "any.rwolf"]), se.power = error(effect[, "power.rwolf"])
  )
  row <- data.frame(
    design = design$name, scheme = design$scheme, ordinary = design$ordinary, data_sets = nrow(null), t(round(rates, 4))
  )
  with(row, cat(sprintf(
    "%-40s %-18s error %.3f (Holm %.3f)  power %.3f  coverage %.3f  told %.3f  refused %.3f\n",
    design, scheme, error.rwolf, error.holm, power.rwolf, coverage, told, refused
  )))
  row
}

keys <- vapply(designs, function(design) paste(design$name, design$scheme, sep = ": "), "")
for (design in designs[grepl(pattern, keys)]) {
  row <- study(design)
  # A row is saved as it ends, in place of the old one, so that a long study can be stopped and taken up again.
  if (length(arguments) < 2) {
    table <- rbind(row, if (file.exists(figures)) read.csv(figures))
    at <- match(keys, paste(table$design, table$scheme, sep = ": "))
    write.csv(table[at[!is.na(at)], ], figures, row.names = FALSE, na = "")
  }
}
