# Rows that an outcome loses only because a control is missing.

note_lost_rows <- function(models, evaluated, spec, ids, share = 0.1) {
  lost <- vctrs::vec_rbind(!!!unname(Map(lost_to_controls, models, evaluated, spec$models, list(ids))))
  lost <- lost[lost$lost > share * lost$rows, ]
  if (nrow(lost) > 0) {
    worst <- lost[which.max(lost$lost / lost$rows), ]
    text <- sprintf(
      "The sample for %s is cut by %s%.0f%% (%s of %s rows), because of missing values in the controls: %s.",
      quoted(unique(lost$outcome)), if (nrow(lost) > 1) "up to " else "", 100 * worst$lost / worst$rows,
      big_number(worst$lost), big_number(worst$rows), quoted(unique(unlist(lost$controls)))
    )
    notice("missing_controls", "note", "{text}", "To keep those rows, use {.code missing_controls = \"indicator\"}.")
  }
}

# For each outcome, the `rows` that it would have with complete controls, and how many of them are `lost`.
lost_to_controls <- function(model, evaluated, asked, ids) {
  gaps <- lapply(Filter(anyNA, evaluated$variables), missing_rows)
  if (length(gaps) == 0 || !is.null(model$reading)) {
    return(NULL)
  }
  regressors <- unlist(lapply(part_terms(model$parts$regressors, model$parts$env), names))
  controls <- setdiff(intersect(names(gaps), regressors), tested_names(model))
  needed <- c(evaluated$effects, ids, evaluated[c("clusters", "second_clusters")], list(asked$weights$values))
  unusable <- c(gaps[setdiff(names(gaps), controls)], lapply(Filter(anyNA, needed), is.na))
  usable <- !Reduce(`|`, unusable, FALSE) & (asked$subset$keep %||% TRUE) & (asked$weights$values %||% 1) > 0
  lacking <- usable & Reduce(`|`, gaps[controls], FALSE)
  if (any(lacking)) {
    observed <- function(among) unname(vapply(evaluated$y, function(y) sum(among & !missing_rows(y)), 1))
    blamed <- sort(vapply(gaps[controls], function(gap) sum(gap & usable), 1), decreasing = TRUE)
    vctrs::data_frame(
      outcome = names(evaluated$y), rows = observed(usable), lost = observed(lacking),
      controls = list(names(blamed)[blamed > 0])
    )
  }
}
