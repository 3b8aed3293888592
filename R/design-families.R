# Which hypotheses are corrected together.

family_words <- c("all", "term", "outcome", "subgroup", "moderator")

# For each row of `tests`, the `label` of its family (NULL when all are one), and its `group` in a list with that
# group's place in the list, its `gate`. `words` says what divides them.
divide_families <- function(families, tests, frame) {
  named <- if (is.list(families)) nzchar(rlang::names2(families)) else logical(length(families))
  groups <- families[named]
  words <- unlist(families[!named])
  if (length(groups) == 0 || length(words) > 0) words <- unique(check_family_words(words, is.list(families)))
  if ("all" %in% words && length(c(words, groups)) > 1) {
    others <- setdiff(c(words, names(groups)), "all")
    stop_rwolf("In {.arg families}, {.val all} cannot be crossed with {.val {others}}.")
  }
  listed <- if (length(groups) > 0) listed_groups(groups, tests)
  words <- c(setdiff(words, "all"), if (any(tests$test != "coefficient")) "test")
  labels <- c(listed["group"], lapply(words, family_word_labels, tests, frame))
  label <- Reduce(function(a, b) ifelse(is.na(a), b, ifelse(is.na(b), a, paste(a, b, sep = ", "))), labels)
  words <- c(listed$word, words, if (is.null(label)) "all")
  list(label = label, group = listed$group, gate = listed$gate, words = words)
}

check_family_words <- function(words, in_list) {
  if (in_list && !all(words %in% family_words)) {
    stop_rwolf("A list of {.arg families} needs a name for each group of outcomes or terms.")
  }
  check_choices(words, family_words, "families")
}

family_word_labels <- function(word, tests, frame) {
  moderated <- !anyNA(tests$moderator)
  if (word == "moderator" && !moderated) stop_rwolf("{.code families = \"moderator\"} needs {.arg moderators}.")
  if (word != "subgroup") {
    return(tests[[word]])
  }
  if (is.null(frame$subgroups) && !moderated) {
    stop_rwolf("{.code families = \"subgroup\"} needs {.arg by}, {.arg moderators} or a grouped tibble.")
  }
  by <- if (!is.null(frame$subgroups)) subgroup_labels(frame$subgroups)[tests$subgroup]
  own <- if (moderated) ifelse(is.na(tests$level), tests$moderator, paste(tests$moderator, "=", tests$level))
  do.call(paste, c(Filter(length, list(by, own)), sep = ", "))
}

# Groups of outcomes, which are domains, or of terms. A factor stands for all its coefficients.
listed_groups <- function(groups, tests) {
  if (anyDuplicated(names(groups)) || !all(vapply(groups, is_names, TRUE))) {
    stop_rwolf("A list of {.arg families} needs a name of its own, and outcomes or terms, for each element.")
  }
  members <- unlist(groups, use.names = FALSE)
  terms <- ifelse(tests$term %in% members | !tests$source %in% members, tests$term, tests$source)
  of_terms <- !any(members %in% tests$outcome) && any(members %in% terms)
  keys <- if (of_terms) terms else tests$outcome
  check_covers(members, keys[!of_terms | tests$test == "coefficient"], "families", if (of_terms) "term" else "outcome")
  gate <- rep(seq_along(groups), lengths(groups))[match(keys, members)]
  list(group = names(groups)[gate], gate = or_else(gate, 0L), word = if (of_terms) "group of terms" else "domain")
}

check_covers <- function(named, all, arg, what = "outcome") {
  for (name in setdiff(named, all)) {
    stop_rwolf("{.arg {arg}} names {.val {name}}, which is not a tested {what}.", suggest_nearest(name, all))
  }
  if (anyDuplicated(named)) stop_rwolf("{.arg {arg}} names {.val {named[[anyDuplicated(named)]]}} more than once.")
  left_out <- setdiff(all, named)
  if (length(left_out) > 0) stop_rwolf("{.arg {arg}} must name every {what}, but leaves out {.val {left_out}}.")
}
