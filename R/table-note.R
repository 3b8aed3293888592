# The note is made from each run's header, so it follows whatever models, errors and schemes that describes.

p_titles <- c(
  rwolf = "Romano-Wolf p-value", resample = "resampled p-value", holm = "Holm p-value",
  bonferroni = "Bonferroni p-value", BH = "Benjamini-Hochberg q-value", BY = "Benjamini-Yekutieli q-value",
  sidak = "Sidak-Holm p-value", sharpened = "sharpened q-value", wyoung = "Westfall-Young p-value",
  balanced = "balanced Romano-Wolf p-value", kfwer = "k-FWER p-value"
)

table_note <- function(runs, cells, style) {
  runs <- with_rows_of_same_run(runs)
  # Groups that would say the same say it once.
  each <- function(sentence) {
    said <- vapply(runs, function(run) paste(sentence(run, style), collapse = " "), "")
    if (length(unique(said)) == 1) {
      return(said[[1]])
    }
    groups <- split(sprintf("\u201c%s\u201d", names(said)), in_order(said))
    said <- sub("^([A-Z][a-z])", "\\L\\1", names(groups), perl = TRUE)
    sprintf("Under %s, %s", vapply(groups, and_list, ""), said)[nzchar(said)]
  }
  sentences <- c(
    each(model_sentence), if (style$layout == "long") term_sentence(cells), each(error_sentence),
    each(bracket_sentence), if (any(nzchar(cells$tested))) "H0 marks each null hypothesis." else each(null_sentence),
    each(family_sentence), if (!is_one_run(runs)) "Each column group is adjusted separately.",
    each(draw_sentence), each(failure_sentence), each(constant_sentence),
    if (style$control_mean) each(control_sentence), if (style$stars) star_sentence(style),
    each(other_sentences)
  )
  paste(sentences[nzchar(sentences)], collapse = " ")
}

# Column groups may be parts of one run, whose families the table then shows between them.
with_rows_of_same_run <- function(runs) {
  lapply(runs, function(run) {
    same <- Filter(function(other) is_one_run(list(run, other)), runs)
    c(run, list(shown = unique(unlist(lapply(same, `[[`, "rows")))))
  })
}

is_one_run <- function(runs) length(unique(lapply(runs, function(run) run$details$table[result_columns]))) == 1

header_entry <- function(run, name, style) {
  if (name %in% names(run$details$header)) relabel_columns(run$details$header[[name]], run, style)
}

# Puts the user's labels in place of column names, where the text has a name and not a word that is spelt like one.
relabel_columns <- function(text, run, style) {
  names <- intersect(names(style$dictionary), run$details$specification$columns)
  if (length(names) > 0) {
    choices <- paste0("\\Q", names[order(-nchar(names))], "\\E", collapse = "|")
    at <- gregexpr(sprintf("(?<=[(:^]|by |of |on |for |and |with |, )(%s)(?![\\w.])", choices), text, perl = TRUE)
    regmatches(text, at) <- lapply(regmatches(text, at), function(found) unname(style$dictionary[found]))
  }
  text
}

model_sentence <- function(run, style) {
  text <- run$details$specification$text
  text <- if (is.null(text)) header_entry(run, "Model", style) else relabel_columns(text, run, style)
  sprintf("Estimates are from %s.", gsub("(^|; )Custom on ", "\\1a supplied estimator, fitted on ", text))
}

term_sentence <- function(cells) {
  terms <- setdiff(cells$term, "Estimate")
  if (length(terms) == 1) sprintf("The term tested is \u201c%s\u201d.", terms)
}

error_sentence <- function(run, style) {
  errors <- header_entry(run, "Errors", style)
  c(sprintf("Standard errors, in parentheses, are %s.", errors), "Standard errors are in parentheses.")[[1]]
}

bracket_sentence <- function(run, style) {
  sources <- c(resample = "from the resampled p-values", model = "from the models' p-values")
  title <- function(method) {
    how <- run$details$adjustments[[method]]
    paste0("the ", p_titles[[method]], if (!is.null(how)) sprintf(" (%s)", or_else(sources[how], how)))
  }
  shown <- c(if (!anyNA(run$details$table$p.value)) "the unadjusted p-value", vapply(style$p, title, ""))
  sprintf("Brackets hold%s %s.", if (length(shown) > 1) ", in order," else "", and_list(shown))
}

null_sentence <- function(run, style) {
  test <- run$details$tests[run$rows[[1]], ]
  null <- as_text(test$null)
  if (test$alternative != "two.sided") {
    side <- c(greater = "above", less = "below")[[test$alternative]]
    sprintf("Tests are one-sided, against the alternative of an effect %s %s.", side, null)
  } else if (test$null != 0) {
    sprintf("Tests are two-sided, of a null value of %s.", null)
  }
}

family_sentence <- function(run, style) {
  if (identical(style$p, "resample")) {
    return("No p-value is adjusted for multiple testing.")
  }
  details <- run$details
  family <- details$tests$family
  sizes <- tabulate(family)[unique(family[run$shown])]
  counted <- paste(big_range(sizes), if (max(sizes) == 1) "hypothesis" else "hypotheses")
  paste0(
    "The adjustment for multiple testing is ",
    if (max(family) == 1) {
      paste("over one family of", counted)
    } else {
      sprintf("within each %s, over families of %s", and_list(details$families), counted)
    },
    if (splits_family(details, run$shown)) sprintf("; the table shows %s of them", big_number(length(run$shown))),
    "."
  )
}

draw_sentence <- function(run, style) {
  details <- run$details
  scheme <- sub("([0-9]) rows", "\\1 observations", sub("^the ", "", header_entry(run, "Resampling", style)))
  sprintf(
    if (details$enumerated) "Resampling uses all %s distinct draws%s." else "Resampling uses %s replicates%s.",
    big_number(details$reps),
    if (startsWith(scheme, "replicates")) sub("^replicates", "", scheme) else paste(" of the", scheme)
  )
}

failure_sentence <- function(run, style) {
  failed <- run$details$reps - run$details$used[unique(run$details$tests$family[run$shown])]
  if (any(failed > 0)) sprintf("Failed replicates (%s) are left out.", big_range(failed))
}

constant_sentence <- function(run, style) {
  details <- run$details
  failures <- failure_table(details$table, details)
  families <- details$tests$family[failures$row[failures$cause == failure_causes[["constant"]]]]
  if (any(families %in% details$tests$family[run$shown])) "A rare outcome sits out the replicates where it is constant."
}

control_sentence <- function(run, style) {
  context <- run$details$context[run$rows, ]
  context <- context[!is.na(context$control_mean), ]
  groups <- unique(context$control_group)
  if (length(groups) > 0) {
    where <- if (length(groups) == 1) paste("with", groups) else "with every tested variable at its reference value"
    how <- if (any(context$weighted)) "weighted as the estimates are, and taken" else "taken"
    sprintf("Control means are %s over the observations %s.", how, relabel_columns(where, run, style))
  }
}

star_sentence <- function(style) {
  sprintf(
    "%s mark significance at the %s levels, by the %s.", and_list(strrep("*", seq_along(star_levels))),
    and_list(paste0(100 * star_levels, "%")), p_titles[[style$p[[1]]]]
  )
}

other_sentences <- function(run, style) {
  header <- run$details$header
  header <- header[setdiff(names(header), c("Model", "Errors", "Resampling"))]
  c(sprintf("%s: %s.", names(header), header), finding_sentences(run$details$findings))
}
