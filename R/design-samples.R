# Each model's `rows` of the data, and its outcomes in `groups` that can use the same ones.
find_samples <- function(spec, evaluated, ids) {
  dropped <- list()
  samples <- Map(function(model, evaluated) {
    values <- evaluated$y
    ragged <- vapply(values, anyNA, TRUE)
    observed <- !all(ragged) | Reduce(function(any, y) any | !missing_rows(y), values[all(ragged)], FALSE)
    usable <- evaluated$complete & observed
    needed <- stats::setNames(
      c(ids, evaluated[c("clusters", "second_clusters")], list(model$weights$values)),
      c(vapply(c(spec[names(ids)], model$vcov[c("columns", "second")]), crossing_label, ""), model$weights$name %||% "")
    )
    for (i in which(vapply(needed, anyNA, TRUE))) {
      name <- names(needed)[[i]]
      dropped[[name]] <<- union(dropped[[name]], which(usable & is.na(needed[[i]])))
      usable <- usable & !is.na(needed[[i]])
    }
    if (!is.null(model$weights)) usable <- usable & model$weights$values > 0
    rows <- which(usable)
    gaps <- rep(list(integer()), length(values))
    gaps[ragged] <- lapply(values[ragged], function(y) which(missing_rows(y)[rows]))
    patterns <- vctrs::vec_group_loc(gaps)
    group <- function(gap, outcomes) list(rows = if (length(gap) > 0) rows[-gap] else rows, outcomes = outcomes)
    list(rows = rows, groups = Map(group, patterns$key, patterns$loc))
  }, spec$models, evaluated)
  for (name in names(dropped)[lengths(dropped) > 0]) {
    count <- length(dropped[[name]])
    notice("dropped_rows", "note", "The analysis leaves out {count} row{?s} where {.var {name}} is missing or empty.")
  }
  Map(check_not_empty, samples, spec$models, evaluated)
}

check_not_empty <- function(sample, model, evaluated) {
  empty <- unlist(lapply(sample$groups, function(group) if (length(group$rows) == 0) group$outcomes))
  if (length(empty) > 0) {
    columns <- c(evaluated$y[empty], evaluated$variables, evaluated$effects)
    void <- names(Filter(function(x) all(missing_rows(x)), columns))
    stop_rwolf(
      "{.var {names(evaluated$y)[empty]}}{in_model(model)} {cli::qty(length(empty))}{?has/have} no rows to
       fit: none is complete, in the subset and of positive weight.",
      x = if (length(void) > 0) "{.var {void}} {?is/are} missing in every row."
    )
  }
  sample
}

# A piece for each group of outcomes and subgroup, which will be a bundle. Its `rows` are positions in the frame.
split_sample <- function(sample, frame, narrow) {
  subgroups <- seq_len(max(1, nrow(frame$subgroups)))
  pieces_of <- function(group) {
    rows <- frame_positions(frame, group$rows)
    rows <- if (is.null(frame$subgroup)) list(rows) else split(rows, factor(frame$subgroup[rows], subgroups))
    Map(function(rows, g) list(subgroup = g, outcomes = group$outcomes, rows = rows), rows, subgroups)
  }
  groups <- if (narrow) do.call(c, lapply(sample$groups, split_outcomes)) else sample$groups
  unname(do.call(c, lapply(groups, pieces_of)))
}

# The pairs kernels hold sums for every outcome of a bundle, and are fast while those stay in cache.
split_outcomes <- function(group) {
  chunks <- split(group$outcomes, (seq_along(group$outcomes) - 1) %/% 128)
  lapply(chunks, function(x) list(rows = group$rows, outcomes = x))
}

# `check_outcome()` gets each outcome's values, name, method and rows of the data, and the place to name in a message.
check_pieces <- function(model, pieces, frame, check_outcome = function(...) NULL) {
  for (piece in pieces) {
    names <- names(model$y)[piece$outcomes]
    delayedAssign("where", paste0(in_model(model), in_subgroup(frame, piece$subgroup)))
    if (length(piece$rows) == 0) stop_rwolf("{.var {names[[1]]}}{where} has no complete rows.")
    check_several <- function(clusters, columns) {
      if (length(clusters) > 0 && all(clusters == clusters[[1]])) {
        stop_one_cluster(crossing_label(columns), paste0(" in the rows of ", names[[1]], where))
      }
    }
    check_several(model$clusters[piece$rows], model$vcov$columns)
    check_several(model$second_clusters[piece$rows], model$vcov$second)
    whole <- length(piece$rows) == length(frame$rows)
    for (s in seq_along(names)) {
      y <- model$y[[piece$outcomes[[s]]]]
      check_outcome(if (whole) y else y[piece$rows], names[[s]], model$method, frame$rows[piece$rows], where)
    }
  }
}
