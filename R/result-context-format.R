# What tables and plots say of each hypothesis, beyond its row of the result. All is NA where it does not apply.
# - control_mean, control_sd: the outcome's in the `control_group`, and whether they are `weighted`;
# - is_control: whether that group may be called the control; if not, `control_level` heads its mean;
# - spread: for a linear model, the outcome's standard deviation, which is `spread_of` the "control" or "all" rows;
# - link: the estimate's scale, as from `fit_link()`, or "none" for a nonlinear hypothesis;
# - period, clock, series, reference: see `event_periods()`;
# - subgroup: that of `by`, under the data's labels;
# - moderator, level: a moderator's name and its subgroup's, with their labels and the subgroup's `position`.
new_context <- function(size, control_mean = NA_real_, control_sd = NA_real_, control_group = NA_character_,
                        weighted = NA, is_control = NA, control_level = NA_character_, spread = NA_real_,
                        spread_of = NA_character_, link = NA_character_, period = NA_real_, clock = NA_character_,
                        series = NA_character_, reference = list(NULL), subgroup = NA_character_,
                        moderator = NA_character_, moderator_label = NA_character_, level = NA_character_,
                        level_label = NA_character_, position = NA_integer_) {
  columns <- fields()[-1]
  vctrs::data_frame(!!!columns, .size = size)
}

# What format 3 adds, as far as an older result tells it.
upgrade_context <- function(details) {
  old <- details$context
  terms <- details$table$term
  context <- new_context(nrow(old))
  kept <- intersect(names(context), names(old))
  context[kept] <- old[kept]
  context$control_mean[grepl("(?<!:):(?!:)", terms, perl = TRUE)] <- NA
  own <- !is.na(context$control_mean) & old$spread_of %in% "control"
  context$control_sd[own] <- old$spread[own]
  context$is_control <- !any(is_control_word(c(terms, old[["term"]]))) & !grepl(" - ", terms, fixed = TRUE)
  context$control_level <- paste("Mean at", old$control_group)
  links <- c(OLS = "identity", "2SLS" = "identity", Logit = "logit", Probit = "probit", Poisson = "log rate")
  model <- details$header["Model"]
  if (!grepl(";", model, fixed = TRUE)) context$link <- unname(links[sub(" on .*", "", model)])
  details$context <- context
  if (!is.null(old[["term"]])) {
    details$specification$pieces <- vctrs::vec_unique(new_pieces(without_backticks(terms), label = old$term))
  }
  details
}

is_control_word <- function(text) grepl("control|placebo", text, ignore.case = TRUE)
