# Where each hypothesis goes. The cells gain:
# - `panel`, and `stub`, the columns of labels, which together make an `entry`, numbered from the top;
# - `bottom`, the panel's last entry, and the `name` of the column group;
# - `column`, numbered from the left, with its `title` under a `span`, and a `subhead` if panels name it anew.
place_cells <- function(cells, groups, layout) {
  moderators <- setdiff(cells$moderator, "")
  by_subgroup <- layout == "wide" && length(moderators) > 0
  if (by_subgroup) cells <- in_every_panel(cells, moderators)
  cells$span <- cells$name <- (groups %||% "")[cells$group]
  cells$subhead <- ""
  cells$panel <- join_labels(
    if (layout != "columns") cells$domain, cells$by, if (length(moderators) > 1) cells$moderator
  )
  cells$stub <- stub_columns(cells, layout, length(moderators))
  cells <- switch(layout,
    wide = if (by_subgroup) subgroup_columns(cells, is.null(groups)) else term_columns_of(cells),
    long = keyed_columns(cells, "", ""),
    columns = outcome_columns_of(cells)
  )
  # The same term may be tested twice, against different nulls.
  repeated <- with_occurrence(cells[c("panel", "stub", "column")])$occurrence
  entry <- vctrs::vec_group_id(vctrs::data_frame(cells[c("panel", "stub")], repeated = repeated))
  together <- if (length(moderators) > 0) in_order(paste(cells$panel, cells$stub[[1]])) else entry
  cells$entry <- match(entry, unique(entry[order(in_order(cells$panel), together)]))
  cells$bottom <- stats::ave(cells$entry, in_order(cells$panel), FUN = max)
  cells
}

# The labels on the left: whatever tells hypotheses apart and heads no column.
stub_columns <- function(cells, layout, moderators) {
  has_subgroups <- moderators > 0 && layout != "wide"
  has_terms <- varies(cells$term) && (layout != "wide" || moderators > 0)
  vctrs::data_frame(
    Outcome = if (layout != "columns") cells$outcome,
    Term = if (has_terms || layout == "columns" && !has_subgroups) cells$term,
    Subgroup = if (has_subgroups) subgroup_titles(cells, moderators > 1)
  )
}

# A result without moderators, such as the whole sample's, stands beside the subgroups of each.
in_every_panel <- function(cells, moderators) {
  plain <- cells[cells$moderator == "", ]
  copies <- lapply(moderators, function(moderator) replace(plain, "moderator", list(rep(moderator, nrow(plain)))))
  cells <- vctrs::vec_rbind(!!!copies, cells[cells$moderator != "", ])
  cells[order(cells$group), ]
}

subgroup_titles <- function(cells, is_moderator_named) {
  titles <- if (is_moderator_named) cells$level else cells$subgroup
  ifelse(cells$test == "difference", "Difference", ifelse(nzchar(titles), titles, "All"))
}

# A column for each `key` of each group, in the order of its `rank` and then of its first cell.
keyed_columns <- function(cells, key, title, rank = 0) {
  column <- vctrs::vec_group_id(vctrs::data_frame(group = cells$group, key = key))
  cells$column <- match(column, unique(column[order(cells$group, rep_len(rank, nrow(cells)))]))
  cells$title <- title
  cells
}

# Levels of one variable, such as an event's periods, share a heading. They keep their names, which join the two.
term_columns_of <- function(cells) {
  cells <- keyed_columns(cells, cells$term, cells$term, cells$test != "coefficient")
  stem <- ifelse(grepl(": [^:]+$", cells$term), sub(": [^:]+$", "", cells$term), NA)
  columns <- stats::ave(cells$column, paste(cells$group, stem), FUN = function(x) length(unique(x)))
  shared <- !is.na(stem) & columns >= 3
  cells$title[shared] <- substring(cells$term, nchar(stem) + 3)[shared]
  cells$span[shared] <- join_labels(cells$span, stem, sep = ": ")[shared]
  cells
}

outcome_columns_of <- function(cells) {
  cells$span <- join_labels(cells$span, cells$domain)
  keyed_columns(cells, cells$outcome, cells$outcome, in_order(cells$domain))
}

# Moderators differ in their subgroups, so where there are several, each panel names its own.
subgroup_columns <- function(cells, has_no_groups) {
  several <- varies(cells$moderator)
  is_subgroup <- nzchar(cells$subgroup)
  place <- stats::ave(cells$position, cells$group, cells$moderator, FUN = function(x) match(x, sort(setdiff(x, 0)), 0))
  place[cells$test == "difference"] <- Inf
  titles <- subgroup_titles(cells, several || has_no_groups)
  if (!has_no_groups) titles[titles == "All" & !is_subgroup] <- "Estimate"
  if (several) {
    cells$subhead[is_subgroup] <- titles[is_subgroup]
    titles[is_subgroup] <- paste("Subgroup", place[is_subgroup])
  } else if (has_no_groups) {
    cells$span <- cells$moderator
  }
  keyed_columns(cells, place, titles, place)
}
