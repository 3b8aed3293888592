# One call for each kernel that is not plain OLS, as arguments of `run()`.
kernel_calls <- lapply(FUN = c, list(data = trial, cluster = "school"), X = list(
  wild_iv = list(y1 + y3 ~ x | takeup ~ z + z2, resampling = "wild"),
  wild_logit = list(b1 + b2 ~ treat | year, method = "logit", resampling = "wild"),
  one_step = list(count + b2 ~ treat + x, method = "poisson", resampling = resample_pairs(refit = FALSE)),
  one_step_function = list(y1 + y3 ~ treat + x, method = lm, resampling = resample_pairs(refit = FALSE)),
  cr2_pairs = list(y1 + y3 ~ treat + x | year, vcov = "CR2", weights = "w"),
  cr3_wild = list(y1 + y3 ~ treat + x | wide, vcov = "CR3", resampling = "wild"),
  cr2_permutation = list(y1 + y3 ~ offer + x, vcov = "CR2", resampling = "permutation"),
  two_way = list(y1 + y3 ~ treat + x, vcov = ~ school + wide, resampling = "wild")
))
