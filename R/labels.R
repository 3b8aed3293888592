# The `labels` argument of tables and plots: whether the data's own are used, and the user's `dictionary`.
label_style <- function(labels) {
  own <- is.character(labels) && rlang::is_named(labels) && !anyNA(labels) && all(nzchar(trimws(labels)))
  if (!own && !rlang::is_bool(labels)) {
    stop_rwolf("{.arg labels} must be {.code TRUE}, {.code FALSE} or named text, such as {.code c(y1 = \"Income\")}.")
  }
  list(labelled = !isFALSE(labels), dictionary = if (own) labels else character())
}

own_label <- function(names, style, otherwise = NA) {
  or_else(unname(style$dictionary[match(names, names(style$dictionary))]), otherwise)
}

# The user's own label, else the data's, else the name. A label that several names share gets the name too.
label_of <- function(names, stored, style) {
  labels <- own_label(names, style, if (style$labelled) unname(stored) else NA)
  labels <- as_utf8(as.character(or_else(replace(labels, !grepl("[^ ]", labels, useBytes = TRUE), NA), names)))
  pairs <- vctrs::vec_unique(vctrs::data_frame(names = names, labels = labels))
  shared <- labels %in% pairs$labels[duplicated(pairs$labels)] & labels != names
  ifelse(shared, sprintf("%s (%s)", labels, names), labels)
}

test_title <- function(tests, style) {
  titles <- c(joint = "Joint test", equal = "Equality test", pretrend = "Pre-trend test", difference = "Difference")
  own_label(replace(tests, tests == "difference", NA), style, or_else(unname(titles[tests]), tests))
}

# The words for some `rows` of a run, "" where they do not apply. The `term` of one of `tests` is its title, to which
# the `estimand` adds what it estimates, if anything.
# A moderator's subgroup goes by its `level` where the `moderator` is named, and has a `position` among them.
hypothesis_labels <- function(details, rows, style) {
  table <- details$table[rows, ]
  tests <- details$tests[rows, ]
  context <- details$context[rows, ]
  absent <- rep(NA_character_, length(rows))
  some <- function(names, stored) {
    known <- !is.na(names)
    replace(character(length(rows)), known, label_of(names[known], rep_len(stored, length(rows))[known], style))
  }
  own <- term_label_of(or_else(tests$name, table$term), details, style)
  added <- !tests$test %in% c("coefficient", "difference")
  term <- ifelse(added, test_title(tests$test, style), own)
  moderator <- some(context$moderator, context$moderator_label)
  subgroup <- ifelse(is.na(context$level), NA, paste(context$moderator, "=", context$level))
  level <- if (style$labelled) or_else(context$level_label, context$level) else context$level
  level <- or_else(unname(c("TRUE" = "Yes", "FALSE" = "No")[level]), level)
  in_full <- paste0(moderator, ifelse(is_plain_number(level), " = ", ": "), level)
  as_given <- function(otherwise) ifelse(is.na(subgroup), "", own_label(subgroup, style, otherwise))
  vctrs::data_frame(
    outcome = trimws(label_of(table$outcome, tests$label, style)), term = term,
    estimand = ifelse(added & tests$restrictions == 1, sprintf("%s (%s)", term, own), term),
    test = tests$test, domain = some(if ("domain" %in% details$families) tests$group else absent, NA),
    by = some(if (length(details$by) > 0) subgroup_labels(table[details$by]) else absent, context$subgroup),
    moderator = moderator, subgroup = as_given(ifelse(is_worded(level), level, in_full)),
    level = as_given(ifelse(is_plain_number(level) & moderator == context$moderator, in_full, level)),
    position = or_else(context$position, 0L)
  )
}

# Pastes those that are not empty.
join_labels <- function(..., sep = ", ") {
  Reduce(function(a, b) paste0(a, ifelse(nzchar(a) & nzchar(b), sep, ""), b), Filter(length, list(...)), "")
}

