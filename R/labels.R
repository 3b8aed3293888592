# The `labels` argument of tables and plots: whether the data's own are used, and the user's `dictionary`.
label_style <- function(labels) {
  own <- is.character(labels) && rlang::is_named(labels) && !anyNA(labels) && all(nzchar(trimws(labels)))
  if (!own && !rlang::is_bool(labels)) {
    stop_rwolf("{.arg labels} must be {.code TRUE}, {.code FALSE} or named text, such as {.code c(y1 = \"Income\")}.")
  }
  list(labelled = !isFALSE(labels), dictionary = if (own) labels else character())
}

# The user's own label, else the data's, else the name. A label that several names share gets the name too.
label_of <- function(names, stored, style) {
  labels <- unname(style$dictionary[match(names, names(style$dictionary))])
  if (style$labelled) labels <- or_else(labels, unname(stored))
  labels <- as_utf8(as.character(or_else(replace(labels, !grepl("[^ ]", labels, useBytes = TRUE), NA), names)))
  pairs <- vctrs::vec_unique(vctrs::data_frame(names = names, labels = labels))
  shared <- labels %in% pairs$labels[duplicated(pairs$labels)] & labels != names
  ifelse(shared, sprintf("%s (%s)", labels, names), labels)
}

# The same for terms. A difference between two arms takes the user's labels for its sides.
term_label_of <- function(terms, stored, style) {
  stored <- rep_len(as.character(stored), length(terms))
  for (term in unique(terms[grepl(" - ", terms, fixed = TRUE)])) {
    own <- unname(style$dictionary[term_sides(term)])
    known <- strsplit(stored[[match(term, terms)]], " vs. ", fixed = TRUE)[[1]]
    if (length(own) == 2 && !all(is.na(own))) {
      sides <- or_else(own, if (length(known) == 2) known else term_sides(term))
      stored[terms == term] <- paste(sides, collapse = " vs. ")
    }
  }
  label_of(terms, stored, style)
}

term_sides <- function(terms) unlist(strsplit(as.character(terms), " - ", fixed = TRUE))

# One set of labels may serve a whole paper, so only one that has nothing to do with these runs is a slip.
check_labels_used <- function(dictionary, runs) {
  known <- function(details) {
    table <- details$table
    terms <- c(table$term, term_sides(unique(table$term)))
    c(table$outcome, terms, table[["family"]], subgroup_labels(table[details$by]), details$specification$columns)
  }
  names <- if (length(dictionary) > 0) unique(stats::na.omit(unlist(lapply(runs, known))))
  if (length(dictionary) > 0 && !any(names(dictionary) %in% names)) {
    warn_rwolf(
      "{.arg labels} is not used: none of its names, such as {.val {names(dictionary)[[1]]}}, is an outcome or a term.",
      suggest_nearest(names(dictionary)[[1]], names)
    )
  }
}
