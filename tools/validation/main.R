library(rwolf)
source("tools/validation/designs.R")

arguments <- commandArgs(trailingOnly = TRUE)
pattern <- c(arguments, "")[[1]]
data_sets <- if (length(arguments) > 1) as.integer(arguments[[2]]) else 2000

# One data set: what each correction rejected at 5%, and whether rwolf cautioned the user. NULL if it refused.
analyse <- function(design, seed) {
  set.seed(seed)
  data <- design$make(design$effects)
  cautioned <- FALSE
  note <- function(condition) {
    advice <- grepl("unreliable|too\\s+often", conditionMessage(condition))
    cautioned <<- cautioned || inherits(condition, "warning") || advice
    tryInvokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  options <- c(design$options, list(resampling = design$scheme, reps = 999, threads = 1, keep_replicates = FALSE))
  result <- tryCatch(
    withCallingHandlers(do.call(rwolf, c(list(design$formula, quote(data)), options)), warning = note, message = note),
    rwolf_error = function(error) NULL
  )
  if (is.null(result)) {
    return(NULL)
  }
  rejected <- cbind(none = result$p.value, holm = p.adjust(result$p.value, "holm"), rwolf = result$p.rwolf) <= 0.05
  true <- design$effects == 0
  c(
    error = if (any(true)) colSums(rejected[true, ]) > 0 else rejected[1, ] * NA,
    power = colMeans(rejected[!true, ]), any = colSums(rejected) > 0,
    coverage = all(result$conf.low <= design$effects & design$effects <= result$conf.high), cautioned = cautioned
  )
}

study <- function(design) {
  cores <- if (.Platform$OS.type == "windows") 1 else parallelly::availableCores()
  runs <- do.call(rbind, parallel::mclapply(seq_len(data_sets), analyse, design = design, mc.cores = cores))
  errors <- apply(runs[, c("error.rwolf", "power.rwolf", "coverage")], 2, sd) / sqrt(nrow(runs))
  row <- data.frame(
    design = design$name, scheme = design$scheme, data_sets = nrow(runs),
    t(round(c(colMeans(runs), se = errors), 4))
  )
  with(row, cat(sprintf(
    "%-36s %-11s n %4d  error %.3f (Holm %.3f)  power %.3f (Holm %.3f)  coverage %.3f  cautioned %.2f\n",
    design, scheme, data_sets, error.rwolf, error.holm, power.rwolf, power.holm, coverage, cautioned
  )))
  row
}

table <- do.call(rbind, lapply(Filter(function(design) grepl(pattern, design$name), designs), study))
if (length(arguments) == 0) write.csv(table, "vignettes/figures/validation.csv", row.names = FALSE, na = "")
