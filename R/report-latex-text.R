# Text as LaTeX shows it letter for letter, with no package, under pdfLaTeX too.

by_code <- function(codes, commands) stats::setNames(commands, intToUtf8(codes, multiple = TRUE))

latex_greek <- local({
  names <- c(
    "alpha", "beta", "gamma", "delta", "varepsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu", "nu",
    "xi", "o", "pi", "rho", "varsigma", "sigma", "tau", "upsilon", "varphi", "chi", "psi", "omega"
  )
  capitals <- c(
    "A", "B", "Gamma", "Delta", "E", "Z", "H", "Theta", "I", "K", "Lambda", "M", "N", "Xi", "O", "Pi", "P", "Sigma",
    "T", "Upsilon", "Phi", "X", "Psi", "Omega"
  )
  letters <- c(names, capitals, "vartheta", "phi", "epsilon")
  by_code(
    c(0x3b1:0x3c9, 0x391:0x3a1, 0x3a3:0x3a9, 0x3d1, 0x3d5, 0x3f5),
    ifelse(nchar(letters) == 1, letters, sprintf("$\\%s$", letters))
  )
})

latex_symbols <- local({
  math <- c(
    leq = 0x2264, geq = 0x2265, neq = 0x2260, approx = 0x2248, infty = 0x221e, times = 0xd7, pm = 0xb1, mu = 0xb5,
    Delta = 0x2206, Sigma = 0x2211, surd = 0x221a, "in" = 0x2208, sim = 0x223c, partial = 0x2202, cdot = 0x22c5,
    leftarrow = 0x2190, uparrow = 0x2191, rightarrow = 0x2192, downarrow = 0x2193, leftrightarrow = 0x2194
  )
  # Signs that LaTeX lacks go by their usual abbreviation.
  currencies <- c(
    Rs = 0x20b9, Rs = 0x20a8, Tk = 0x9f3, RUB = 0x20bd, TRY = 0x20ba, UAH = 0x20b4, ILS = 0x20aa, GHS = 0x20b5,
    KZT = 0x20b8, LAK = 0x20ad, MNT = 0x20ae, AZN = 0x20bc, GEL = 0x20be, KHR = 0x17db, PYG = 0x20b2, BTC = 0x20bf
  )
  # The default font encoding lacks these.
  western <- c(
    th = 0xfe, TH = 0xde, dh = 0xf0, DH = 0xd0, dj = 0x111, DJ = 0x110, ng = 0x14b, NG = 0x14a, guillemotleft = 0xab,
    guillemotright = 0xbb, guilsinglleft = 0x2039, guilsinglright = 0x203a, quotesinglbase = 0x201a,
    quotedblbase = 0x201e
  )
  ogoneks <- c(
    a = 0x105, A = 0x104, e = 0x119, E = 0x118, i = 0x12f, I = 0x12e, u = 0x173, U = 0x172, o = 0x1eb, O = 0x1ea
  )
  signs <- c(0:9, "+", "$-$", "=", "(", ")")
  below <- c(signs, "a", "e", "o", "x", "h", "k", "l", "m", "n", "p", "s", "t", "i", "r", "u", "v", "j")
  c(
    "\\" = "\\textbackslash{}", "~" = "\\textasciitilde{}", "^" = "\\textasciicircum{}", "<" = "\\textless{}",
    ">" = "\\textgreater{}", "|" = "\\textbar{}", "`" = "\\textasciigrave{}", "\"" = "\\texttt{\"}", "#" = "\\#",
    "$" = "\\$", "%" = "\\%", "&" = "\\&", "_" = "\\_", "{" = "\\{", "}" = "\\}",
    by_code(c(0x201c, 0x201d, 0x2018, 0x2019, 0x2212, 0x2032), c("``", "''", "`", "'", "$-$", "$'$")),
    by_code(math, sprintf("$\\%s$", names(math))), by_code(currencies, names(currencies)),
    by_code(western, sprintf("\\UseTextSymbol{T1}{\\%s}", names(western))),
    by_code(ogoneks, sprintf("\\UseTextAccent{T1}{\\k}{%s}", names(ogoneks))),
    by_code(
      c(0x2080:0x208e, 0x2090:0x2093, 0x2095:0x209c, 0x1d62:0x1d65, 0x2c7c), sprintf("\\textsubscript{%s}", below)
    ),
    by_code(
      c(0x2070, 0xb9, 0xb2, 0xb3, 0x2074:0x207f, 0x2071), sprintf("\\textsuperscript{%s}", c(signs, "n", "i"))
    )
  )
})

# Sets a character if the engine or the document knows it, and else its stand-in.
latex_char_macro <- paste0(
  "\\providecommand{\\rwolfchar}[2]{\\ifdefined\\Umathcode#1\\else",
  "\\ifcsname u8:\\detokenize{#1}\\endcsname#1\\else#2\\allowbreak\\fi\\fi}"
)

has_rare_character <- function(latex) grepl("\\rwolfchar{", latex, fixed = TRUE)

escape_latex <- function(text) {
  one <- function(text) {
    letters <- strsplit(text, "")[[1]]
    codes <- utf8ToInt(text)
    greek <- latex_greek[letters]
    # A Greek word is not a run of symbols.
    known <- or_else(latex_symbols[letters], if (grepl("\\p{Greek}{4}", text, perl = TRUE)) NA else greek)
    rare <- sprintf("\\rwolfchar{%s}{%s}", letters, or_else(greek, sprintf("[U+%04X]", codes)))
    paste(or_else(known, ifelse(codes > 0xff, rare, letters)), collapse = "")
  }
  text <- enc2utf8(as.character(text))
  distinct <- unique(text)
  text <- gsub("-(?=-)", "-{}", vapply(distinct, one, "", USE.NAMES = FALSE)[match(text, distinct)], perl = TRUE)
  # After the end of a line, these would be read as its options.
  sub("^( *[[*(])", "{}\\1", text)
}

latex_number <- function(text) {
  text <- sub("([*]+)$", "\\\\rlap{$^{\\1}$}", text)
  text <- gsub("(?<!e)(-?Inf|-[0-9.]+|<)", "$\\1$", text, perl = TRUE)
  sub("^(\\[.*)", "{\\1}", gsub("Inf", "\\infty", text, fixed = TRUE))
}
