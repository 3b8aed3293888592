# All that a run has to say about itself. The console, `print()`, `summary()` and a table's note read the same list.

# A row for each `text`, which opens with the consequence and reads well in a paper. `advice` holds on any call, and
# `remedies` names changes to try on this one (see `remedies_for()`). A check's `id` and `level` come from its table.
new_findings <- function(text = character(), advice = "", remedies = NULL, level = NA_character_, id = NA_character_) {
  columns <- list(id = id, level = level, text = squished(text), advice = squished(advice), remedies = list(remedies))
  vctrs::new_data_frame(lapply(columns, rep_len, length(text)))
}

# As a result keeps them.
plain_findings <- function(findings) tibble::as_tibble(findings[c("id", "level", "text", "advice")])

raise_findings <- function(findings) {
  for (i in seq_len(nrow(findings))) {
    finding <- vctrs::vec_slice(findings, i)
    warns <- finding$level == "warning"
    (if (warns) rlang::warn else rlang::inform)(
      c(finding$text, i = if (nzchar(finding$advice)) finding$advice),
      if (warns) "rwolf_warning" else "rwolf_message", finding = finding, use_cli_format = TRUE
    )
  }
}

# A finding about the input, raised as soon as it is read, since it may explain an error that follows.
notice <- function(id, level, text, advice = "", .envir = parent.frame()) {
  filled <- function(template) cli::ansi_strip(cli::format_inline(template, .envir = .envir))
  raise_findings(new_findings(filled(text), filled(advice), level = level, id = id))
}

# The findings that `code` raises, each of which reaches the user once.
collect_findings <- function(code) {
  findings <- new_findings()
  record <- function(condition) {
    finding <- condition[["finding"]]
    if (isTRUE(finding$text %in% findings$text)) rlang::cnd_muffle(condition)
    findings <<- vctrs::vec_rbind(findings, finding)
  }
  withCallingHandlers(code, rwolf_warning = record, rwolf_message = record)
  findings
}

# A line for each finding, for a printed result or a table's note.
finding_sentences <- function(findings, marked = FALSE) {
  paste0(if (marked) c(warning = "Warning: ", note = "Note: ")[findings$level], without_backticks(findings$text))
}

# The first thing that `find()` gives for any of the `items`. One finding will do for models that are alike.
first_found <- function(items, find, ...) {
  for (item in items) {
    found <- find(item, ...)
    if (!is.null(found)) {
      return(found)
    }
  }
}
