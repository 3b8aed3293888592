#' @rdname rwolf_power
#' @export
summary.rwolf_power <- function(object, power = 0.8, ...) {
  if (!is_intact(object)) {
    return(summary(as_plain(object), ...))
  }
  with_user_call({
    check_probability(power)
    details <- result_details(object, "rwolf_power")
    allowed <- details$alpha + stats::qnorm(0.995) * sqrt(details$alpha * (1 - details$alpha) / details$sims)
    table <- as_plain(object)
    curves <- vctrs::vec_split(table, table[c("size", "resampling")])
    schemes <- vctrs::vec_cbind(curves$key, map_rows(curves$val, summarize_curve, allowed, power))
    schemes <- schemes[order(schemes$size), ]
    holding <- schemes[schemes$holds %in% TRUE & !is.na(schemes$mean.power), ]
    holding <- holding[order(holding$size, -holding$mean.power), ]
    best <- holding[!duplicated(holding$size), c("size", "resampling", "effect")]
    structure(
      c(details[c("header", "alpha", "units")], list(power = power, schemes = schemes, best = best)),
      class = "summary.rwolf_power"
    )
  })
}

# One scheme at one size. Its `effect` is the smallest that reaches the `power`.
summarize_curve <- function(curve, allowed, power) {
  over <- function(x, f) if (all(is.na(x))) NA_real_ else f(x, na.rm = TRUE)
  refused <- max(curve$refused)
  reaching <- curve$effect[which(curve$power >= power)]
  error <- over(curve$error, max)
  tibble::tibble(
    error = error, holds = if (refused > most_refused) NA else error <= allowed, refused = refused,
    mean.power = over(curve$power, mean), effect = reaching[order(abs(reaching))][1]
  )
}

#' @export
print.summary.rwolf_power <- function(x, ...) {
  width <- console_width()
  of_size <- function(schemes) {
    size <- schemes$size[[1]]
    sentences <- c(level_sentences(schemes, x$alpha), power_sentence(x$best[x$best$size == size, ], x$power))
    c("", sprintf("With %s %s:", big_number(size), x$units), strwrap(sentences, width, 2, 4))
  }
  writeLines(c(
    "Error rate and power of the Romano-Wolf stepdown", header_lines(x$header, width),
    unlist(lapply(split(x$schemes, x$schemes$size), of_size), use.names = FALSE)
  ))
  invisible(x)
}

level_sentences <- function(schemes, alpha) {
  if (anyNA(schemes$error)) {
    return("No null was true, so the error rate is unknown. Include an effect of 0.")
  }
  listing <- function(title, which, shares) {
    named <- sprintf("%s (%s)", schemes$resampling, format_share(shares))
    if (any(which %in% TRUE)) sprintf("%s: %s.", title, toString(named[which %in% TRUE]))
  }
  rate <- sprintf("the error rate at %s%%", format(100 * alpha))
  c(
    listing(paste("Keeping", rate), schemes$holds, schemes$error) %||% sprintf("No scheme keeps %s.", rate),
    listing("Rejecting too often", !schemes$holds, schemes$error),
    listing("Often giving no result", schemes$refused > 0.01, schemes$refused)
  )
}

power_sentence <- function(best, power) {
  if (nrow(best) == 1) {
    target <- sprintf("%s%% power", format(100 * power))
    sprintf(
      "The most powerful that keeps it is %s. %s", best$resampling,
      if (is.na(best$effect)) {
        sprintf("No simulated effect gives it %s.", target)
      } else {
        sprintf("Its smallest simulated effect with %s is %s, in standard deviations.", target, format(best$effect))
      }
    )
  }
}
