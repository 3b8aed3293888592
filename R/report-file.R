# Each writes a report's parts to `path`. `name` is that of the file which it will become.
report_writers <- list(
  tex = function(parts, path, name) {
    needs <- sprintf("%% Needs \\usepackage{%s}", toString(latex_packages(parts)))
    write_utf8(c(needs, latex_table(parts, gsub("[^A-Za-z0-9_-]+", "-", name))), path)
  },
  docx = function(parts, path, name) flextable::save_as_docx(values = word_tables(parts), path = path),
  typ = function(parts, path, name) write_utf8(typst_table(parts), path),
  html = function(parts, path, name) write_utf8(html_page(parts), path),
  md = function(parts, path, name) write_utf8(markdown_table(parts), path),
  csv = function(parts, path, name) write_utf8(csv_table(parts), path)
)

report_packages <- c(docx = "flextable", md = "knitr")

write_utf8 <- function(lines, path) writeLines(enc2utf8(as.character(lines)), path, useBytes = TRUE)

# The file is made beside its place and then moved there, so that a failure leaves any old one whole.
write_report <- function(report, file) {
  format <- report_format(file)
  withr::local_options(OutDec = ".")
  target <- writable_path(file)
  draft <- tempfile(".rwolf", dirname(target), paste0(".", format))
  on.exit(unlink(draft))
  refuse <- function(problem) stop_rwolf("Could not write {.file {file}}.", parent = problem)
  if (!suppressWarnings(file.create(draft))) stop_rwolf("Cannot write {.file {file}}: its folder takes no new files.")
  name <- sub("[.][^.]*$", "", basename(file))
  withCallingHandlers(report_writers[[format]](report_parts(report), draft, name), error = refuse)
  if (file.exists(target)) Sys.chmod(draft, file.mode(target), use_umask = FALSE)
  withCallingHandlers(file.rename(draft, target), warning = refuse)
}

report_format <- function(file) {
  if (!rlang::is_string(file)) stop_must_be(file, "a single path")
  format <- tolower(sub("^[^.]*$|^.*[.]", "", basename(file)))
  if (!format %in% names(report_writers)) {
    stop_rwolf(
      "{.arg file} must end in {.or {.val {paste0('.', names(report_writers))}}}, but is {.file {file}}.",
      i = if (format == "pdf") "For a PDF, write {.val .tex}, or knit the table in R Markdown or Quarto."
    )
  }
  package <- report_packages[format]
  if (!is.na(package) && !rlang::is_installed(package)) {
    stop_rwolf("Writing {.file {file}} needs the {.pkg {package}} package.", i = "Install it, and try again.")
  }
  format
}

writable_path <- function(file) {
  path <- normalizePath(file, mustWork = FALSE)
  problem <- if (dir.exists(path)) {
    "it is a folder"
  } else if (!dir.exists(dirname(path))) {
    "its folder does not exist"
  } else if (file.exists(path) && file.access(path, 2) != 0) {
    "it is read-only"
  }
  if (!is.null(problem)) stop_rwolf("Cannot write {.file {file}}: {problem}.")
  path
}
