# Guards against columns that were read as something other than what they hold.

# What people type for a missing number.
missing_marks <- "^([.][a-z]?|n[./ ]?a[.]?|nan|null|none|missing|#n/a|#.*[!?]|-+|[?]+|\u2013|\u2014)$"

# More numeric-looking labels than this are more likely numbers than categories.
most_numeric_labels <- 20

# Text that compares and sorts the same whatever its encoding and the locale.
as_utf8 <- function(text) {
  # readr marks all text as UTF-8, even when it is not.
  unsure <- which(Encoding(text) != "latin1")
  if (length(unsure) > 0) Encoding(text)[unsure] <- ifelse(validUTF8(text[unsure]), "UTF-8", "latin1")
  utf8::utf8_normalize(enc2utf8(text))
}

# A column whose text can be printed.
with_valid_text <- function(x) {
  if (is.factor(x) && !all(validEnc(levels(x)))) levels(x) <- with_valid_text(levels(x))
  if (is.character(x)) replace(x, !validEnc(x), as_utf8(x[!validEnc(x)])) else x
}

trim_spaces <- function(text) gsub("^[\\h\\v]+|[\\h\\v]+$", "", text, perl = TRUE)

is_plain_number <- function(text) grepl("^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?$", text)

# Also `1,5`, `1 200`, `$3` and `12%`.
is_written_number <- function(text) {
  is_plain_number(text) |
    grepl("^[-+(\u2212]?[$\u20ac\u00a3]?\\h?[0-9][0-9,.'\\h]*[%$\u20ac\u00a3]?[)]?$", text, perl = TRUE)
}

# Whether written numbers have their marks where a number does: between thousands, and once before the decimals.
is_well_formed <- function(text) {
  grepl("^[^0-9]*([0-9]+|[0-9]{1,3}([,.'\\h][0-9]{2,3})*[,.'\\h][0-9]{3})([,.][0-9]+)?[^0-9]*$", text, perl = TRUE)
}

distinct_labels <- function(x) {
  labels <- trim_spaces(as_utf8(as.character(unique(x))))
  labels[!is.na(labels) & nzchar(labels)]
}

as_numbers <- function(x, name, role) {
  if (is.double(x) && !is.object(x)) {
    return(x)
  }
  if (is.character(x) || is.factor(x)) {
    labels <- distinct_labels(x)
    example <- c(labels[!is_plain_number(labels)], labels, "")[[1]]
    stop_rwolf(
      "The {role} column {.var {name}} must be numeric, but is {if (is.factor(x)) 'a factor' else 'text'}:
       it holds {.val {example}}.",
      i = "Convert it to numbers, with missing values as {.code NA}."
    )
  }
  if (!typeof(x) %in% c("double", "integer", "logical")) {
    stop_rwolf("The {role} column {.var {name}} must be numeric, not {typeof(x)}.")
  }
  as.double(unclass(x))
}

check_finite <- function(x, name, rows) {
  wrong <- which(is.infinite(x))
  if (length(wrong) > 0) {
    stop_rwolf(
      "{.var {name}} is {x[[wrong[[1]]]]} in row {rows[[(wrong[[1]] - 1) %% length(rows) + 1]]}.",
      i = "Make such values {.code NA}, or leave their rows out with {.arg subset}."
    )
  }
}

# The least and greatest of `x`, which lies in these `rows` of the data.
checked_range <- function(x, name, rows) {
  ends <- c(min(x), max(x))
  if (!all(is.finite(ends))) check_finite(x, name, rows)
  size <- max(abs(ends))
  # Past these sizes, squares overflow or vanish.
  if (size > 1e100 || size > 0 && size < 1e-100) {
    stop_rwolf("The values of {.var {name}} are of size {signif(size, 2)}, too extreme to fit.", i = "Rescale them.")
  }
  ends
}

# A regressor that is numbers read as text must not become a factor by accident.
check_not_misread <- function(x, name) {
  labels <- distinct_labels(x)
  written <- is_written_number(labels)
  # Labels such as "3 12" were pasted from several numbers.
  if (!any(is_plain_number(labels)) && mean(c(0, !is_well_formed(labels[written]))) > 0.05) {
    return(invisible())
  }
  marked <- grepl(missing_marks, labels, ignore.case = TRUE)
  garbled <- labels[!is_plain_number(labels)]
  many <- sum(written) > most_numeric_labels && mean(written) > 0.5
  only_numbers <- any(written) && all(written | marked)
  decimals <- is.character(x) && any(grepl("[0-9][.][0-9]", labels))
  misread <- if (length(garbled) > 0) many || only_numbers else is.character(x) && (many || decimals)
  if (misread) {
    stop_rwolf(
      "{.var {name}} looks like numbers that were read as text: it holds {.val {c(garbled, labels)[[1]]}}.",
      i = "Convert it to numbers, with missing values as {.code NA}.",
      i = "If its {length(labels)} values are categories, write {.code factor({name})}."
    )
  }
}

