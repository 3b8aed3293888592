awkward <- awkward_result()
awkward_table <- function(...) rwolf_table(list("<A> & 5%" = awkward), layout = "long", caption = "_R&D_ <i>", ...)

written <- function(extension, env = parent.frame()) {
  file <- withr::local_tempfile(fileext = extension, .local_envir = env)
  expect_invisible(awkward_table(file = file))
  file
}

skip_without_pandoc <- function() skip_if_not(rlang::is_installed("rmarkdown") && rmarkdown::pandoc_available())

# What Pandoc reads in a file holds each label, and the other `texts`, letter for letter.
expect_plain_labels <- function(file, texts, tables = 1) {
  plain <- withr::local_tempfile()
  from <- if (endsWith(file, ".md")) "markdown-smart"
  rmarkdown::pandoc_convert(file, "plain", from, plain, options = "--columns=1000")
  lines <- sub("^[| ]+", "", readLines(plain, encoding = "UTF-8"))
  for (name in awkward_names) expect_equal(sum(startsWith(lines, paste0(name, " "))), tables, info = c(file, name))
  for (text in texts) expect_match(lines, text, fixed = TRUE, all = FALSE)
}

expect_latex_labels <- function(file) {
  escaped <- c(
    "a\\_b\\_c", "50\\%", "\\textless{}b", "a\\textbar{}b", "\\$x\\$", "\\{x\\}", "{}*star* \\textbackslash{}n",
    "R\\&D \\#1", "{}[x](y) \\textasciitilde{}\\textasciicircum{}", "a-{}-b", "\\caption{\\_R\\&D\\_ \\textless{}i"
  )
  for (text in escaped) expect_match(readLines(file), text, fixed = TRUE, all = FALSE)
}

test_that("a CSV file holds the cells, and no formula", {
  read <- read.csv(written(".csv"), check.names = FALSE, colClasses = "character")
  table <- awkward_table()
  expect_equal(as.list(read[seq_len(nrow(table)), -1]), lapply(table[-1], identity))
  expect_equal(read$Outcome, c(sub("^=", "'=", awkward_names), "_R&D_ <i>", paste("Notes:", attr(table, "note"))))
})

test_that("labels stay text in each format", {
  skip_without_pandoc()
  expect_latex_labels(written(".tex"))
  for (extension in c(".html", ".md")) expect_plain_labels(written(extension), c("<A> & 5%", "_R&D_ <i>", "Notes: "))
  skip_if_not_installed("flextable")
  expect_plain_labels(written(".docx"), c("<A> & 5%", "_R&D_ <i>", "Notes: "))
})

test_that("short and long LaTeX tables compile with the packages that they name", {
  skip_if_not_installed("knitr")
  skip_if_not(nzchar(Sys.which("pdflatex")), "needs LaTeX")
  skip_if_not(length(suppressWarnings(system2("kpsewhich", "booktabs.sty", stdout = TRUE))) > 0, "needs booktabs")
  withr::local_dir(withr::local_tempdir())
  awkward_table(file = "short.tex", stars = TRUE)
  both <- list(A = awkward, B = awkward)
  rwolf_table(both, p = c("rwolf", "resample", "wyoung"), file = "long.tex", labels = c(treat = "BMI \u2265 30"))
  for (name in c("short", "long")) {
    needs <- sub("% Needs ", "", readLines(paste0(name, ".tex"), 1))
    expect_equal(grepl("longtable", needs), name == "long")
    body <- sprintf("\\begin{document}\\input{%s}\\end{document}", name)
    writeLines(c("\\documentclass{article}", needs, body), "a.tex")
    expect_equal(system2("pdflatex", c("-draftmode", "-halt-on-error", "a.tex"), stdout = FALSE), 0)
  }
})

test_that("results and tables knit in every format", {
  skip_without_pandoc()
  lines <- c("---", "title: Report", "---", "```{r, echo = FALSE}", "awkward", "awkward_table()", "```")
  source <- withr::local_tempfile(lines = lines, fileext = ".Rmd")
  render <- function(format) rmarkdown::render(source, format, output_dir = tempdir(), quiet = TRUE)
  latex <- render(rmarkdown::latex_document())
  expect_latex_labels(latex)
  expect_match(readLines(latex), "usepackage{booktabs}", fixed = TRUE, all = FALSE)
  for (format in list(rmarkdown::html_fragment(), rmarkdown::word_document())) {
    expect_plain_labels(render(format), "<A> & 5%", tables = 2)
  }
})

