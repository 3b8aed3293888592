# Each moderator turns a model into one for every subgroup, and one in which the subgroups are compared.

most_moderator_values <- 10

# Columns as factors whose levels are the subgroups in order, with the data's column as the attribute "column".
resolve_moderators <- function(moderators, data) {
  columns <- resolve_columns(moderators, data, "moderators")
  if (anyDuplicated(names(columns))) {
    stop_rwolf("{.arg moderators} names {.var {names(columns)[[anyDuplicated(names(columns))]]}} more than once.")
  }
  as_subgroups <- function(x, name) {
    codes <- group_codes(stats::setNames(list(x), name))
    known <- which(!is.na(codes))
    sorted <- sorted_subgroups(codes[known], known, list(value = x))
    f <- structure(
      replace(codes, known, sorted$subgroup), levels = as_text(sorted$subgroups$value), class = "factor", column = x
    )
    if (mode(x) == "numeric" && !is.factor(x) && nlevels(f) > most_moderator_values) {
      stop_rwolf(
        "The moderator {.var {name}} is a number with {nlevels(f)} values, too many to be subgroups.",
        i = "Cut it, as in {.code moderators = {name} > median({name}, na.rm = TRUE)}.",
        i = "Or test its interaction with the treatment: {.code y ~ treat * {name}, indepvar = \"treat:{name}\"}."
      )
    }
    f
  }
  if (!is.null(columns)) replace(columns, TRUE, Map(as_subgroups, columns, names(columns)))
}

# A model's `moderator` has its `name` and `position`, the data's `column`, and the `subgroup` with its `level` among
# them, both NA for the comparison.
with_moderators <- function(models, moderators) {
  if (is.null(moderators)) {
    return(models)
  }
  for_moderator <- function(model, f, name, position) {
    subgroups <- levels(droplevels(f[model$subset$keep %||% TRUE]))
    if (length(subgroups) < 2) stop_rwolf("The moderator {.var {name}} does not vary, so it makes no subgroups.")
    lapply(c(subgroups, NA), function(subgroup) {
      model$moderator <- list(
        name = name, position = position, column = attr(f, "column"), subgroup = subgroup,
        level = match(subgroup, subgroups)
      )
      model
    })
  }
  do.call(c, lapply(models, function(model) {
    if (is_refitted(model) || isTRUE(model$reading$centred)) stop_cannot_moderate(model)
    # The fit's own numbers are those of another model.
    model$reading$match <- NULL
    do.call(c, unname(Map(for_moderator, list(model), moderators, names(moderators), seq_along(moderators))))
  }))
}

stop_cannot_moderate <- function(model) {
  reason <- if (is_refitted(model)) "is fitted in R" else "centres its covariates on all its rows"
  stop_rwolf(
    "{.arg moderators} cannot be used: the model of {.var {names(model$outcomes$values)[[1]]}} {reason}, so it cannot be
     interacted with the subgroups for you.",
    i = "{.arg by} gives the effect in each subgroup. For their difference, write the interaction into the model, and
         test it with {.arg indepvar} or {.arg tests}."
  )
}

compares_subgroups <- function(model) identical(model$moderator$subgroup, NA_character_)
