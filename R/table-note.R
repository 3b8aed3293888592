# The note is made from each run's header, so it follows whatever models, errors and schemes that describes.

p_titles <- c(
  rwolf = "Romano-Wolf p-value", resample = "resampled p-value", holm = "Holm p-value",
  bonferroni = "Bonferroni p-value", BH = "Benjamini-Hochberg q-value", BY = "Benjamini-Yekutieli q-value",
  sidak = "Sidak-Holm p-value", sharpened = "sharpened q-value", wyoung = "Westfall-Young p-value",
  balanced = "balanced Romano-Wolf p-value", kfwer = "k-FWER p-value",
  ordered = "gatekeeping Romano-Wolf p-value"
)

table_note <- function(runs, cells, style) {
  runs <- with_rows_of_same_run(runs)
  # Groups that would say the same say it once. A sentence that `is_shared` names its own subject.
  each <- function(sentence, is_shared = FALSE) {
    said <- vapply(runs, function(run) paste(sentence(run, style), collapse = " "), "")
    if (length(unique(said)) == 1) {
      return(said[[1]])
    }
    if (is_shared && length(setdiff(said, "")) == 1) {
      return(setdiff(said, ""))
    }
    groups <- split(in_quotes(names(said)), in_order(said))
    said <- sub("^([A-Z][a-z])", "\\L\\1", names(groups), perl = TRUE)
    sprintf("Under %s, %s", vapply(groups, and_list, ""), said)[nzchar(said)]
  }
  names_term <- style$layout != "long" && !any(nzchar(cells$moderator))
  sentences <- c(
    each(model_sentence), each(scale_sentence), each(cohort_sentence), if (!names_term) term_sentence(cells),
    each(error_sentence), each(interval_sentence), each(bracket_sentence),
    if (any(nzchar(cells$tested))) "H0 marks each null hypothesis." else each(null_sentence),
    each(test_sentences, TRUE), each(difference_sentence, TRUE), each(family_sentence),
    if (!is_one_run(runs)) "Each column group is adjusted separately.", if (style$omnibus) omnibus_sentence(runs),
    each(draw_sentence), each(failure_sentence), each(constant_sentence), mean_sentence(runs, cells, style),
    if (style$stars) star_sentence(style), each(other_sentences)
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

in_quotes <- function(text) sprintf("\u201c%s\u201d", text)

# In a mixed family, each scale goes by its outcomes.
scale_sentence <- function(run, style) {
  scales <- ifelse(
    run$ratios, or_else(scale_name(run$links, "ratio"), "exponentiated coefficients"), scale_name(run$links, "plain")
  )
  estimated <- !run$links %in% "none"
  if (length(unique(scales[estimated])) == 1) {
    return(sprintf("They are %s.", stats::na.omit(scales[estimated][[1]])))
  }
  outcomes <- hypothesis_labels(run$details, run$rows, style)$outcome
  # One outcome may be on several scales, in different models.
  if (anyDuplicated(vctrs::vec_unique(data.frame(outcomes, scales))$outcomes)) {
    outcomes <- or_else(model_label(run$details$table[["model"]][run$rows]), outcomes)
  }
  outcomes <- split(outcomes, in_order(scales))
  sprintf("Those for %s are %s.", vapply(outcomes, function(x) and_list(in_quotes(unique(x))), ""), names(outcomes))
}

# An `i()` term shows its reference in the model's sentence, and `sunab()` does not.
cohort_sentence <- function(run, style) {
  context <- run$details$context[run$rows, ]
  references <- unique(context$reference[context$clock %in% event_clock])
  if (length(references) == 1) {
    sprintf("Each effect is an average over cohorts, relative to time %s.", and_list(as_text(references[[1]])))
  }
}

term_sentence <- function(cells) {
  terms <- setdiff(cells$term, "Estimate")
  if (length(terms) == 1) sprintf("The term tested is %s.", in_quotes(terms))
}

error_sentence <- function(run, style) {
  errors <- header_entry(run, "Errors", style)
  if (all(run$ratios | !shows_estimate(run, style))) {
    return(sprintf("Standard errors are %s.", errors))
  }
  c(sprintf("Standard errors, in parentheses, are %s.", errors), "Standard errors are in parentheses.")[[1]]
}

shows_intervals <- function(run, style) style$conf_int || any(run$ratios)

interval_sentence <- function(run, style) {
  if (shows_intervals(run, style)) {
    paste0(
      "Pairs of numbers in brackets are ", as_text(signif(100 * run$details$conf_level, 6)), "% confidence intervals",
      if (run$simultaneous) " that hold for a whole family at once" else ", not adjusted for multiple testing",
      if (identical(run$details$intervals, "inverted")) ", found by inverting the tests", "."
    )
  }
}

bracket_sentence <- function(run, style) {
  sources <- c(resample = "from the resampled p-values", model = "from the models' p-values")
  adjustments <- c(run$details$adjustments, ordered = "raised to the largest in any earlier family")
  title <- function(method) {
    how <- adjustments[method][[1]]
    paste0("the ", p_titles[[method]], if (is_names(how)) sprintf(" (%s)", or_else(sources[how], how)))
  }
  shown <- c(if (!anyNA(run$details$table$p.value)) "the unadjusted p-value", vapply(style$p, title, ""))
  brackets <- if (shows_intervals(run, style)) "Other brackets" else "Brackets"
  sprintf("%s hold%s %s.", brackets, if (length(shown) > 1) ", in order," else "", and_list(shown))
}

null_sentence <- function(run, style) {
  tests <- run$details$tests[run$rows, ]
  first <- match("coefficient", tests$test)
  if (is.na(first)) {
    return(NULL)
  }
  null <- tests$null[[first]]
  ratios <- sort(unique(run$ratios[tests$test == "coefficient"]))
  shown <- shown_null(ifelse(ratios, exp(null), null), ratios)
  if (length(shown) > 1) shown <- sprintf("%s (for ratios, %s)", shown[[1]], shown[[2]])
  only <- all(tests$test == "coefficient")
  subject <- if (only) "Tests" else "Tests of the coefficients"
  if (tests$alternative[[first]] != "two.sided") {
    side <- c(greater = "above", less = "below")[[tests$alternative[[first]]]]
    others <- if (only) "" else "; the others are two-sided"
    sprintf("%s are one-sided, against the alternative of an effect %s %s%s.", subject, side, shown, others)
  } else if (null != 0) {
    sprintf("%s are two-sided, of a null value of %s.", subject, shown)
  }
}

test_sentences <- function(run, style) {
  nulls <- run$details$specification$tests
  tests <- run$details$tests$test[run$rows]
  first <- !duplicated(tests) & tests %in% names(nulls)
  if (any(first)) {
    titles <- hypothesis_labels(run$details, run$rows[first], style)$term
    sprintf("%s is of the hypothesis that %s.", in_quotes(titles), nulls[tests[first]])
  }
}

difference_sentence <- function(run, style) {
  tests <- run$details$tests[run$rows, ]
  counts <- tests$restrictions[tests$test == "difference"]
  if (length(counts) > 0) {
    paste0(
      in_quotes("Difference"), " tests that the effect is the same in every subgroup, in a model that interacts all",
      " its terms with the subgroup",
      if (style$layout == "long" && any(counts == 1)) {
        paste("; of two subgroups, its estimate is the second", if (any(run$ratios)) "over" else "less", "the first")
      },
      "."
    )
  }
}

omnibus_sentence <- function(runs) {
  sides <- unlist(lapply(runs, function(run) test_sides(run$details$tests[run$rows, ])))
  paste0(
    "An omnibus test is of all the hypotheses on one term in a family at once; its p-value is the resampled one of the",
    " sum of their squared statistics", if (any(sides != "two.sided")) ", leaving out those on the null's side", "."
  )
}

# Each kind of test has families of its own.
family_sentence <- function(run, style) {
  if (identical(style$p, "resample")) {
    return("No p-value is adjusted for multiple testing.")
  }
  details <- run$details
  tests <- details$tests
  words <- setdiff(details$families, c("all", "test"))
  over <- function(rows) {
    sizes <- tabulate(tests$family)[unique(tests$family[rows])]
    counted <- paste(big_range(sizes), if (max(sizes) == 1) "hypothesis" else "hypotheses")
    single <- length(unique(tests$family[tests$test %in% tests$test[rows]])) == 1
    paste(if (single) "over one family of" else "over families of", counted)
  }
  kinds <- split(run$shown, in_order(tests$test[run$shown]))
  titles <- function(rows) in_quotes(test_title(tests$test[[rows[[1]]]], style))
  ordinary <- kinds[["coefficient"]]
  others <- kinds[names(kinds) != "coefficient"]
  each <- c(
    if (!is.null(ordinary)) paste0(over(ordinary), if (length(others) > 0) " for the estimates"),
    sprintf("%s for %s", vapply(others, over, ""), vapply(others, titles, ""))
  )
  paste0(
    "The adjustment for multiple testing is ",
    if (length(words) > 0 && max(tests$family) > 1) sprintf("within each %s, ", and_list(words)), and_list(each),
    if (splits_family(details, run$shown)) sprintf("; the table shows %s of them", big_number(length(run$shown))), "."
  )
}

draw_sentence <- function(run, style) {
  details <- run$details
  scheme <- sub("([0-9]) rows", "\\1 observations", sub("^the ", "", header_entry(run, "Resampling", style)))
  if (startsWith(scheme, "permutation of ")) {
    count <- paste0(if (details$enumerated) "all ", big_number(details$reps))
    return(sprintf("Resampling uses %s %s.", count, sub("permutation", "permutations", scheme)))
  }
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
  family <- details$tests$family
  sat_out <- details$failures[family %in% family[run$shown], failure_code("constant")]
  if (any(sat_out > 0)) "A rare outcome sits out the replicates where it is constant."
}

mean_sentence <- function(runs, cells, style) {
  cells <- cells[nzchar(cells$mean), ]
  if (nrow(cells) == 0) {
    return(NULL)
  }
  context <- map_rows(seq_along(runs), function(group) runs[[group]]$details$context[cells$row[cells$group == group], ])
  groups <- unique(context$control_group)
  where <- if (length(groups) == 1) {
    relabel_columns(paste("with", groups), runs[[cells$group[[1]]]], style)
  } else if (all(context$is_control)) {
    "that each estimate compares with"
  } else {
    "at each estimate's reference level"
  }
  paste0(
    if (all(context$is_control)) "Control means" else "Means",
    if (style$control_sd) paste0(" and standard deviations", if (style$layout != "long") " (below them)"), " are ",
    if (any(context$weighted)) {
      paste0("weighted", if (!all(context$weighted)) " where" else " as", " the estimates are, and ")
    },
    "taken over the observations ", where, if (any(nzchar(cells$subgroup))) ", in each subgroup", "."
  )
}

star_sentence <- function(style) {
  sprintf(
    "%s mark significance at the %s levels, by the %s.", and_list(strrep("*", seq_along(star_levels))),
    and_list(paste0(100 * star_levels, "%")), p_titles[[style$p[[1]]]]
  )
}

other_sentences <- function(run, style) {
  header <- run$details$header
  header <- header[setdiff(names(header), c("Model", "Errors", "Resampling", "Intervals"))]
  c(sprintf("%s: %s.", names(header), header), finding_sentences(run$details$findings))
}
