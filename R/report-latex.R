# The digits that fit a line of LaTeX's standard classes at each size, and those between two columns.
latex_rooms <- c(small = 71, footnotesize = 78, scriptsize = 85)
latex_gap <- 1.6

# The same for a line of so many points or more, as margins of an inch give.
latex_wide_line <- 450
latex_wide_rooms <- c(82, 90, 105)

# The table as set for any page and then, if that saves a sheet, for a wide one.
latex_settings <- function(parts) {
  narrow <- typeset(parts, latex_rooms, latex_gap)
  wide <- if (length(narrow$sheets) > 1) typeset(parts, latex_wide_rooms, latex_gap) else narrow
  c(list(narrow), if (length(wide$sheets) < length(narrow$sheets)) list(wide))
}

needs_longtable <- function(parts) any(vapply(latex_settings(parts), `[[`, TRUE, "long"))

latex_packages <- function(parts) c("booktabs", if (needs_longtable(parts)) "longtable")

# Only LaTeX knows the page, so it chooses between two settings.
latex_table <- function(parts, label = NULL) {
  tables <- lapply(latex_settings(parts), latex_set_table, parts, label)
  table <- if (length(tables) == 1) {
    tables[[1]]
  } else {
    c(
      sprintf("\\ifdim\\linewidth<%dpt %% The table for a narrow page", latex_wide_line), tables[[1]],
      "\\else % The same table for a wide page", tables[[2]], "\\fi"
    )
  }
  c(if (any(has_rare_character(table))) latex_char_macro, table)
}

# The table fills the line.
latex_set_table <- function(setting, parts, label) {
  sheets <- setting$sheets
  caption <- if (!is.null(parts$caption)) {
    paste0("\\caption{", escape_latex(parts$caption), "}", sprintf("\\label{tab:%s}", label))
  }
  note <- sub("^Notes:", "\\\\textit{Notes:}", escape_latex(parts$note))
  note <- sprintf("\\parbox[t]{\\linewidth}{\\%s %s}", names(latex_rooms)[[min(setting$size + 1, 3)]], note)
  size <- sprintf("\\%s\\setlength{\\tabcolsep}{3pt}", names(latex_rooms)[[setting$size]])
  if (setting$long) {
    last <- length(sheets)
    long <- function(s) latex_long_table(sheets[[s]], if (s == 1) caption, if (s == last) note)
    widths <- "\\setlength{\\LTleft}{0pt}\\setlength{\\LTright}{0pt}\\setlength{\\LTcapwidth}{\\linewidth}"
    c("\\begingroup", size, widths, unlist(lapply(seq_len(last), long)), "\\endgroup")
  } else {
    tabular <- function(sheet) {
      c(
        paste0("\\begin{tabular*}{\\linewidth}", latex_columns(sheet)), latex_head(sheet), latex_body(sheet),
        "\\bottomrule", "\\end{tabular*}"
      )
    }
    tabulars <- unlist(lapply(sheets, function(sheet) c("\\par\\bigskip", tabular(sheet))))[-1]
    table <- c(size, tabulars, "\\par\\smallskip", note)
    if (is.null(caption)) {
      c("\\par\\medskip\\noindent\\begin{minipage}{\\linewidth}", table, "\\end{minipage}\\par\\medskip")
    } else {
      c("\\begin{table}[htbp]", caption, "\\smallskip\\setlength{\\parindent}{0pt}", table, "\\end{table}")
    }
  }
}

latex_columns <- function(parts) sprintf("{@{\\extracolsep{\\fill}}%s@{}}", paste(parts$align, collapse = ""))

latex_across <- function(parts, text) sprintf("\\multicolumn{%d}{@{}l@{}}{%s}", ncol(parts$cells), text)

latex_long_table <- function(parts, caption, note) {
  head <- latex_head(parts)
  c(
    paste0("\\begin{longtable}", latex_columns(parts)), sprintf("%s\\\\", caption), head, "\\endfirsthead",
    paste0(latex_across(parts, "\\textit{(continued)}"), "\\\\"), head, "\\endhead", "\\bottomrule", "\\endfoot",
    "\\endlastfoot", latex_body(parts, !is.null(note)), "\\bottomrule",
    # As a last line, the note takes the last entry along to a new page. As a foot it could be left there alone.
    sprintf("\\noalign{\\nobreak\\smallskip}%s\\\\", latex_across(parts, sprintf("\\rlap{%s}", note))),
    "\\end{longtable}",
    # A longtable takes a number even without a caption.
    if (is.null(caption)) "\\addtocounter{table}{-1}"
  )
}