test_that("a Markdown table gives a column of counts its share of the line", {
  rule <- grep("---", markdown_table(report_parts(rwolf_table(run(y1 ~ treat, trial)))), value = TRUE)
  expect_gte(min(nchar(strsplit(rule, "|", fixed = TRUE)[[1]][-1])), nchar(nrow(trial)) + 4)
})

test_that("a chunk with a Quarto caption gets a table that can take it", {
  skip_if_not_installed("knitr")
  chosen <- function(to, ...) {
    withr::defer(knitr::opts_knit$delete("rmarkdown.pandoc.to"))
    knitr::opts_knit$set(rmarkdown.pandoc.to = to)
    knitted_format(report_parts(awkward_table()), list(...))
  }
  expect_equal(chosen("docx", "tbl-cap" = "Effects", label = "tbl-effects"), "markdown")
  expect_equal(chosen("latex", "tbl-cap" = "Effects", label = "effects"), "markdown")
  expect_equal(chosen("latex", "tbl-cap" = "Effects", label = "tbl-effects"), "latex")
})

test_that("a file that cannot be written is an error, and any old one stays as it was", {
  folder <- withr::local_tempdir()
  old <- file.path(folder, c("old.pdf", "old.csv"))
  for (file in old) writeLines("old", file)
  dir.create(file.path(folder, "folder.csv"))
  expect_refusal(awkward_table(file = old[[1]]), "must end in \".tex\"")
  expect_refusal(awkward_table(file = file.path(folder, "csv")), "must end in")
  expect_refusal(awkward_table(file = file.path(folder, "absent", "a.csv")), "folder does not exist")
  expect_refusal(awkward_table(file = file.path(folder, "folder.csv")), "is a folder")
  expect_refusal(awkward_table(file = old), "single path")
  expect_refusal(awkward_table(file = old[[2]], p = "none"), "`p`")
  broken <- awkward_table()
  attr(broken, "note") <- sum
  expect_refusal(write_report(broken, old[[2]]), "Could not write")
  expect_equal(lapply(old, readLines), list("old", "old"))
  expect_setequal(list.files(folder, all.files = TRUE, no.. = TRUE), c(basename(old), "folder.csv"))
  awkward_table(file = old[[2]])
  expect_match(readLines(old[[2]], 1), "Outcome")
  Sys.chmod(old[[2]], "444")
  skip_if(file.access(old[[2]], 2) == 0, "this user may write read-only files")
  expect_refusal(awkward_table(file = old[[2]]), "read-only")
})

test_that("knitr's options and the decimal mark change no table", {
  skip_if_not_installed("knitr")
  result <- run(y1 + y2 ~ treat, trial, nulls = 0.5, conf_level = 0.975, reps = 99)
  folder <- withr::local_tempdir()
  files <- function() {
    lapply(file.path(folder, c("t.tex", "t.html", "t.md", "t.typ")), function(file) {
      rwolf_table(result, conf_int = TRUE, file = file)
      readLines(file)
    })
  }
  plain <- files()
  expect_equal(withr::with_options(list(OutDec = ",", knitr.kable.max_rows = 2), files()), plain)
  withr::defer(knitr::opts_knit$delete("rmarkdown.pandoc.to"))
  knitr::opts_knit$set(rmarkdown.pandoc.to = "latex")
  chunk <- c("```{r effects, tab.cap = 'R&D', echo = FALSE}", "rwolf_table(result)", "```")
  expect_match(knitr::knit(text = chunk, quiet = TRUE), "[htbp]\n\\caption{R\\&D}\\label{tab:effects}", fixed = TRUE)
})

