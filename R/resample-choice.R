as_resampling <- function(resampling) {
  if (is.function(resampling)) stop_rwolf("{.arg resampling} is a function. Call it, as in {.code resample_wild()}.")
  if (!inherits(resampling, "rwolf_resampling")) {
    resampling <- new_resampling(check_choice(resampling, c("pairs", "wild", "permutation")))
  }
  do.call(get(paste0("resample_", resampling$kind)), Filter(Negate(is.null), unclass(resampling)[-1]))
}