latex_titles <- function(titles, widths, align, parts) {
  stacked <- function(text, width, align) {
    lines <- map_cells(wrap_lines(text, width, parts$measure), escape_latex, latex_number)
    if (length(lines) == 1) {
      return(lines)
    }
    sprintf("\\begin{tabular}[b]{@{}%s@{}}%s\\end{tabular}", align, paste(lines, collapse = "\\\\"))
  }
  unlist(Map(stacked, titles, widths, align), use.names = FALSE)
}

latex_line <- function(cells) paste0(paste(cells, collapse = " & "), "\\\\")

latex_head <- function(parts) {
  spans <- group_spans(parts)
  named <- spans[nzchar(spans$title), ]
  groups <- latex_titles(spans$title, span_widths(parts, parts$widths, latex_gap), "c", parts)
  edges <- ifelse(spans$first == 1, "@{}c", ifelse(spans$last == ncol(parts$cells), "c@{}", "c"))
  c(
    "\\toprule",
    if (has_groups(parts)) {
      c(
        latex_line(ifelse(nzchar(groups), sprintf("\\multicolumn{%d}{%s}{%s}", spans$size, edges, groups),
          strrep("&", spans$size - 1)
        )),
        paste(sprintf("\\cmidrule(l{2pt}r{2pt}){%d-%d}", named$first, named$last), collapse = "")
      )
    },
    latex_line(latex_titles(parts$title, parts$widths, parts$align, parts)), "\\midrule"
  )
}

# A star after a line keeps the next on its page: an entry stays whole, under its panel's title and above any note.
latex_body <- function(parts, is_followed = FALSE) {
  cells <- latex_cells(parts)
  for (i in which(parts$subhead)) cells[i, ] <- latex_titles(parts$cells[i, ], parts$widths, parts$align, parts)
  lines <- apply(cells, 1, latex_line)
  titles <- sprintf("\\textit{%s}", escape_latex(parts$cells[parts$panel, 1]))
  too_long <- parts$measure(parts$cells[parts$panel, 1]) > sum(parts$widths)
  titles[too_long] <- sprintf("\\rlap{\\parbox[t]{\\linewidth}{%s\\strut}}", titles[too_long])
  lines[parts$panel] <- sprintf("%s\\\\", latex_across(parts, titles))
  kept <- parts$panel | parts$subhead | c(parts$continues[-1], is_followed)
  tall <- any(parts$continues) || any(is_wrapped(parts))
  paste0(ifelse(opens_entry(parts, tall), "\\addlinespace\n", ""), lines, ifelse(kept, "*", ""))
}

# Long labels wrap beside the later lines of their entries, and get most of what a wider page adds.
latex_cells <- function(parts) {
  cells <- map_cells(parts$cells, escape_latex, latex_number, star_padding(parts, "\\hphantom{$^*$}", TRUE))
  cells <- indent_details(cells, parts, "\\quad ")
  # The width of a rare character depends on the engine, so a label with one is always free to wrap.
  rare <- array(has_rare_character(cells), dim(cells)) & parts$align[col(cells)] == "l" & !parts$panel
  wrapped <- is_wrapped(parts) | rare
  total <- (sum(parts$widths + latex_gap) - latex_gap) / 2
  heights <- label_heights(parts)
  overflows <- label_lines(parts) >= heights | rowSums(rare) > 0
  for (j in which(colSums(wrapped) > 0)) {
    width <- sprintf(
      "\\dimexpr%.1fem+(\\linewidth-%.1fem)*2/%d\\relax", parts$widths[[j]] / 2, total, 3 * sum(colSums(wrapped) > 0)
    )
    long <- which(wrapped[, j])
    text <- gsub("\\_", "\\_\\allowbreak{}", cells[long, j], fixed = TRUE)
    boxes <- sprintf("\\parbox[t]{%s}{\\raggedright\\hspace{0pt}%s\\strut}", width, text)
    cells[long, j] <- ifelse(heights[long] > 1, sprintf("\\smash{%s}", boxes), boxes)
    # An unseen copy on the entry's last line makes room for whatever hangs below it.
    below <- heights[long] > 1 & overflows[long]
    cells[(long + heights[long] - 1)[below], j] <- sprintf(
      "\\vphantom{\\raisebox{%d\\normalbaselineskip}[0pt]{%s}}", heights[long] - 1L, boxes
    )[below]
  }
  cells
}
