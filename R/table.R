#' The table for a paper
#'
#' Lays out one or more results as applied papers do, with a note that states the method. The table prints at the
#' console, knits in R Markdown and Quarto, and can be written to a file.
#'
#' Outcomes are rows, in panels by domain and subgroup. Each tested term has the estimate, its standard error in
#' parentheses, and in brackets the model's p-value and then each one named in `p`. Sort or filter `x` first to choose
#' the rows: the note still counts the whole family.
#'
#' Each of a result's `tests` is a column of p-values. `moderators` give a column per subgroup and one for the p-values
#' of their difference, in a panel per moderator. The long layout also shows the estimate of a difference between two.
#' Names given to `hypotheses` and `tests` are their headings.
#'
#' @section The control mean:
#' It is the weighted mean of the outcome over the model's rows in which every tested variable (for IV, every
#' instrument) is 0 or at its reference level, as is any such variable that it interacts with. In `site + site:treat`,
#' each site's effect has the mean of that site's untreated rows. Other interactions and continuous terms have none. Nor
#' does a result of [rwolf_stepdown()], or one saved by rwolf 0.1.0.
#'
#' A mean is headed "Control" only when its rows are the comparison group of the estimates beside it, and no other
#' level is called control or placebo. Otherwise it is headed by its level, as in "Bednet mean". Means and sample sizes
#' that differ along a row go in lines under their estimates.
#'
#' @section Files:
#' * `.tex`: a table for `\input`, which needs the LaTeX package booktabs and, if it may pass a page, longtable. Its
#'   first line names them. With a caption it floats, under the label `tab:` and the file's name.
#' * `.docx`: a Word document. This needs the flextable package.
#' * `.typ`: a table for Typst's `#include`.
#' * `.html`, `.md`: a web page, or a Markdown table. The latter needs knitr.
#' * `.csv`: the cells, then the caption and the note.
#'
#' LaTeX, Word and Typst tables fill the line, in smaller type when they have many columns. Columns that still do not
#' fit continue in a second table below; `layout = "columns"` often avoids that. A `.tex` file may hold two layouts,
#' of which LaTeX picks the one that fits its margins. A table of more than a page puts
#' its p-values beside the estimates if there is room, and never breaks inside an outcome's lines.
#'
#' Labels and captions stay text in each: they cannot hold LaTeX, HTML or Markdown. Greek letters, subscripts and
#' common symbols work under pdfLaTeX, and a currency sign that LaTeX lacks becomes its abbreviation. Other scripts
#' need XeLaTeX or LuaLaTeX: pdfLaTeX shows their code points, such as `[U+4E2D]`. In a CSV file, a label that a
#' spreadsheet would run as a formula gets a leading apostrophe. Import its columns as text, since spreadsheets read
#' `(0.5)` as a negative number.
#'
#' @param x A result of [rwolf()] or [rwolf_stepdown()], or a named list of them, which become column groups. Their
#'   outcomes share a row when they have the same label.
#' @param ... Must be empty.
#' @param p The p-values to show after the model's: `"rwolf"`, `"resample"`, or methods of [rwolf_adjust()]. Those
#'   that `x` lacks are computed with that function's defaults.
#' @param layout `"wide"` has a column per tested term, and `"long"` a row per hypothesis. `"columns"` is the classic
#'   regression table, with a column per outcome and a row per term.
#' @param labels Whether to use the data's variable and value labels. A named vector overrides them, for
#'   outcomes, terms, their variables, tests, domains, subgroups (as in `"sex = f"`) and the columns that the note
#'   names.
#' @param control_mean,control_sd Whether to show the control means, and under them the standard deviations.
#' @param digits Decimal places. P-values get at least 3, and a row gets more where a standard error would show as 0.
#' @param stars Whether to mark estimates at the 10%, 5% and 1% levels of the first of `p`.
#' @param caption A title; by default a knitr chunk's `tab.cap`. In Quarto, use the chunk's `tbl-cap` instead.
#' @param file A path to write to, whose extension chooses the format. After an error, an existing file is as it was.
#' @param omnibus Whether to add [rwolf_omnibus()] as a last row, as a balance table does.
#' @param conf_int Whether to add the simultaneous intervals.
#' @param exponentiate Whether to show odds, rate or hazard ratios, with intervals in place of standard errors. These
#'   are simultaneous if available, otherwise pointwise. Linear and probit estimates beside them stay as
#'   they are.
#' @param note Your own sentences, for the end of the note.
#' @return A data frame of text, of class `rwolf_report`, which gt, tinytable and flextable take. The note is its
#'   attribute `"note"`. It is invisible when `file` is given.
#' @examples
#' shuffled <- function(formula) {
#'   rwolf(formula, npk, c("N", "P"), resampling = "permutation", strata = block, seed = 1)
#' }
#' result <- shuffled(yield + log(yield) ~ N + P | block)
#' rwolf_table(result, labels = c(yield = "Yield (lb)", "log(yield)" = "Log yield", N1 = "Nitrogen"))
#' rwolf_table(result, p = c("rwolf", "holm"), layout = "long")
#' rwolf_table(result, layout = "columns", control_sd = TRUE)
#'
#' # Odds ratios
#' odds <- rwolf(case ~ I(spontaneous > 0) + age, infert, method = "logit", reps = 999, seed = 1)
#' rwolf_table(odds, exponentiate = TRUE)
#'
#' # Results side by side
#' both <- list(Plain = shuffled(yield + log(yield) ~ N + P), Blocks = result)
#' rwolf_table(both, stars = TRUE, caption = "Fertilizer and the yield of peas")
#'
#' file <- tempfile(fileext = ".csv")
#' rwolf_table(both, file = file)
#' @export
rwolf_table <- function(x, ..., p = "rwolf", layout = c("wide", "long", "columns"), labels = TRUE, control_mean = TRUE,
                        digits = 3, stars = FALSE, caption = NULL, file = NULL, control_sd = FALSE, omnibus = FALSE,
                        conf_int = FALSE, exponentiate = FALSE, note = NULL) {
  withr::local_options(OutDec = ".")
  table <- with_user_call({
    flags <- mget(c("control_mean", "control_sd", "stars", "omnibus", "conf_int", "exponentiate"))
    style <- table_style(p, layout, labels, digits, flags)
    check_table_text(caption, note)
    runs <- with_ratios(lapply(table_results(x), table_run, style), style)
    check_labels_used(style$dictionary, lapply(runs, `[[`, "details"))
    cells <- place_cells(table_cells(runs, style), names(runs), style$layout)
    if (control_sd && !any(nzchar(cells$sd))) {
      warn_rwolf(
        "{.arg control_sd} is not used: no estimate has a control group.",
        i = "Only a factor or a 0/1 variable has one."
      )
    }
    note <- paste(c(table_note(runs, cells, style), note), collapse = " ")
    table <- lay_out_table(cells, if (omnibus) table_omnibus(runs), style, note, caption)
    if (!is.null(file)) write_report(table, file)
    table
  })
  if (is.null(file)) table else invisible(table)
}

