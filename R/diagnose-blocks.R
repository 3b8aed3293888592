# Errors clustered by unit are too small when the model has effects for blocks of a few such units (de Chaisemartin
# and Ramirez-Cuellar 2024). CR2 and CR3 correct for that.

largest_small_block <- 4

# The codes of a model's fixed effects and factors, but for tested ones.
control_groupings <- function(model) {
  terms <- without_backticks(attr(model$terms, "term.labels"))
  factors <- Filter(is.factor, model$variables[names(model$variables) %in% terms])
  groupings <- c(model$effects, lapply(factors, as.integer))
  groupings[setdiff(names(groupings), term_variables(model, model$targets$tested_terms))]
}

tests_whole_clusters <- function(model, clusters) {
  by_cluster <- function(x) is.null(dim(x)) && is_nested(clusters[model$rows], x[model$rows])
  any(vapply(model$variables[term_variables(model, model$targets$tested_terms)], by_cluster, TRUE))
}

# The name and codes of an effect for such blocks, among whose clusters a tested column varies; else NULL.
small_blocks <- function(model, clusters) {
  groupings <- if (!is.null(clusters)) control_groupings(model)
  if (length(groupings) == 0 || !tests_whole_clusters(model, clusters)) {
    return(NULL)
  }
  clusters <- clusters[model$rows]
  first <- !duplicated(clusters)
  is_small <- function(codes) {
    codes <- codes[model$rows]
    sizes <- tabulate(codes[first])[codes[first]]
    mean(sizes > 1 & sizes <= largest_small_block) > 0.5 && is_nested(clusters, codes)
  }
  found <- Filter(is_small, groupings)
  if (length(found) > 0) found[1]
}

plainly_clustered <- function(model) if (model$vcov$type == "cluster" && is.null(model$vcov$second)) model$clusters

small_block_remedies <- function(design) {
  for (model in design$models) {
    blocks <- small_blocks(model, plainly_clustered(model))
    if (!is.null(blocks)) {
      corrected <- error_remedies(design, "CR2")
      return(c(corrected, by_block_remedies(names(blocks), design, !is.null(corrected) && model$vcov$asked)))
    }
  }
}

by_block_remedies <- function(name, design, errors = FALSE) {
  data <- design$spec$data
  columns <- if (name %in% names(data)) name else term_columns(name, data)
  if (length(columns) > 0) list(cluster_remedy(structure(as.list(data[columns]), columns = columns), errors))
}

# Returns the caveat, named by its note. A scheme with `errors` of its own has `warn_spent_units()`.
warn_small_blocks <- function(design, scheme, advise) {
  if (!is.null(scheme$errors)) {
    return(NULL)
  }
  for (model in design$models) {
    blocks <- small_blocks(model, plainly_clustered(model))
    if (!is.null(blocks)) {
      finding <- sprintf(
        "The clustered errors are too small, and so is p.value: the model has effects for `%s`, whose blocks hold %d
         clusters or fewer.", names(blocks), largest_small_block
      )
      warn_rwolf(escape_braces(finding), advise(small_block_remedies(design)))
      return(stats::setNames(gsub("\\s+", " ", without_backticks(finding)), small_errors_note))
    }
  }
}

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

# Sandwich errors shrink by that share, and replicates that refit nothing cannot show it. Returns the caveat.
warn_spent_units <- function(design, advise) {
  share <- most_spent_share(design)
  if (share >= 0.1) {
    warn_rwolf(
      "The errors are too small, and one-step draws do not allow for that, so {.var p.value} and {.var p.rwolf} both
       reject too often: the model has effects for {.var {names(share)}}, whose blocks hold few units.",
      advise(c(by_block_remedies(names(share), design), scheme_remedies(design, c("wild", "permutation"))))
    )
    sprintf("The error rate is not controlled: the errors are too small, given the effects for %s.", names(share))
  }
}

# A small block's residuals sum to zero, and multipliers of their own undo that. The excess falls as the blocks grow
# in number, and CR2 does not remove it. Returns the caveat.
warn_wild_small_blocks <- function(design, advise) {
  share <- most_spent_share(design)
  if (share >= 0.2 && share / design$frame$units > 0.0035) {
    remedies <- c(by_block_remedies(names(share), design), scheme_remedies(design, "permutation"))
    text <- sprintf("%d units, given the effects for small blocks of `%s`", design$frame$units, names(share))
    warn_liberal("Wild draws", text, advise(remedies))
  }
}
