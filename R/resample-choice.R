as_resampling <- function(resampling) {
  if (inherits(resampling, "rwolf_resampling")) {
    return(do.call(get(paste0("resample_", resampling$kind)), Filter(Negate(is.null), unclass(resampling)[-1])))
  }
  if (is.function(resampling)) stop_rwolf("{.arg resampling} is a function. Call it, as in {.code resample_wild()}.")
  switch(check_choice(resampling, c("pairs", "wild", "permutation")),
    pairs = resample_pairs(),
    wild = resample_wild(),
    permutation = resample_permutation()
  )
}
