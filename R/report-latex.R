# More lines than this may not fit a page, and go in a longtable.
most_latex_lines <- 40

# The digits that fit a line of LaTeX's default 345 points, at each size.
latex_sizes <- c(small = 74, footnotesize = 81, scriptsize = 86)

latex_specials <- c(
  "\\" = "\\textbackslash{}", "~" = "\\textasciitilde{}", "^" = "\\textasciicircum{}", "<" = "\\textless{}",
  ">" = "\\textgreater{}", "|" = "\\textbar{}", "`" = "\\textasciigrave{}", "\"" = "\\texttt{\"}", "#" = "\\#",
  "$" = "\\$", "%" = "\\%", "&" = "\\&", "_" = "\\_", "{" = "\\{", "}" = "\\}",
  # pdfLaTeX stops at these, which are common in labels.
  stats::setNames(c("$\\leq$", "$\\geq$", "$\\neq$", "$-$"), intToUtf8(c(0x2264, 0x2265, 0x2260, 0x2212), TRUE)),
  stats::setNames(c("``", "''"), intToUtf8(c(0x201c, 0x201d), TRUE))
)

escape_latex <- function(text) {
  one <- function(letters) paste(or_else(latex_specials[letters], letters), collapse = "")
  text <- gsub("-(?=-)", "-{}", vapply(strsplit(as.character(text), ""), one, ""), perl = TRUE)
  # After the end of a line, these would be read as its options.
  sub("^( *[[*(])", "{}\\1", text)
}

latex_number <- function(text) {
  text <- sub("([*]+)$", "\\\\rlap{$^{\\1}$}", text)
  text <- sub("^(-[0-9.]+)", "$\\1$", sub("<", "$<$", text, fixed = TRUE))
  sub("^(\\[.*)", "{\\1}", text)
}

is_long_report <- function(parts) {
  lines <- label_lines(parts, latex_fit(parts)$widths)
  sum(pmax(lines, entry_heights(parts))[!parts$continues]) + sum(nchar(parts$note)) / 100 > most_latex_lines
}

# The largest `size` of type at which the table fits a narrow page, and its columns' `widths` there.
latex_fit <- function(parts) {
  gaps <- 2 * (ncol(parts$cells) - 1)
  fits <- vapply(latex_sizes, function(room) sum(fitted_widths(parts, room - gaps, 22)) + gaps <= room, TRUE)
  size <- names(latex_sizes)[[match(TRUE, fits, length(fits))]]
  list(size = size, widths = fitted_widths(parts, latex_sizes[[size]] - gaps))
}

# How many lines each line's labels take at these widths.
label_lines <- function(parts, widths) {
  lines <- rep(1, nrow(parts$cells))
  for (j in which(widths < column_widths(parts))) {
    lines <- pmax(lines, lengths(strwrap(parts$cells[, j], widths[[j]] + 1, simplify = FALSE)))
  }
  replace(lines, parts$panel, 1)
}

latex_packages <- function(parts) c("booktabs", if (is_long_report(parts)) "longtable")

# The table fills the line.
latex_table <- function(parts, label = NULL) {
  fit <- latex_fit(parts)
  size <- fit$size
  widths <- fit$widths
  caption <- if (!is.null(parts$caption)) {
    paste0("\\caption{", escape_latex(parts$caption), "}", sprintf("\\label{tab:%s}", label))
  }
  note <- sub("^Notes:", "\\\\textit{Notes:}", escape_latex(parts$note))
  note <- sprintf("\\parbox[t]{\\linewidth}{\\%s %s}", if (size == "small") "footnotesize" else "scriptsize", note)
  settings <- sprintf("\\%s\\setlength{\\tabcolsep}{4pt}", size)
  if (is_long_report(parts)) {
    return(c("\\begingroup", settings, latex_long_table(parts, widths, caption, note), "\\endgroup"))
  }
  table <- c(
    settings, latex_tabular(parts, widths, "tabular*", "{\\linewidth}", latex_head(parts, widths), "\\bottomrule"),
    "\\par\\smallskip", note
  )
  if (is.null(caption)) {
    c("\\par\\medskip\\noindent\\begin{minipage}{\\linewidth}", table, "\\end{minipage}\\par\\medskip")
  } else {
    c("\\begin{table}[htbp]", caption, "\\smallskip", table, "\\end{table}")
  }
}