table_style <- function(p, layout, labels, digits, flags) {
  flags <- Map(function(flag, name) check_flag(flag, arg = name), flags, names(flags))
  if (flags$control_sd && !flags$control_mean) {
    stop_rwolf("{.arg control_sd} goes under the control mean, so it needs {.code control_mean = TRUE}.")
  }
  if (is.character(p)) p <- respelt(sub("^p[.]", "", p), adjust_spellings)
  c(label_style(labels), flags, list(
    p = unique(check_choices(p, names(p_titles), "p")), layout = check_choice(layout, c("wide", "long", "columns")),
    digits = check_whole(digits, 0, 15)
  ))
}

check_table_text <- function(caption, note) {
  if (!is.null(caption) && !rlang::is_string(caption)) stop_must_be(caption, "a single string")
  if (!is.null(note) && (!is.character(note) || anyNA(note))) stop_must_be(note, "text")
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

# A result's whole run, with every p-value that the table needs, the `rows` to show, and their `intervals`. Ratios get
# pointwise ones where the draws give no others.
table_run <- function(x, style) {
  result_details(x)
  if (nrow(x) == 0) stop_rwolf("{.arg x} has no rows to show.")
  lacking <- style$p[!paste0("p.", style$p) %in% names(x)]
  if (length(lacking) > 0) x <- rwolf_adjust(x, lacking)
  details <- result_details(x)
  rows <- result_rows(x)
  simultaneous <- !anyNA(x$conf.low[!is.na(x$estimate)])
  if (style$conf_int && !simultaneous) {
    stop_rwolf(
      "{.arg conf_int} cannot be shown: this run has no simultaneous intervals.",
      i = "The pairs and wild bootstraps give them, as does OLS with {.code intervals = \"inverted\"}."
    )
  }
  tests <- details$tests[rows, ]
  intervals <- if (simultaneous) x else pointwise_intervals(x, tests$df, tests$alternative, details$conf_level)
  intervals <- unclass(intervals)[c("conf.low", "conf.high")]
  list(details = details, rows = rows, intervals = intervals, simultaneous = simultaneous)
}

# Gives each run the `links` of its rows, and which of them are shown as `ratios`.
with_ratios <- function(runs, style) {
  links <- lapply(runs, function(run) result_links(run$details, run$rows))
  ratios <- if (style$exponentiate) gives_ratio(unlist(links)) else logical(sum(lengths(links)))
  ratios <- split(unname(ratios), rep(seq_along(runs), lengths(links)))
  Map(function(run, links, ratios) c(run, list(links = links, ratios = ratios)), runs, links, ratios)
}

# A row for each omnibus test: its column `group`, the `rows` that it sums, and its `p`.
table_omnibus <- function(runs) {
  map_rows(seq_along(runs), function(group) {
    tests <- omnibus_tests(runs[[group]]$details, runs[[group]]$rows)
    vctrs::data_frame(group = group, rows = tests$members, p = tests$p.resample)
  })
}
