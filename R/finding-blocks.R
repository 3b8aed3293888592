# Models with fixed effects for blocks of a few units, such as matched pairs.

# Errors clustered by unit are then too small (de Chaisemartin and Ramirez-Cuellar 2024). CR2 and CR3 correct for that.
find_small_block_errors <- function(run, limits) {
  blocks <- if (is.null(run$scheme$errors)) first_found(run$design$models, small_block_name, limits[["size"]])
  text <- "The standard errors and unadjusted p-values are too small, which the adjusted p-values allow for: the model
           has fixed effects for `%s`, whose blocks hold %d clusters or fewer."
  new_findings(sprintf(text, blocks, limits[["size"]]), remedies = c("CR2", "by_block"))
}

# Sandwich errors shrink by the share of the units that the effects use up, and one step cannot show that.
find_one_step_blocks <- function(run, limits) {
  if (run$spent >= limits[["share"]]) {
    cause <- "fixed effects for the small blocks of `%s` shrink the standard errors, and the one-step bootstrap
              misses that"
    new_findings(too_often(cause, names(run$spent)), remedies = c("by_block", "wild", "permutation"))
  }
}

# The harm of small blocks falls as they grow in number.
has_few_small_blocks <- function(run, limits) {
  run$spent >= limits[["share"]] && run$spent / run$design$frame$units > limits[["per_unit"]]
}

# A small block's residuals sum to zero, and multipliers of their own undo that. CR2 does not help.
find_wild_blocks <- function(run, limits) {
  if (has_few_small_blocks(run, limits)) {
    frame <- run$design$frame
    cause <- "the model has fixed effects for the small blocks of `%s`, and %d %s are then too few for the wild
              bootstrap"
    text <- too_often(cause, names(run$spent), frame$units, unit_noun(frame))
    new_findings(text, remedies = c("by_block", "permutation"))
  }
}

find_split_blocks <- function(run, limits) {
  if (!is.null(run$design$frame$unit) && has_few_small_blocks(run, limits)) {
    new_findings(too_seldom("%s", describe_split_blocks(run)), remedies = c("by_block", "permutation"))
  }
}

describe_split_blocks <- function(run) {
  sprintf("the pairs bootstrap splits the small blocks of `%s`, which have fixed effects", names(run$spent))
}

# The codes of a model's fixed effects and factors, but for tested ones.
control_groupings <- function(model) {
  terms <- without_backticks(attr(model$terms, "term.labels"))
  factors <- Filter(is.factor, model$variables[names(model$variables) %in% terms])
  groupings <- c(model$effects, lapply(factors, as.integer))
  groupings[setdiff(names(groupings), tested_names(model))]
}

tests_whole_clusters <- function(model, clusters) {
  by_cluster <- function(x) is.null(dim(x)) && is_nested(clusters[model$rows], x[model$rows])
  any(vapply(tested_variables(model), by_cluster, TRUE))
}

# The name of an effect for blocks of up to `size`, among whose clusters a tested column varies; else NULL.
small_block_name <- function(model, size) {
  clusters <- plainly_clustered(model)
  groupings <- if (!is.null(clusters)) control_groupings(model)
  if (length(groupings) == 0 || !tests_whole_clusters(model, clusters)) {
    return(NULL)
  }
  clusters <- clusters[model$rows]
  first <- !duplicated(clusters)
  is_small <- function(codes) {
    codes <- codes[model$rows]
    sizes <- tabulate(codes[first])[codes[first]]
    mean(sizes > 1 & sizes <= size) > 0.5 && is_nested(clusters, codes)
  }
  Find(function(name) is_small(groupings[[name]]), names(groupings))
}

plainly_clustered <- function(model) if (model$vcov$type == "cluster" && is.null(model$vcov$second)) model$clusters

# The share of the drawn units that the model's effects use up, under the name of the effect that uses most.
spent_share <- function(model, frame) {
  groupings <- if (is.null(frame$unit) || tests_whole_clusters(model, frame$unit)) control_groupings(model)
  unit <- row_units(frame)[model$rows]
  # A level with a single unit adds nothing to an estimate, and takes nothing from its error.
  spent <- function(codes) {
    codes <- codes[model$rows]
    if (!is_nested(unit, codes)) {
      return(0)
    }
    sizes <- tabulate(by_appearance(codes)[!duplicated(unit)])
    max(0, sum(sizes > 1) - 1) / max(1, sum(sizes[sizes > 1]))
  }
  shares <- if (is.null(frame$frequency)) vapply(groupings, spent, 1)
  stats::setNames(sum(shares), c(names(which.max(shares)), "")[[1]])
}

most_spent_share <- function(design) {
  shares <- unlist(lapply(design$models, spent_share, design$frame))
  shares[which.max(shares)]
}
