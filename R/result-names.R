# A name for each row, from whichever columns tell the rows apart.
hypothesis_names <- function(table, by) {
  names <- table$outcome
  ours <- unclass(table)[setdiff(intersect(c("test", "moderator", "subgroup"), names(table)), by)]
  if (varies(table$term)) names <- paste0(names, ": ", table$term)
  added <- which(ours$test != "coefficient")
  names[added] <- paste0(names, ", ", ours$test)[added]
  if (!is.null(ours$moderator)) {
    names <- paste0(names, " (", ours$moderator, ifelse(is.na(ours$subgroup), "", paste(" =", ours$subgroup)), ")")
  }
  if (varies(table[["model"]])) names <- paste0(names, " [", table[["model"]], "]")
  if (length(by) > 0) names <- paste0(names, " (", subgroup_labels(unclass(table)[by]), ")")
  names
}

# The columns that a result has only when they are in play.
label_columns <- function(design) {
  tests <- design$tests
  null <- replace(tests$null, tests$restrictions > 1, NA)
  c(
    if (is_names(tests[["model"]])) list(model = tests$model),
    if (!is.null(design$frame$subgroups)) vctrs::vec_slice(design$frame$subgroups, tests$subgroup),
    if (!is.null(design$family_names)) list(family = design$family_names[tests$family]),
    if (!is.null(design$spec$hypotheses) || any(tests$null != 0)) list(null = null),
    if (any(tests$test != "coefficient")) list(test = tests$test, restrictions = tests$restrictions),
    if (!is.null(design$spec$moderators)) list(moderator = tests$moderator, subgroup = tests$level)
  )
}

splits_family <- function(details, rows) {
  family <- details$tests$family
  sum(family %in% family[rows]) > length(rows)
}

failure_table <- function(table, details) {
  at <- which(details$failures > 0, arr.ind = TRUE)
  at <- at[order(at[, 1]), , drop = FALSE]
  tibble::tibble(
    row = unname(at[, 1]), hypothesis = hypothesis_names(table, details$by)[at[, 1]],
    cause = unname(failure_causes[at[, 2]]), failed = details$failures[at]
  )
}
