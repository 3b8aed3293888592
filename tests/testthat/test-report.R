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
  rwolf_table(list(A = awkward, B = awkward), file = "long.tex", labels = c(treat = "BMI \u2265 30"))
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