latex_long_table <- function(parts, widths, caption, note) {
  head <- latex_head(parts, widths)
  across <- function(text) sprintf("\\multicolumn{%d}{@{}l@{}}{%s}", ncol(parts$cells), text)
  heads <- c(
    sprintf("%s\\\\", caption), head, "\\endfirsthead", paste0(across("\\textit{(continued)}"), "\\\\"), head,
    "\\endhead", "\\bottomrule", "\\endfoot", "\\bottomrule", "\\addlinespace",
    sprintf("%s\\\\", across(sprintf("\\rlap{%s}", note))), "\\endlastfoot"
  )
  c(
    "\\setlength{\\LTleft}{0pt}\\setlength{\\LTright}{0pt}\\setlength{\\LTcapwidth}{\\linewidth}",
    latex_tabular(parts, widths, "longtable", "", heads, NULL),
    # A longtable takes a number even without a caption.
    if (is.null(caption)) "\\addtocounter{table}{-1}"
  )
}

latex_head <- function(parts, widths) {
  stacked <- function(text, width, align) {
    lines <- escape_latex(wrap_lines(text, width))
    if (length(lines) == 1) {
      return(lines)
    }
    sprintf("\\begin{tabular}[b]{@{}%s@{}}%s\\end{tabular}", align, paste(lines, collapse = "\\\\"))
  }
  line <- function(cells) paste0(paste(cells, collapse = " & "), "\\\\")
  spans <- group_spans(parts)
  spanned <- rowsum(widths + 3, rep(seq_len(nrow(spans)), spans$size))
  named <- spans[nzchar(spans$title), ]
  c(
    "\\toprule",
    if (has_groups(parts)) {
      c(
        line(sprintf("\\multicolumn{%d}{c}{%s}", spans$size, unlist(Map(stacked, spans$title, spanned, "c")))),
        paste(sprintf("\\cmidrule{%d-%d}", named$first, named$last), collapse = "")
      )
    },
    line(unlist(Map(stacked, parts$title, widths, parts$align))), "\\midrule"
  )
}

# `kable()` has no spanning cells, so the headings and the panels' titles go in as the rules between its lines.
latex_tabular <- function(parts, widths, environment, width, head, foot) {
  tall <- any(parts$continues) || any(label_lines(parts, widths) > 1)
  above <- ifelse(opens_entry(parts, tall), "\\addlinespace\n", "")
  above[parts$panel] <- sprintf(
    "%s\\multicolumn{%d}{@{}l}{\\textit{%s}}\\\\*\n", above[parts$panel], ncol(parts$cells),
    escape_latex(parts$cells[parts$panel, 1])
  )
  lines <- which(!parts$panel)
  above <- vapply(split(above, cumsum(c(TRUE, !parts$panel))[seq_along(above)]), paste, "", collapse = "")
  # A star keeps an entry's lines on one page.
  above <- paste0(ifelse(parts$continues[lines], "*", ""), "\n", above[seq_along(lines)])
  table <- knitr::kable(
    latex_cells(parts, widths)[lines, , drop = FALSE], "latex", col.names = NULL,
    align = c(paste0("@{\\extracolsep{\\fill}}", parts$align[[1]]), parts$align[-1]), escape = FALSE,
    tabular = environment, valign = width, vline = "", toprule = paste0(paste(head, collapse = "\n"), above[1]),
    linesep = paste0("%", above[-1]), bottomrule = foot
  )
  gsub("\n+", "\n", gsub("\\\\\n%", "\\\\", trimws(table), fixed = TRUE))
}

# Long labels wrap in whatever the other columns leave of the line, beside the later lines of their entries.
latex_cells <- function(parts, widths) {
  cells <- map_cells(parts$cells, escape_latex, latex_number, star_padding(parts, "\\hphantom{$^*$}", TRUE))
  wraps <- widths < column_widths(parts)
  taken <- 0.53 * sum(widths[!wraps]) + 1.2 * (length(widths) - 1)
  crowded <- sum(widths) + 2 * (length(widths) - 1) > max(latex_sizes)
  box <- sprintf("\\dimexpr(\\linewidth-%.1fem)/%d", taken, sum(wraps))
  beside <- entry_heights(parts) > 1 & label_lines(parts, widths) <= entry_heights(parts)
  for (j in which(wraps)) {
    long <- nchar(parts$cells[, j], "width") > widths[[j]]
    width <- if (crowded) sprintf("%.1fem", widths[[j]] / 2) else box
    boxed <- sprintf("\\parbox[t]{%s}{\\raggedright %s\\strut}", width, cells[, j])
    cells[long, j] <- ifelse(beside, sprintf("\\smash{%s}", boxed), boxed)[long]
  }
  cells
}
