# Errors clustered by unit are too small when the model has effects for blocks of a few such units (de Chaisemartin
# and Ramirez-Cuellar 2024). CR2 and CR3 correct for that.

largest_small_block <- 4

# The name and codes of an effect for such blocks, among whose clusters a tested column varies; else NULL.
small_blocks <- function(model, clusters) {
  terms <- without_backticks(attr(model$terms, "term.labels"))
  factors <- Filter(is.factor, model$variables[names(model$variables) %in% terms])
  groupings <- c(model$effects, lapply(factors, as.integer))
  if (is.null(clusters) || length(groupings) == 0) {
    return(NULL)
  }
  clusters <- clusters[model$rows]
  first <- !duplicated(clusters)
  is_small <- function(codes) {
    codes <- codes[model$rows]
    sizes <- tabulate(codes[first])[codes[first]]
    mean(sizes > 1 & sizes <= largest_small_block) > 0.5 && is_nested(clusters, codes)
  }
  tested <- term_variables(model, model$targets$tested_terms)
  by_cluster <- function(x) is.null(dim(x)) && is_nested(clusters, x[model$rows])
  found <- Filter(is_small, groupings[setdiff(names(groupings), tested)])
  if (length(found) > 0 && any(vapply(model$variables[tested], by_cluster, TRUE))) found[1]
}

plainly_clustered <- function(model) if (model$vcov$type == "cluster" && is.null(model$vcov$second)) model$clusters

small_block_remedies <- function(design) {
  for (model in design$models) {
    blocks <- small_blocks(model, plainly_clustered(model))
    if (!is.null(blocks)) {
      data <- design$spec$data
      columns <- if (names(blocks) %in% names(data)) names(blocks) else term_columns(names(blocks), data)
      corrected <- error_remedies(design, "CR2")
      clusters <- structure(as.list(data[columns]), columns = columns)
      by_block <- if (length(columns) > 0) list(cluster_remedy(clusters, !is.null(corrected) && model$vcov$asked))
      return(c(corrected, by_block))
    }
  }
}

# Returns the caveat, named by its note. A scheme with `errors` of its own clusters them by its units.
warn_small_blocks <- function(design, scheme, advise) {
  for (model in design$models) {
    blocks <- small_blocks(model, if (is.null(scheme$errors)) plainly_clustered(model) else design$frame$unit)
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
