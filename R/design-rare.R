# The outcomes that a pairs draw may leave constant: the `cells` of each, and the `units` that it would have to miss.
rare_outcomes <- function(design) {
  frame <- design$frame
  as_values <- function(y) if (is.double(y) && is.null(dim(y))) y else as.double(vctrs::vec_group_id(unclass(y)))
  of_bundle <- function(bundle, tests) {
    y <- lapply(design$models[[bundle$model]]$y[bundle$outcomes], as_values)
    found <- rs_rare(list(frame_size = length(frame$rows), rows = bundle$rows, y = y, units = frame$unit), frame$units)
    cells <- if (length(found) > 0) split(design$tests$cell[tests], design$tests$within[tests])
    lapply(found, function(rare) list(cells = cells[[rare$outcome]], units = rare$units))
  }
  do.call(c, unname(Map(of_bundle, design$bundles, split(seq_len(nrow(design$tests)), design$tests$bundle))))
}
