#' @rdname rwolf-methods
#' @export
summary.rwolf <- function(object, alpha = 0.05, ...) {
  if (!is_intact(object)) {
    return(summary(as_plain(object), ...))
  }
  with_user_call({
    check_probability(alpha)
    details <- result_details(object)
    rows <- result_rows(object)
    used <- details$used[details$tests$family[rows]]
    monte_carlo_error <- function(p) if (details$enumerated) 0 * used else sqrt(p * (1 - p) / used)
    before <- if (anyNA(object$p.value)) object$p.resample else object$p.value
    hypotheses <- tibble::tibble(
      hypothesis = hypothesis_names(named_table(details), details$by)[rows], p.rwolf = object$p.rwolf,
      mc.error = monte_carlo_error(object$p.rwolf), rejected.before = before <= alpha,
      rejected.after = object$p.rwolf <= alpha,
      could.flip = abs(object$p.rwolf - alpha) < stats::qnorm(0.995) * monte_carlo_error(alpha)
    )
    # A hypothesis that is not shown still costs its family the replicates in which it failed.
    failures <- failure_table(named_table(details), details)
    failures <- failures[details$tests$family[failures$row] %in% details$tests$family[rows], ]
    failures$row <- match(failures$row, rows)
    sat_out <- failures$cause == failure_causes[["constant"]]
    structure(
      list(
        alpha = alpha, header = result_header(details, rows), caveats = finding_sentences(details$findings),
        findings = details$findings, hypotheses = hypotheses,
        failures = failures[!sat_out, ], sat_out = failures[sat_out, c("row", "hypothesis", "failed")],
        diagnosis = tibble::as_tibble(details$diagnosis[sort(unique(details$tests$family[rows])), ]),
        mc.error = max(0, monte_carlo_error(alpha))
      ),
      class = "summary.rwolf"
    )
  })
}

#' @export
print.summary.rwolf <- function(x, ...) {
  width <- console_width()
  listing <- function(title, names) {
    shown <- c(utils::head(names, 30), if (length(names) > 30) sprintf("and %d more", length(names) - 30))
    text <- paste(shown, collapse = if (any(grepl(", ", shown, fixed = TRUE))) "; " else ", ")
    strwrap(paste0(title, ": ", if (length(names) == 0) "none" else text), width, exdent = 2)
  }
  chosen <- function(title, which) listing(sprintf("%s (%d)", title, sum(which)), x$hypotheses$hypothesis[which])
  failures <- x$failures
  writeLines(c(
    opening_lines(x$header, x$findings, width),
    sprintf("At the %s%% level:", format(100 * x$alpha)),
    chosen("Rejected before the correction", x$hypotheses$rejected.before),
    chosen("Rejected after it", x$hypotheses$rejected.after),
    "",
    listing(
      "Failed replicates", sprintf("%s in %s (%s)", failures$hypothesis, big_number(failures$failed), failures$cause)
    ),
    if (NROW(x$sat_out) > 0) {
      counts <- sprintf("%s in %s", x$sat_out$hypothesis, big_number(x$sat_out$failed))
      listing("Replicates sat out for a standard error of zero", counts)
    },
    diagnosis_lines(x$diagnosis, listing),
    if (nrow(x$hypotheses) == 0) {
      NULL
    } else if (x$mc.error == 0) {
      "Monte Carlo error: none, since every distinct draw was used"
    } else {
      c(
        sprintf(
          "Monte Carlo error of a p-value near %s: %s", format(x$alpha),
          format(signif(x$mc.error, 2), scientific = FALSE)
        ),
        chosen("Decisions that another seed could flip", x$hypotheses$could.flip)
      )
    }
  ))
  invisible(x)
}

# The families whose ratio is highest come first.
diagnosis_lines <- function(families, listing) {
  if (NROW(families) == 0 || all(is.na(families$ratio))) {
    return(NULL)
  }
  families <- families[order(-families$ratio), ]
  values <- sprintf(
    "%s against %s (ratio %.2f)", signif(families$critical, 3), signif(families$bonferroni, 3), families$ratio
  )
  named <- if (identical(families$family, "all")) values else paste(families$family, values)
  listing("5% critical value and Bonferroni's", named)
}