variable_label <- function(column, otherwise) {
  label <- attr(column, "label", exact = TRUE)
  if (is_names(label)) label[[1]] else otherwise
}

value_labels <- function(values, column) {
  labels <- attr(column, "labels", exact = TRUE)
  or_else(as.character(names(labels))[match(values, as_text(unname(labels)))], values)
}

# Whether a level means something without the name of its variable.
is_worded <- function(levels) grepl("[[:alpha:]]", levels) & !tolower(levels) %in% c("yes", "no", "true", "false")

# What the names of terms are made of, a row for each `name`: a `column` of the data, its `label`, and for a factor
# the `level`, which may stand `alone`.
new_pieces <- function(name = character(), column = name, label = NA_character_, level = NA_character_, alone = FALSE) {
  vctrs::data_frame(!!!lapply(fields(), unname), .size = length(name))
}

# The same as `label_of()` for terms. Interactions, sums and differences take the labels of their pieces.
term_label_of <- function(terms, details, style) {
  pieces <- details$specification$pieces %||% new_pieces()
  distinct <- unique(terms)
  composed <- vapply(distinct, function(term) composed_label(without_backticks(term), pieces, style), "")
  label_of(terms, composed[match(terms, distinct)], style)
}

composed_label <- function(term, pieces, style) {
  sides <- if (term %in% pieces$name) term else strsplit(term, " [-+] ")[[1]]
  labels <- vapply(sides, product_label, "", pieces, style)
  if (length(sides) == 1 || all(is.na(labels))) {
    return(labels[1])
  }
  signs <- regmatches(term, gregexpr(" [-+] ", term))[[1]]
  # Anything else is arithmetic, which is left as it was written.
  plain <- !is.na(labels) | vapply(sides, function(side) all(term_pieces(side) %in% pieces$name), TRUE)
  if (identical(signs, " - ")) signs <- " vs. "
  if (all(plain)) paste0(or_else(labels, sides), c(signs, ""), collapse = "") else NA_character_
}

# NA if there is nothing to say beyond the name.
product_label <- function(term, pieces, style) {
  names <- if (term %in% c(pieces$name, names(style$dictionary))) term else term_pieces(term)
  known <- vctrs::vec_slice(pieces, match(names, pieces$name))
  own <- own_label(names, style)
  label <- own_label(known$column, style, known$label)
  short <- known$alone | length(names) > 1 & is_worded(known$level)
  levelled <- ifelse(short, known$level, paste0(or_else(label, known$column), ": ", known$level))
  labels <- or_else(own, ifelse(is.na(known$level), label, levelled))
  if (all(is.na(labels)) || anyNA(or_else(labels, known$name))) {
    return(NA_character_)
  }
  # A level that needs its variable's name comes last, so that those of one term share a heading.
  paste(or_else(labels, names)[order(!is.na(known$level) & !short & is.na(own))], collapse = " \u00d7 ")
}

term_pieces <- function(terms) unlist(strsplit(as.character(terms), " [-+] |(?<!:):(?!:)", perl = TRUE))

# One set of labels may serve a whole paper, so only one that has nothing to do with these runs is a slip.
check_labels_used <- function(dictionary, runs) {
  known <- function(details) {
    table <- details$table
    terms <- c(table$term, term_pieces(unique(table$term)), details$specification$pieces$column)
    moderators <- details$context$moderator
    subgroups <- c(subgroup_labels(table[details$by]), moderators, paste(moderators, "=", details$context$level))
    c(table$outcome, terms, unlist(details$tests[c("group", "test", "name")]), subgroups, details$specification$columns)
  }
  names <- if (length(dictionary) > 0) unique(stats::na.omit(unlist(lapply(runs, known))))
  if (length(dictionary) > 0 && !any(names(dictionary) %in% names)) {
    warn_rwolf(
      "{.arg labels} is not used: none of its names, such as {.val {names(dictionary)[[1]]}}, is an outcome or a term.",
      suggest_nearest(names(dictionary)[[1]], names)
    )
  }
}
