power_result <- function(totals, design, assignment, effects, resamplings, sizes, settings) {
  grid <- expand.grid(scheme = seq_along(resamplings), effect = seq_along(effects$sizes), size = seq_along(sizes))
  totals <- do.call(cbind, totals)
  rates <- Map(study_rates, split(totals, col(totals)), effects$false[grid$effect], settings$sims, USE.NAMES = FALSE)
  table <- vctrs::data_frame(
    resampling = names(resamplings)[grid$scheme],
    size = vapply(sizes, function(size) as.integer(size %||% design$frame$units), 1L)[grid$size],
    effect = effects$sizes[grid$effect], as.data.frame(do.call(rbind, rates))
  )
  details <- list(
    header = power_header(design, assignment, effects, settings), alpha = settings$alpha, sims = settings$sims,
    units = unit_noun(design$frame)
  )
  new_result(vctrs::vec_slice(table, order(grid$scheme, grid$size)), details, "rwolf_power")
}

# One column of totals as a row of the result.
study_rates <- function(totals, false, sims) {
  shares <- matrix(totals[-1], ncol = 2) / sims
  error <- if (all(false)) c(NA, NA) else apply(shares[-(1:3), , drop = FALSE], 2, max)
  per_null <- if (any(false)) 1 / sum(false) else NA
  c(
    error = error[[1]], power = shares[1, 1] * per_null, power.any = if (any(false)) shares[3, 1] else NA,
    error.holm = error[[2]], power.holm = shares[1, 2] * per_null,
    se.error = sqrt(error[[1]] * (1 - error[[1]]) / sims),
    se.power = sqrt(max(0, shares[2, 1] - shares[1, 1]^2) / sims) * per_null, refused = totals[[1]] / sims
  )
}

power_header <- function(design, assignment, effects, settings) {
  models <- unique(vapply(design$models, describe_model, "", design$spec))
  shuffles <- is.null(assignment$shuffle$assign)
  c(
    Model = shorten(paste(models, collapse = "; "), 400),
    Assignment = paste0(
      toString(names(assignment$shuffle$values)), if (shuffles) " shuffled" else " drawn by assign",
      if (assignment$by_row) " inside " else " over ", describe_units(design),
      if (shuffles) describe_strata(design, assignment$shuffle$stratum)
    ),
    Effects = describe_effects(effects, unique(design$tests$outcome)),
    Studies = sprintf(
      "%s, of %s replicates each, at the %s%% level, seed %.0f", big_number(settings$sims), big_number(settings$reps),
      format(100 * settings$alpha), settings$seed
    )
  )
}

describe_effects <- function(effects, outcomes) {
  if (all(effects$sizes == 0)) {
    return(NULL)
  }
  shares <- effects$shares[effects$shares != 0]
  if (all(shares == 1)) {
    return(sprintf("in standard deviations, on %d of %d outcomes", length(shares), length(outcomes)))
  }
  each <- paste(signif(shares * effects$sizes, 3), "on", names(shares))
  sprintf("in standard deviations, %s; the column shows the largest", shorten(toString(each), 400))
}

#' @export
tidy.rwolf_power <- function(x, ...) as_plain(x)

format_share <- function(x) ifelse(is.na(x), "", sprintf("%.1f%%", 100 * x))

#' @rdname rwolf_power
#' @export
print.rwolf_power <- function(x, ...) print_result(x, ..., .lines = power_lines(x))

power_lines <- function(x) {
  width <- console_width()
  shown <- c("error", "power", "power.any", "error.holm", "power.holm", if (any(x$refused > 0)) "refused")
  shares <- lapply(Filter(function(share) !all(is.na(share)), unclass(x)[shown]), format_share)
  numbers <- c(list(size = big_number(x$size), effect = format(x$effect)), shares)
  largest <- function(se, of) if (!all(is.na(se))) sprintf("%s for %s", format_share(max(se, na.rm = TRUE)), of)
  errors <- c(largest(x$se.error, "error rates"), largest(x$se.power, "power"))
  c(
    "Error rate and power of the Romano-Wolf stepdown",
    header_lines(result_details(x, "rwolf_power")$header, width),
    "",
    table_lines(list(resampling = x$resampling), numbers, width),
    "",
    strwrap(sprintf("Monte Carlo standard errors are at most %s.", and_list(errors)), width)
  )
}
