#' The table for a paper
#'
#' Lays out one or more results as applied papers do, with a note that states the method. The table prints at the
#' console, knits in R Markdown and Quarto, and can be written to a file.
#'
#' Outcomes are rows, in panels by domain and subgroup. Each tested term has the estimate, its standard error in
#' parentheses, and in brackets the model's p-value and then each one named in `p`. Sort or filter `x` first to choose
#' the rows: the note still counts the whole family.
#'
#' @section The control mean:
#' It is the weighted mean of the outcome over the model's rows in which every tested variable (for IV, every
#' instrument) is 0 or at its reference level. A continuous term has none. Nor does a result of [rwolf_stepdown()], or
#' one saved by rwolf 0.1.0.
#'
#' @section Files:
#' * `.tex`: a table for `\input`, which needs the LaTeX package booktabs and, past 40 lines with the note,
#'   longtable. With a caption it floats, under the label `tab:` and the file's name.
#' * `.docx`: a Word document. This needs the flextable package.
#' * `.html`, `.md`: a web page, or a Markdown table. These and `.tex` need knitr.
#' * `.csv`: the cells, then the caption and the note.
#'
#' LaTeX and Word tables fill the line, in smaller type when they have many columns. Past about ten columns, turn
#' the page or use `layout = "long"`.
#'
#' Labels and captions stay text in each: they cannot hold LaTeX, HTML or Markdown. In a CSV file, a label that a
#' spreadsheet would run as a formula gets a leading apostrophe. Import its columns as text, since spreadsheets read
#' `(0.5)` as a negative number.
#'
#' @param x A result of [rwolf()] or [rwolf_stepdown()], or a named list of them, which become column groups. Their
#'   outcomes share a row when they have the same label.
#' @param ... Must be empty.
#' @param p The p-values to show after the model's: `"rwolf"`, `"resample"`, or methods of [rwolf_adjust()]. Those
#'   that `x` lacks are computed with that function's defaults.
#' @param layout `"wide"` has a column per tested term, and `"long"` a row per hypothesis.
#' @param labels Whether to use the data's variable and value labels. A named vector puts your own before them, for
#'   outcomes, terms, domains, subgroups (as in `"sex = f"`) and the columns that the note names.
#' @param control_mean Whether to show the control means.
#' @param digits Decimal places. P-values get at least 3, and a row gets more where a standard error would show as 0.
#' @param stars Whether to mark estimates at the 10%, 5% and 1% levels of the first of `p`.
#' @param caption A title. In Quarto, use the chunk's `tbl-cap` instead.
#' @param file A path to write to, whose extension chooses the format. After an error, an existing file is as it was.
#' @return A data frame of text, of class `rwolf_report`, which gt, tinytable and flextable take. The note is its
#'   attribute `"note"`. It is invisible when `file` is given.
#' @examples
#' shuffled <- function(formula) {
#'   rwolf(formula, npk, c("N", "P"), resampling = "permutation", strata = block, seed = 1)
#' }
#' result <- shuffled(yield + log(yield) ~ N + P | block)
#' rwolf_table(result, labels = c(yield = "Yield (lb)", "log(yield)" = "Log yield", N1 = "Nitrogen"))
#' rwolf_table(result, p = c("rwolf", "holm"), layout = "long")
#'
#' # Results side by side
#' both <- list(Plain = shuffled(yield + log(yield) ~ N + P), Blocks = result)
#' rwolf_table(both, stars = TRUE, caption = "Fertilizer and the yield of peas")
#'
#' file <- tempfile(fileext = ".csv")
#' rwolf_table(both, file = file)
#' @export
rwolf_table <- function(x, ..., p = "rwolf", layout = c("wide", "long"), labels = TRUE, control_mean = TRUE,
                        digits = 3, stars = FALSE, caption = NULL, file = NULL) {
  table <- with_user_call({
    check_no_dots(...)
    style <- table_style(p, layout, labels, control_mean, digits, stars)
    if (!is.null(caption) && !rlang::is_string(caption)) {
      stop_rwolf("{.arg caption} must be a single string, not {describe_value(caption)}.")
    }
    runs <- lapply(table_results(x), table_run, style$p)
    check_labels_used(style$dictionary, lapply(runs, `[[`, "details"))
    cells <- table_cells(runs, style)
    table <- lay_out_table(cells, names(runs), style, table_note(runs, cells, style), caption)
    if (!is.null(file)) write_report(table, file)
    table
  })
  if (is.null(file)) table else invisible(table)
}

table_style <- function(p, layout, labels, control_mean, digits, stars) {
  c(label_style(labels), list(
    p = unique(check_choices(
      if (is.character(p)) respelt(sub("^p[.]", "", p), adjust_spellings) else p, names(p_titles), "p"
    )),
    layout = check_choice(layout, c("wide", "long")),
    control_mean = check_flag(control_mean), digits = check_whole(digits, 0, 15), stars = check_flag(stars)
  ))
}

# The results, with names if they are column groups.
table_results <- function(x) {
  if (!rlang::is_bare_list(x)) {
    return(list(x))
  }
  if (length(x) == 0 || !rlang::is_named(x) || anyDuplicated(names(x))) {
    stop_rwolf("A list of results needs a name of its own for each, to head its columns.")
  }
  for (name in names(Filter(function(result) !inherits(result, "rwolf") || !is_intact(result), x))) {
    stop_rwolf("{.val {name}}, in {.arg x}, must be a result of {.fn rwolf}, with its values and columns unchanged.")
  }
  x
}

# A result's whole run, with every p-value that the table needs, and the `rows` to show.
table_run <- function(x, p) {
  result_details(x)
  if (nrow(x) == 0) stop_rwolf("{.arg x} has no rows to show.")
  lacking <- p[!paste0("p.", p) %in% names(x)]
  if (length(lacking) > 0) x <- rwolf_adjust(x, lacking)
  list(details = result_details(x), rows = result_rows(x))
}
