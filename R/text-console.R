# Headers and tables at the console.

console_width <- function() max(20, getOption("width"))

header_lines <- function(header, width) {
  labels <- format(paste0(replace(names(header), names(header) == "Errors", "Std. errors"), ":"))
  indent <- nchar(labels[[1]]) + 1
  wrap <- function(label, text) {
    lines <- shorten(strwrap(text, width - indent), width - indent)
    paste(c(label, rep(strrep(" ", indent - 1), length(lines) - 1)), lines)
  }
  unlist(Map(wrap, labels, header), use.names = FALSE)
}

# "= 0.03" or "< 0.001", from a p-value as text.
p_equals <- function(p) sub("^([0-9])", "= \\1", sub("<", "< ", p, fixed = TRUE))

format_p <- function(p, digits = 4) {
  least <- 10^-digits
  ifelse(is.na(p), "NA", sprintf("%s%.*f", ifelse(p < least, "<", ""), as.integer(digits), pmax(p, least)))
}

# Four significant digits, in scientific notation only where fixed would be long or all zeros.
format_number <- function(x) {
  size <- abs(signif(x, 4))
  fixed <- is.finite(x) & size >= 1e-3 & size < 1e7
  text <- ifelse(is.finite(x) & x != 0, sprintf("%.3e", x), as.character(x))
  text[fixed] <- sprintf("%.*f", as.integer(pmax(0, 3 - floor(log10(size[fixed])))), x[fixed])
  replace(text, is.na(x), "NA")
}

# Numbers that do not fit beside the labels continue below, with the labels repeated.
table_lines <- function(labels, numbers, width) {
  column <- function(values, name, justify) format(c(name, values), justify = justify)
  size <- function(columns) vapply(columns, function(text) max(nchar(text, "width")) + 1, 1)
  labels <- Map(function(values, name) encodeString(c(name, values)), labels, names(labels))
  numbers <- Map(column, numbers, names(numbers), "right")
  # Labels are cut only when they would leave no room for three numbers.
  room <- max(width + 1 - 33, width %/% 2)
  cap <- max(size(labels))
  while (sum(pmin(size(labels), cap)) > room && cap > 6) cap <- cap - 1
  labels <- lapply(labels, function(text) format(shorten(text, cap - 1)))
  lines <- character()
  while (length(numbers) > 0) {
    fitting <- seq_len(max(1, sum(sum(size(labels)) + cumsum(size(numbers)) <= width + 1)))
    first_p <- match(TRUE, startsWith(names(numbers), "p."), 1)
    # The three main p-values stay together.
    if (first_p > 1 && length(fitting) < match("p.rwolf", names(numbers), 0)) {
      fitting <- utils::head(fitting, first_p - 1)
    }
    spare <- width + 1 - sum(size(labels), size(numbers[fitting]))
    gap <- if (spare >= length(labels) + length(fitting)) "  " else " "
    lines <- c(lines, "", do.call(paste, c(unname(c(labels, numbers[fitting])), sep = gap)))
    numbers <- numbers[-fitting]
  }
  lines[-1]
}