warn_similar_labels <- function(labels, name) {
  folded <- utf8::utf8_normalize(labels, map_case = TRUE, map_compat = TRUE, remove_ignorable = TRUE)
  key <- gsub("[\\h\\v]+", " ", trim_spaces(folded), perl = TRUE)
  twin <- anyDuplicated(key)
  if (twin > 0) {
    notice(
      "similar_labels", "warning",
      "One group may count as several: {.var {name}} has labels that differ only in case or spaces, such as
       {.val {labels[key == key[[twin]]]}}.",
      "Recode them if they are the same."
    )
  }
}

note_bad_encoding <- function(original, labels, name) {
  bad <- which(!validEnc(original))
  if (length(bad) > 0 && nzchar(name)) {
    notice(
      "bad_encoding", "note",
      "Labels of {.var {name}} may be garbled: its text is not valid UTF-8, and was taken as Windows-1252, as in
       {.val {labels[[bad[[1]]]]}}.",
      "Read the file again in its own encoding: {.code fileEncoding = \"windows-1252\"} in {.fn read.csv}, or
       {.code locale = locale(encoding = \"windows-1252\")} in readr."
    )
  }
}

# Text or a factor as a factor whose blank labels are missing and whose order owes nothing to the locale.
as_clean_factor <- function(x, name) {
  original <- if (is.factor(x)) levels(x) else unique(x)
  labels <- as_utf8(original)
  note_bad_encoding(original, labels, name)
  kept <- unique(labels[!is.na(original) & nzchar(trim_spaces(labels))])
  if (is.factor(x) && identical(kept, labels)) {
    clean <- x
  } else {
    if (!is.factor(x)) kept <- kept[order(chartr("A-Z", "a-z", kept), kept, method = "radix")]
    if (is.factor(x) && anyNA(original)) kept <- c(kept, NA)
    codes <- match(labels, kept)[if (is.factor(x)) as.integer(x) else match(x, original)]
    clean <- structure(codes, levels = kept, class = c(if (is.ordered(x)) "ordered", "factor"))
  }
  warn_similar_labels(levels(clean)[tabulate(clean, nlevels(clean)) > 0], name)
  clean
}

# Whole numbers that label the crossing of `columns`, NA where any is missing.
group_codes <- function(columns) {
  if (length(columns) == 0) {
    return(NULL)
  }
  keys <- vctrs::new_data_frame(Map(group_key, columns, names(columns)))
  codes <- as.vector(vctrs::vec_group_id(keys))
  codes[!vctrs::vec_detect_complete(keys)] <- NA
  codes
}

# For columns whose findings are raised elsewhere.
quiet_codes <- function(columns) suppressWarnings(group_codes(columns))

group_key <- function(x, name) {
  if (!is.null(attr(x, "exact"))) {
    return(attr(x, "exact"))
  }
  if (is.character(x) || is.factor(x)) {
    return(as.integer(as_clean_factor(x, name)))
  }
  x <- as.vector(unclass(x))
  check_finite(x, name, seq_along(x))
  if (is.double(x) && any(abs(x) > 2^53, na.rm = TRUE)) {
    notice(
      "long_ids", "warning",
      "Different groups may have merged: {.var {name}} holds ids such as {sprintf('%.0f', max(abs(x), na.rm = TRUE))},
       too long for R's numbers.",
      "Read the column as text."
    )
  }
  x
}

# Renumbers from 1 by first appearance.
by_appearance <- function(codes) if (!is.null(codes)) match(codes, unique(codes))

# Whether each group of `inner` lies within one group of `outer`.
is_nested <- function(inner, outer) all(outer == outer[match(inner, inner)])

# Tells equal rows apart, by counting how many of them came before.
with_occurrence <- function(keys) {
  group <- vctrs::vec_group_id(keys)
  occurrence <- integer(length(group))
  occurrence[order(group)] <- sequence(tabulate(group))
  vctrs::data_frame(keys = keys, occurrence = occurrence)
}

is_zero_one <- function(y) is.numeric(y) && setequal(y[!is.na(y)], 0:1)
