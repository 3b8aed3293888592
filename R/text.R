# Words and numbers for messages, headers and notes.

big_number <- function(x) format(x, big.mark = ",", decimal.mark = ".", scientific = FALSE, trim = TRUE)

big_range <- function(x) paste(big_number(unique(range(x))), collapse = " to ")

and_list <- function(words) {
  last <- length(words)
  if (last < 2) words else paste(paste(words[-last], collapse = ", "), "and", words[[last]])
}

# Cuts from the middle, since names of a family often differ only at their ends.
shorten <- function(text, width) {
  long <- nchar(text, "width", allowNA = TRUE) > width
  long <- long & !is.na(long)
  head <- ceiling((width - 2) / 2)
  text[long] <- paste0(
    strtrim(text[long], head), "..", substring(text[long], nchar(text[long]) - (width - 2 - head) + 1)
  )
  text
}

# For text that becomes part of a cli template rather than a value in one.
escape_braces <- function(text) gsub("([{}])", "\\1\\1", text)

without_backticks <- function(x) gsub("`", "", x, fixed = TRUE)

squished <- function(text) gsub("\\s+", " ", text)

as_text <- function(x) if (is.double(x) && !is.object(x)) sprintf("%.16g", x) else as.character(x)

or_else <- function(x, otherwise) replace(x, is.na(x), rep_len(otherwise, length(x))[is.na(x)])

in_order <- function(x) factor(x, unique(x))

# The data frames that `f` gives, one under another.
map_rows <- function(x, f, ...) vctrs::vec_rbind(!!!unname(lapply(x, f, ...)))

varies <- function(x) length(unique(x)) > 1

crossing_label <- function(columns) paste(names(columns), collapse = ":")

subgroup_labels <- function(subgroups) {
  named <- Map(function(name, values) paste(name, "=", as_text(values)), names(subgroups), subgroups)
  do.call(paste, c(unname(named), sep = ", "))
}

# " in subgroup sex = f", or nothing, for messages.
in_subgroup <- function(frame, subgroup) {
  if (is.null(frame$subgroups)) "" else paste0(" in subgroup ", subgroup_labels(frame$subgroups)[subgroup])
}

in_model <- function(model) {
  moderator <- model$moderator
  paste0(
    "", if (!is.null(model$name)) paste0(" of model ", model$name),
    if (identical(moderator$subgroup, NA_character_)) {
      paste(" across the subgroups of", moderator$name)
    } else {
      sprintf(" in subgroup %s = %s", moderator$name, moderator$subgroup)
    }
  )
}

unit_noun <- function(frame) if (is.null(frame$unit)) "rows" else "clusters"

describe_duration <- function(seconds) {
  units <- c(second = 1, minute = 60, hour = 3600)
  unit <- max(1, which(seconds >= 1.5 * units))
  count <- max(1, signif(round(seconds / units[[unit]]), 2))
  paste0(count, " ", names(units)[[unit]], if (count > 1) "s")
}

# Names for a message, of which only the first few are listed.
quoted <- function(names, mark = "`") {
  shown <- paste0(mark, utils::head(names, if (length(names) > 8) 6 else 8), mark)
  and_list(c(shown, if (length(names) > 8) paste(big_number(length(names) - 6), "more")))
}

# `match()` for term or coefficient names, whatever their backticks or the order within an interaction.
match_label <- function(x, table) {
  x <- without_backticks(x)
  table <- without_backticks(table)
  found <- match(x, table)
  if (!anyNA(found) || length(table) == 0) {
    return(found)
  }
  ifelse(is.na(found), match(sorted_crossings(x), sorted_crossings(table)), found)
}

sorted_crossings <- function(labels) {
  crossed <- grepl(":", labels, fixed = TRUE)
  pieces <- strsplit(labels[crossed], ":", fixed = TRUE)
  replace(labels, crossed, vapply(pieces, function(x) paste(sort(trimws(x), method = "radix"), collapse = ":"), ""))
}
