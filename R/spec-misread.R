# Why a column may be missing when the file was read wrongly. `name` is NULL when a helper found nothing.
misread_file_hint <- function(data, name = NULL) {
  top <- lapply(Filter(function(x) is.character(x) || is.factor(x), data), function(x) {
    trim_spaces(as_utf8(as.character(utils::head(x, 30))))
  })
  hint <- header_hint(top, data, name) %||% separator_hint(top, data, name) %||% encoding_hint(data, name)
  if (!is.null(hint)) c(i = escape_braces(hint))
}

separators <- c(";" = ";", "\\t" = "\t", "|" = "|", "," = ",")

# Whether `name` is one of the fields of each text. `read.csv()` turns the separators in a name into dots.
holds_field <- function(text, name, marks = ";\t|,") {
  if (is.null(name)) {
    return(logical(length(text)))
  }
  grepl(sprintf("(^|[%1$s])[\" ]*\\Q%2$s\\E[\" ]*($|[%1$s])", marks, as_utf8(name)), text, perl = TRUE)
}

header_hint <- function(top, data, name) {
  # A header among the values makes every column text, unless the column is empty.
  if (!all(vapply(data[setdiff(names(data), names(top))], function(x) all(is.na(x)), TRUE))) {
    return(NULL)
  }
  rows <- unlist(lapply(top, function(text) utils::head(which(holds_field(text, name)), 1)))
  if (length(rows) == 0) rows <- unlist(lapply(top, last_word_above_numbers))
  if (length(rows) > 0) {
    cli::format_inline(
      "Row {min(rows)} of {.arg data} looks like the file's header. Read the file again, with {.code header = TRUE} ",
      "(in readr, {.code col_names = TRUE}) and a {.code skip} for any title lines above the header."
    )
  }
}

last_word_above_numbers <- function(text) {
  words <- which(!is.na(text) & nzchar(text) & !is_written_number(text) & !grepl(missing_marks, text, TRUE))
  if (length(words) > 0 && max(words) <= 10 && any(is_written_number(text[-seq_len(max(words))]))) max(words)
}

separator_hint <- function(top, data, name) {
  names <- as_utf8(names(data))
  glued <- names[holds_field(names, name, ";\t|,. ") | ncol(data) == 1]
  for (column in glued) {
    text <- c(column, stats::na.omit(top[[column]]))
    holds <- function(mark) grepl(mark, text, fixed = TRUE)
    found <- Filter(function(mark) holds(mark)[[1]] || mean(holds(mark)) > 0.5, separators)
    if (length(found) > 0 || ncol(data) == 1 && holds_field(column, name, ". ")) {
      return(cli::format_inline(
        "{.var {shorten(column, 40)}} looks like several columns in one: the file was read with the wrong separator. ",
        "Read it again with {if (length(found) > 0) separator_advice(names(found)[[1]]) else 'its own'}."
      ))
    }
  }
}

separator_advice <- function(mark) {
  paste0(
    sprintf("`sep = \"%1$s\"` (in readr, `read_delim(delim = \"%1$s\")`)", mark),
    if (mark == ";") ", or with `read.csv2()` or `read_csv2()` if its decimals have commas"
  )
}

# A byte-order mark that was read as text comes before the first name.
encoding_hint <- function(data, name) {
  first <- as_utf8(names(data)[1])
  marks <- c("X.U.FEFF.", "X...", "\ufeff", "\u00ef..", "\u00ef\u00bb\u00bf")
  garbled <- as_utf8(names(data)[!validEnc(names(data))])
  if (!is.null(name) && first %in% paste0(marks, name)) {
    "The first name starts with a byte-order mark. Read the file again with `fileEncoding = \"UTF-8-BOM\"`."
  } else if (length(garbled) > 0) {
    sprintf(
      "The name `%s` is not valid UTF-8. Read the file again in its own encoding, such as \"windows-1252\": with %s.",
      c(intersect(name, garbled), garbled)[[1]], "`fileEncoding` in `read.csv()`, or `locale(encoding = )` in readr"
    )
  }
}
