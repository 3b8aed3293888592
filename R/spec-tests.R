# `tests` as a named list, whose elements are one of the `test_words` or parsed restrictions.

test_words <- c("joint", "equal", "pretrend")

# A list of one test. Restrictions must come `in_list`.
parse_test <- function(test, name, in_list) {
  if (rlang::is_string(test, test_words)) {
    return(stats::setNames(list(test), if (nzchar(name)) name else test))
  }
  if (!nzchar(name) || !in_list) {
    hint <- "To test your own restrictions together, name them in a list: {.code tests = list(both = c(\"a = 0\",
             \"b = 0\"))}."
    stop_must_be(test, "{.or {.val {test_words}}}", i = hint, arg = "tests")
  }
  if (!is_names(test)) stop_rwolf("{.val {name}}, in {.arg tests}, must be strings such as {.val a - b = 0}.")
  stats::setNames(list(lapply(unname(test), parse_hypothesis)), name)
}

parse_tests <- function(tests) {
  if (is.null(tests)) {
    return(NULL)
  }
  if (!(is.character(tests) || rlang::is_bare_list(tests)) || length(tests) == 0) {
    stop_must_be(tests, "{.or {.val {test_words}}}, or a named list")
  }
  tests <- do.call(c, unname(Map(parse_test, tests, rlang::names2(tests), is.list(tests))))
  taken <- c("coefficient", "difference", names(tests))
  if (anyDuplicated(taken)) stop_rwolf("In {.arg tests}, the name {.val {taken[[anyDuplicated(taken)]]}} is taken.")
  tests
}
