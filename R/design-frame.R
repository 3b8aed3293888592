# - rows: of the data, which has `data_rows`; repeated where frequency weights had to be expanded;
# - unit: each row's cluster among `units`, or NULL when rows are the units;
# - frequency: the weights that were not expanded; `counts_rows` says that the weights are frequencies;
# - stratum, subgroup: each row's, or NULL; `subgroups` is a data frame of their values.
new_frame <- function(rows, data_rows, unit, units, frequency, counts_rows, stratum, subgroup, subgroups) fields()

build_frame <- function(spec, samples, ids) {
  used <- logical(nrow(spec$data))
  for (sample in samples) used[sample$rows] <- TRUE
  rows <- which(used)
  frequency <- shared_frequency(spec, rows)
  # Only draws that copy units can count observations without listing them.
  if (!is.null(frequency) && is.null(ids$cluster) && !spec$copies_units) {
    rows <- expand_rows(rows, frequency)
    frequency <- NULL
  }
  unit <- by_appearance(ids$cluster[rows])
  if (!is.null(unit) && max(unit) < 2) stop_one_cluster(crossing_label(spec$cluster))
  sorted <- sorted_subgroups(ids$by[rows], rows, spec$by)
  new_frame(
    rows, nrow(spec$data), unit, if (is.null(unit)) length(rows) else max(unit), frequency,
    spec$weight_type == "frequency", by_appearance(ids$strata[rows]), sorted$subgroup, sorted$subgroups
  )
}

stop_one_cluster <- function(label, where = "") {
  stop_rwolf("{.var {label}} has only one cluster{where}.", i = "Clustering needs at least two, and in practice many.")
}

shared_frequency <- function(spec, rows) {
  if (spec$weight_type != "frequency") {
    return(NULL)
  }
  frequencies <- unique(lapply(spec$models, function(model) model$weights$values[rows]))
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

sorted_subgroups <- function(codes, rows, by) {
  if (is.null(codes)) {
    return(NULL)
  }
  first <- which(!duplicated(codes))
  subgroups <- vctrs::new_data_frame(lapply(by, function(x) (attr(x, "exact") %||% x)[rows[first]]))
  subgroups[] <- lapply(subgroups, with_valid_text)
  sort_key <- function(x) if (is.character(x)) suppressWarnings(as_clean_factor(x, "")) else x
  sorted <- do.call(order, unname(lapply(subgroups, sort_key)))
  list(subgroup = match(codes, codes[first][sorted]), subgroups = vctrs::vec_slice(subgroups, sorted))
}

frame_positions <- function(frame, data_rows) which(replace(logical(frame$data_rows), data_rows, TRUE)[frame$rows])

# Each of the frame's positions as often as its frequency says.
observation_rows <- function(frame) {
  if (is.null(frame$frequency)) seq_along(frame$rows) else expand_rows(seq_along(frame$rows), frame$frequency)
}

# With two-way errors, one of the two must lie within the units.
clusters_span_units <- function(model, frame) {
  spans <- function(codes) !identical(codes, frame$unit) && !is_nested(codes[model$rows], row_units(frame)[model$rows])
  !is.null(model$clusters) && spans(model$clusters) && (is.null(model$second_clusters) || spans(model$second_clusters))
}

# A line for each observation of the frame, with `columns` beside its row number.
frame_with <- function(frame, columns) {
  vctrs::vec_slice(tibble::new_tibble(c(list(.row = frame$rows), columns)), observation_rows(frame))
}

two_way_errors <- function(design) Find(function(model) !is.null(model$second_clusters), design$models)$vcov

# Of two-way errors, the dimension that is not drawn.
other_dimension <- function(design) {
  vcov <- two_way_errors(design)
  Find(function(columns) crossing_label(columns) != crossing_label(design$spec$cluster), vcov[c("columns", "second")])
}
