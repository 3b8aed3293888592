library(rwolf)
source("tools/validation/designs.R")

# Only whether the user is told matters here, and wording each message would take longer than the run.
assignInNamespace("warn_rwolf", function(...) warning("told"), "rwolf")
assignInNamespace("doubt_rwolf", function(...) warning("told"), "rwolf")
assignInNamespace("inform_rwolf", function(...) NULL, "rwolf")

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

# Errors come from data sets with no effect. Power needs fewer, unless every outcome has an effect.
study <- function(design) {
  null <- repeated(design, numeric(10), seq_len(data_sets))
  # A rate that is high and untold deserves a closer look.
  if (mean(null[, "any.rwolf"]) > 0.055 && mean(null[, "told"]) <= 0.5) {
    null <- rbind(null, repeated(design, numeric(10), data_sets + seq_len(2 * data_sets)))
  }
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
  row <- data.frame(design = design$name, scheme = design$scheme, ordinary = design$ordinary, data_sets = nrow(null), t(round(rates, 4)))
  with(row, cat(sprintf(
    "%-40s %-18s error %.3f (Holm %.3f)  power %.3f  coverage %.3f  told %.3f  refused %.3f\n",
    design, scheme, error.rwolf, error.holm, power.rwolf, coverage, told, refused
  )))
  row
}

# Forked workers would each load the package's code anew.
invisible(lapply(designs, analyse, seed = 1, effects = numeric(10)))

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