test_that("a label is no formula after a semicolon, and no markup in Typst", {
  result <- run(y1 + y2 ~ treat, trial)
  parts <- report_parts(rwolf_table(result, labels = c(y1 = "a;=1+1; @b", y2 = "= \"x\" \\ #b")))
  expect_match(csv_table(parts)[[2]], "^\"a;'=1\\+1;' @b\"")
  expect_match(typst_table(parts), "\"= \\\"x\\\" \\\\ #b\", ", fixed = TRUE, all = FALSE)
})

test_that("wide and long tables fit a LaTeX page, whatever their labels hold", {
  skip_if_not(nzchar(Sys.which("pdflatex")), "needs LaTeX")
  skip_if_not(length(suppressWarnings(system2("kpsewhich", "booktabs.sty", stdout = TRUE))) > 0, "needs booktabs")
  withr::local_dir(withr::local_tempdir())
  d <- transform(trial, period = wide %% 17 - 8)
  d$y <- trial$y2 * outer(trial$x, 1:40 / 10, function(x, k) sin(k * x))
  signs <- "\u0394 CO\u2082 m\u207b\u00b2 (\u20b9, \u20a6), \u0105\u00fe \u4e2d \u0416"
  labels <- c(y1 = signs, y2 = strrep("A long label ", 12))
  events <- suppressWarnings(run(y1 + y2 ~ i(period, treat, ref = -1) | period, d))
  many <- run(y ~ treat, d)
  rwolf_table(events, labels = labels, caption = signs, file = "a.tex")
  crops <- stats::setNames(paste("Share of the harvest sold at market, crop", 1:40), many$outcome)
  rwolf_table(many, labels = crops, file = "b.tex")
  rwolf_table(events[events$outcome == "y1", ][1:9, ], labels = labels, file = "c.tex")
  expect_match(readLines("c.tex"), "for a wide page", all = FALSE, useBytes = TRUE)
  body <- "\\begin{document}\\listoftables\\input{a}\\input{c}\\clearpage\\input{b}\\end{document}"
  for (class in c("\\documentclass[12pt]{article}\\setlength{\\textwidth}{450pt}", "\\documentclass{article}")) {
    writeLines(c(class, "\\usepackage{booktabs,longtable}", body), "page.tex")
    for (pass in 1:3) log <- system2("pdflatex", c("-halt-on-error", "page.tex"), stdout = TRUE)
    expect_no_match(paste(log, collapse = ""), "Overfull|too large", useBytes = TRUE)
  }
  expect_match(log, "page.pdf \\([1-4] pages", all = FALSE, useBytes = TRUE)
})

test_that("columns that do not fit continue below, and every number stays with its label", {
  result <- run(y1 + y3 ~ i(wide %% 17), trial)
  parts <- report_parts(rwolf_table(result))
  sheets <- fold_columns(parts, 60, 2, 16)
  expect_gt(length(sheets), 2)
  for (sheet in sheets) expect_equal(sheet$cells[nzchar(sheet$cells[, 1]), 1], c("y1", "y3"))
  expect_equal(do.call(cbind, lapply(sheets, function(sheet) sheet$cells[, -1])), parts$cells[, -1])
  expect_lte(max(nchar(console_table(parts, 60))), 60)
  beside <- with_p_values_beside(parts)
  expect_equal(beside$cells[3:4, 3:4], matrix(parts$cells[5:8, 3], 2))
})

test_that("a Word cell holds its numbers whole, even in DejaVu Serif", {
  skip_if_not_installed("flextable")
  table <- rwolf_table(run(y1 + y2 ~ arm, trial, tests = c("joint", "equal")), labels = c(y1 = strrep("Long ", 20)))
  sheet <- word_tables(report_parts(table))[[1]]
  size <- max(sheet$body$styles$text$font.size$data)
  # That face's advance widths, as shares of its size.
  advance <- c("." = 0.318, "(" = 0.39, ")" = 0.39, "[" = 0.39, "]" = 0.39, "<" = 0.838, "\u2212" = 0.838)
  points <- function(number) size * sum(or_else(advance[strsplit(number, "")[[1]]], 0.636))
  needed <- vapply(sheet$body$dataset[-1], function(cells) max(vapply(unlist(strsplit(cells, "\n")), points, 1)), 1)
  expect_true(all(needed + 2 * word_padding <= 72 * sheet$body$colwidths[-1]))
})
