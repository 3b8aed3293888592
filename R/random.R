# R's own generator, which users' functions draw from.

# A seed for R's generator in one replicate, 0 being the original data.
replicate_seed <- function(seed, replicate) rs_replicate_seed(seed, as.double(replicate))

# Callers restore the user's own state.
seed_generator <- function(seed) set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")

with_preserved_generator <- function(code) {
  kinds <- RNGkind()
  withr::with_preserve_seed({
    # The kind lives outside `.Random.seed` when that does not exist yet.
    tryCatch(code, finally = suppressWarnings(do.call(RNGkind, as.list(kinds))))
  })
}

# An order that looks random and draws no random numbers.
scrambled <- function(size) order(sin(seq_len(size)^2))
