# Designs with few units, or few in one arm.

find_lone_cluster <- function(run, limits) {
  lone <- unique(map_tested_columns(run$design, function(model, bundle, x, name) {
    clusters <- take_rows(model$clusters %||% run$design$frame$unit, bundle$rows)
    if (is.null(clusters)) {
      return(NULL)
    }
    # One cluster alone departs from the value that all the others share.
    alone <- function(usual) {
      others <- clusters[x != usual]
      length(others) > 0 && all(others == others[[1]])
    }
    if (alone(x[[1]]) || alone(x[[which.max(clusters != clusters[[1]])]])) name
  }))
  if (length(lone) > 0) {
    shuffles <- !is.null(run$scheme$shuffle)
    new_findings(
      sprintf(
        "The standard errors and %s cannot be trusted: only one cluster differs from the rest on %s, so the effect
         cannot be told from that cluster's own noise.", if (shuffles) "unadjusted p-values" else "p-values",
        quoted(lone)
      ),
      "No bootstrap mends this. Permutation gives valid p-values only if that cluster was chosen at random.",
      level = if (shuffles) "note" else "warning"
    )
  }
}

find_few_clusters <- function(run, limits) {
  frame <- run$design$frame
  if (is.null(frame$unit)) {
    return(NULL)
  }
  cause <- if (frame$units < limits[["units"]]) {
    sprintf("there are only %d clusters", frame$units)
  } else if (isTRUE(run$arm <= limits[["arm"]])) {
    describe_arm(run)
  }
  if (!is.null(cause)) {
    new_findings(too_seldom("%s, too few for the pairs bootstrap", cause), remedies = c("wild", "permutation"))
  }
}

find_thin_one_step <- function(run, limits) {
  if (is_thin(run$arm, run$design, limits[["arm"]])) {
    text <- too_often("%s, too few for the one-step bootstrap", describe_arm(run))
    new_findings(text, remedies = c("permutation", "wild"))
  }
}

has_unequal_clusters <- function(frame) {
  sizes <- rowsum(frame$frequency %||% rep(1, length(frame$unit)), frame$unit)
  stats::sd(sizes) > 0.5 * mean(sizes)
}

find_thin_wild <- function(run, limits) {
  frame <- run$design$frame
  if (is.null(frame$unit)) {
    return(NULL)
  }
  two_way <- !is.null(two_way_errors(run$design))
  fewest <- limits[[if (two_way) "two_way_unequal" else "unequal"]]
  few <- frame$units < fewest && any_model(run$design, function(model) model$vcov$type != "CR3")
  poisson <- any_model(run$design, function(model) model$method == "poisson")
  cause <- if (few && has_unequal_clusters(frame)) {
    sprintf("there are only %d clusters of unequal size, too few for the wild bootstrap", frame$units)
  } else if (two_way && is_thin(run$arm, run$design, limits[["two_way_arm"]])) {
    paste0(describe_arm(run), ", too few for the wild bootstrap with two-way clustering")
  } else if (poisson && isTRUE(run$arm < limits[["poisson_arm"]])) {
    paste0(describe_arm(run), ", too few for the wild bootstrap of a Poisson model")
  }
  if (!is.null(cause)) new_findings(too_often("%s", cause), remedies = c("CR3", "permutation"))
}

find_thin_jackknife <- function(run, limits) {
  if (uses_vcov(run, "CR3") && is_thin(run$arm, run$design, limits[["arm"]])) {
    cause <- "%s, so CR3 standard errors, which leave out one cluster at a time, are very noisy"
    new_findings(too_seldom(cause, describe_arm(run)), remedies = "CR2")
  }
}

# Direct intervals cannot impose the null, which is what keeps the tests sound there.
find_narrow_intervals <- function(run, limits) {
  if (run$intervals == "direct" && !is.null(run$design$frame$unit) && is_thin(run$arm, run$design, limits[["arm"]])) {
    invertible <- is.null(inversion_obstacle(run$design, run$scheme))
    new_findings(
      sprintf("The intervals are too narrow, covering about 90%% of the time in place of 95%%: %s.", describe_arm(run)),
      paste0("Judge by `p.rwolf`, which is not affected", if (invertible) ", or use `intervals = \"inverted\"`", ".")
    )
  }
}
