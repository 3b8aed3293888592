# A target for every two levels of each tested factor, later level minus earlier.
pairwise_targets <- function(model, base, columns) {
  coefficients <- coefficient_names(columns)
  terms <- columns$term[columns$role != "instrument"]
  tested <- tested_coefficients(model, columns)
  do.call(c, lapply(unique(terms[tested]), function(term) {
    f <- compared_factor(base, term, coefficients[tested][terms[tested] %in% term], sum(terms %in% term))
    coding <- level_coding(base, f, term, coefficients)
    pairs <- utils::combn(nlevels(f), 2, simplify = FALSE)
    names <- level_coefficients(f, term)
    targets <- lapply(pairs, function(pair) {
      linear_target(paste(names[rev(pair)], collapse = " - "), coding[pair[[2]], ] - coding[pair[[1]], ])
    })
    # Levels that `i()` makes one reference do not differ.
    Filter(function(target) any(target$contrasts != 0), targets)
  }))
}

# The factor behind a term, with the levels that the model uses. `chosen` are the term's tested coefficients.
compared_factor <- function(base, term, chosen, size) {
  f <- base$variables[[match_label(term, names(base$variables))]]
  if (!is.factor(f)) {
    name <- if (is.na(term)) chosen[[1]] else term
    stop_rwolf(
      "{.code hypotheses = \"pairwise\"} compares the levels of a factor, but {.var {name}} is not one.",
      i = "Name a factor in {.arg indepvar}. For arms coded as numbers, put {.code factor(arm)} in the formula."
    )
  }
  if (length(chosen) < size) {
    stop_rwolf("{.code hypotheses = \"pairwise\"} needs the whole factor in {.arg indepvar}: name {.var {term}}.")
  }
  with_used_levels(f, base$rows, TRUE)
}

# A row for each level: what it adds to the fit, as weights on the coefficients. This holds under any contrasts.
level_coding <- function(base, f, term, coefficients) {
  rows <- base$rows[match(seq_len(nlevels(f)), as.integer(f)[base$rows])]
  if (!is.null(attr(f, "slope"))) attr(f, "slope")[] <- 1
  variables <- base$variables
  variables[[match_label(term, names(variables))]] <- f
  x <- term_matrix(base$terms, lapply(variables, take_rows, rows), length(rows), length(base$effects) > 0)
  own <- which(attr(x, "term") == term)
  at <- match_coefficient(colnames(x)[own], coefficients)
  if (anyNA(at)) {
    stop_rwolf("The levels of {.var {term}} cannot be compared: the fit has no {.var {colnames(x)[own][is.na(at)]}}.")
  }
  unname(x[, own, drop = FALSE] %*% t(unit_vectors(at, length(coefficients))))
}
