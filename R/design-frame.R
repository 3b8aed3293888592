# Gives each model `samples`: its outcomes, grouped by the rows of the data that they can use.
find_samples <- function(models, ids, spec) {
  dropped <- list()
  models <- lapply(models, function(model) {
    values <- model$outcomes$values
    ragged <- vapply(values, anyNA, TRUE)
    observed <- !all(ragged) | Reduce(function(any, y) any | !missing_rows(y), values[all(ragged)], FALSE)
    usable <- model$complete & observed
    needed <- stats::setNames(
      c(ids, list(model$clusters, model$weights$values)),
      c(vapply(spec[names(ids)], crossing_label, ""), crossing_label(model$vcov$columns), model$weights$name %||% "")
    )
    for (i in which(vapply(needed, anyNA, TRUE))) {
      name <- names(needed)[[i]]
      dropped[[name]] <<- union(dropped[[name]], which(usable & is.na(needed[[i]])))
      usable <- usable & !is.na(needed[[i]])
    }
    if (!is.null(model$weights)) usable <- usable & model$weights$values > 0
    model$rows <- which(usable)
    gaps <- rep(list(integer()), length(values))
    gaps[ragged] <- lapply(values[ragged], function(y) which(missing_rows(y)[model$rows]))
    patterns <- vctrs::vec_group_loc(gaps)
    model$samples <- Map(
      function(gap, outcomes) list(rows = if (length(gap) > 0) model$rows[-gap] else model$rows, outcomes = outcomes),
      patterns$key, patterns$loc
    )
    model$complete <- NULL
    model
  })
  for (name in names(dropped)[lengths(dropped) > 0]) {
    inform_rwolf("Dropping {length(dropped[[name]])} row{?s} where {.var {name}} is missing or empty.")
  }
  lapply(models, check_not_empty, spec$data)
}

crossing_label <- function(columns) paste(names(columns), collapse = ":")

check_not_empty <- function(model, data) {
  empty <- unlist(lapply(model$samples, function(sample) if (length(sample$rows) == 0) sample$outcomes))
  if (length(empty) > 0) {
    columns <- c(model$outcomes$values[empty], model$variables, model$effects)
    void <- names(Filter(function(x) all(missing_rows(x)), columns))
    stop_rwolf(
      "{.var {names(model$outcomes$values)[empty]}}{in_model(model)} {cli::qty(length(empty))}{?has/have} no rows to
       fit: none is complete, in the subset and of positive weight.",
      x = if (length(void) > 0) "{.var {void}} {?is/are} missing in every row."
    )
  }
  model
}

build_frame <- function(models, ids, spec) {
  used <- logical(nrow(spec$data))
  for (model in models) used[model$rows] <- TRUE
  rows <- which(used)
  frequency <- shared_frequency(models, spec, rows)
  # Only the pairs bootstrap can draw observations without listing them.
  if (!is.null(frequency) && is.null(ids$cluster) && spec$resampling$kind != "pairs") {
    rows <- expand_rows(rows, frequency)
    frequency <- NULL
  }
  frame <- list(
    rows = rows, data_rows = nrow(spec$data), unit = by_appearance(ids$cluster[rows]),
    frequency = frequency, counts_rows = spec$weight_type == "frequency"
  )
  frame$units <- if (is.null(frame$unit)) length(rows) else max(frame$unit)
  if (!is.null(frame$unit) && frame$units < 2) stop_one_cluster(crossing_label(spec$cluster))
  frame$stratum <- unit_strata(by_appearance(ids$strata[rows]), frame, spec)
  c(frame, sorted_subgroups(ids$by[rows], rows, spec$by))
}

stop_one_cluster <- function(label, where = "") {
  stop_rwolf("{.var {label}} has only one cluster{where}.", i = "Clustering needs at least two, and in practice many.")
}

shared_frequency <- function(models, spec, rows) {
  if (spec$weight_type != "frequency") {
    return(NULL)
  }
  frequencies <- unique(lapply(models, function(model) model$weights$values[rows]))
  if (length(frequencies) > 1) {
    stop_rwolf("Frequency {.arg weights} say how many observations a row is, so every model needs the same ones.")
  }
  if (sum(frequencies[[1]]) > limits$observations) {
    stop_rwolf(
      "The frequency {.arg weights} add up to {big_number(sum(frequencies[[1]]))}, past the limit of
       {big_number(limits$observations)} observations."
    )
  }
  frequencies[[1]]
}

expand_rows <- function(rows, times) {
  if (sum(times) > limits$expanded_rows) {
    stop_rwolf(
      "The frequency {.arg weights} stand for {big_number(sum(times))} rows, and this needs them one by one.
       The limit is {big_number(limits$expanded_rows)}."
    )
  }
  rep.int(rows, times)
}

# The frame's first row of each unit.
unit_rows <- function(frame) if (is.null(frame$unit)) seq_along(frame$rows) else match(seq_len(frame$units), frame$unit)

row_units <- function(frame) frame$unit %||% seq_along(frame$rows)

unit_strata <- function(stratum, frame, spec) {
  if (is.null(stratum) || spec$resampling$kind == "wild") {
    return(rep(1L, frame$units))
  }
  of_unit <- stratum[unit_rows(frame)]
  stray <- which(stratum != of_unit[row_units(frame)])
  if (length(stray) > 0) {
    stop_rwolf(
      "The cluster {cluster_name(spec, frame$rows[[stray[[1]]]])} lies in more than one stratum of
       {.var {crossing_label(spec$strata)}}.",
      i = "Clusters are drawn whole, so each must lie within one stratum."
    )
  }
  of_unit
}

cluster_name <- function(spec, row) subgroup_labels(lapply(spec$cluster, `[`, row))

sorted_subgroups <- function(codes, rows, by) {
  if (is.null(codes)) {
    return(NULL)
  }
  first <- which(!duplicated(codes))
  subgroups <- vctrs::new_data_frame(lapply(by, function(x) (attr(x, "exact") %||% x)[rows[first]]))
  sort_key <- function(x) if (is.character(x)) suppressWarnings(as_clean_factor(x, "")) else x
  sorted <- do.call(order, unname(lapply(subgroups, sort_key)))
  list(subgroup = match(codes, codes[first][sorted]), subgroups = vctrs::vec_slice(subgroups, sorted))
}

# A block for each model, sample and subgroup. Its `rows` are positions in the frame.
build_blocks <- function(models, frame, narrow) {
  subgroups <- seq_len(max(1, nrow(frame$subgroups)))
  check_hypothesis_count(length(subgroups) * sum(vapply(models, function(model) length(model$outcomes$values), 1)))
  blocks_of <- function(sample, model) {
    rows <- frame_positions(frame, sample$rows)
    pieces <- if (is.null(frame$subgroup)) list(rows) else split(rows, factor(frame$subgroup[rows], subgroups))
    Map(function(rows, g) list(model = model, subgroup = g, outcomes = sample$outcomes, rows = rows), pieces, subgroups)
  }
  samples_of <- function(model) if (narrow) do.call(c, lapply(model$samples, split_outcomes)) else model$samples
  nested <- lapply(seq_along(models), function(m) lapply(samples_of(models[[m]]), blocks_of, m))
  unname(do.call(c, do.call(c, nested)))
}

# The pairs kernels hold sums for every outcome of a block, and are fast while those stay in cache.
split_outcomes <- function(sample) {
  groups <- split(sample$outcomes, (seq_along(sample$outcomes) - 1) %/% 128)
  unname(lapply(groups, function(outcomes) list(rows = sample$rows, outcomes = outcomes)))
}

frame_positions <- function(frame, data_rows) {
  wanted <- logical(frame$data_rows)
  wanted[data_rows] <- TRUE
  which(wanted[frame$rows])
}

check_samples <- function(design) {
  for (block in design$blocks) {
    model <- design$models[[block$model]]
    names <- names(model$y)[block$outcomes]
    delayedAssign("where", paste0(in_model(model), in_subgroup(design$frame, block$subgroup)))
    if (length(block$rows) == 0) stop_rwolf("{.var {names[[1]]}}{where} has no complete rows.")
    clusters <- model$clusters[block$rows]
    if (length(clusters) > 0 && all(clusters == clusters[[1]])) {
      stop_one_cluster(crossing_label(model$vcov$columns), paste0(" in the rows of ", names[[1]], where))
    }
    whole <- length(block$rows) == length(design$frame$rows)
    for (s in seq_along(names)[model$method != "function"]) {
      y <- model$y[[block$outcomes[[s]]]]
      check_outcome_values(
        if (whole) y else y[block$rows], names[[s]], model$method, design$frame$rows[block$rows], where
      )
    }
  }
}
