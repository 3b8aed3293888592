#' Other corrections from the same run
#'
#' Adds a column `p.<method>` for each method, using the families of the whole run.
#'
#' These adjust `p.resample`, or the model's `p.value` with `from = "model"`:
#'
#' * `"holm"`, `"bonferroni"` and `"sidak"` (the Sidak-Holm stepdown) control the familywise error rate.
#' * `"BH"` (or `"fdr"`), `"BY"` and `"sharpened"` control the false discovery rate. The last gives the two-stage
#'   q-values of Benjamini, Krieger and Yekutieli (2006).
#'
#' These need the stored replicates:
#'
#' * `"wyoung"` is Westfall and Young's stepdown on p-values.
#' * `"balanced"` is the stepdown on each statistic's rank among its own replicates (Romano and Wolf 2010). It needs
#'   about 100 replicates per hypothesis.
#' * `"kfwer"` controls the chance of `k` or more false rejections.
#'
#' `"ordered"` tests the families in the order of their list: each `p.rwolf` is raised to the largest in any earlier
#' family.
#'
#' With B replicates `p.resample` is at least `1 / (B + 1)`, so a large family needs many replicates or
#' `from = "model"`.
#'
#' @param x A result of [rwolf()] or [rwolf_stepdown()].
#' @param methods One or more of the methods below.
#' @param ... Must be empty.
#' @param from Which p-values to adjust.
#' @param k The number of false rejections, for `"kfwer"`.
#' @return `x` with the new columns.
#' @examples
#' result <- rwolf(cbind(mpg, qsec, drat, hp) ~ am + wt, mtcars, reps = 999, seed = 1)
#' rwolf_adjust(result, c("holm", "sharpened", "wyoung"))
#' @export
rwolf_adjust <- function(x, methods, ..., from = c("resample", "model"), k = 2) {
  given <- c(from = !missing(from), k = !missing(k))
  with_user_call({
    result_details(x)
    methods <- check_choices(if (!missing(methods)) respelt(methods, adjust_spellings), adjust_methods, "methods")
    from <- check_choice(from, c("resample", "model"))
    if (given[["k"]] && !"kfwer" %in% methods) warn_rwolf("{.arg k} is not used: it is for {.val kfwer} only.")
    if (given[["from"]] && !any(methods %in% methods_on_p_values)) {
      warn_rwolf("{.arg from} is not used: {.val {methods}} work{?s/} on the replicates.")
    }
    add_adjustments(x, methods, from, check_whole(k, 1, limits$hypotheses))
  })
}

add_adjustments <- function(x, methods, from, k) {
  details <- result_details(x)
  table <- details$table
  if (anyNA(table$p.value) && (from == "model" || "wyoung" %in% methods)) {
    stop_rwolf("This needs model p-values, which {.fn rwolf_stepdown} does not have.")
  }
  p <- if (from == "model") table$p.value else table$p.resample
  for (method in unique(methods)) {
    table[[paste0("p.", method)]] <- if (method %in% methods_on_p_values) {
      adjust_by_family(p, details$tests$family, method)
    } else if (method == "ordered") {
      gated_p_values(table$p.rwolf, details$tests)
    } else {
      adjust_by_replicates(table, details, method, k)
    }
    if (method %in% methods_on_p_values) details$adjustments[[method]] <- from
    if (method == "kfwer") details$adjustments[[method]] <- paste("k =", k)
  }
  raise_findings(adjustment_findings(table, details, methods))
  of_run <- details$findings[!details$findings$id %in% adjustment_ids, ]
  findings <- vctrs::vec_rbind(of_run, plain_findings(adjustment_findings(table, details)))
  details$findings <- findings[order(findings$level != "warning"), ]
  new_result(table, details, "rwolf")[result_rows(x), ]
}

adjustment_ids <- c("p_floor", "crowded_ranks")

# What holds of the columns of some `methods`, as they now stand. These change after the run, so they are no checks.
adjustment_findings <- function(table, details, methods = adjust_methods) {
  methods <- methods[paste0("p.", methods) %in% names(table)]
  resampled <- Filter(function(method) identical(details$adjustments[[method]], "resample"), unique(methods))
  crowding <- max(tabulate(details$tests$family) / (details$used + 1))
  crowded <- if ("balanced" %in% methods && crowding > 0.01) {
    text <- "`p.balanced` may miss real effects: with too few replicates for this many hypotheses, it may be no smaller
             than %s."
    advice <- "Use at least 100 replicates per hypothesis."
    new_findings(sprintf(text, signif(min(crowding, 1), 2)), advice, level = "warning", id = "crowded_ranks")
  }
  vctrs::vec_rbind(new_findings(), find_p_floor(table, details, resampled), crowded)
}

# Whether any of `methods` would reject more at 5% if `p.resample` could fall as low as the model's p-value.
find_p_floor <- function(table, details, methods) {
  family <- details$tests$family
  used <- details$used[family]
  # An enumeration holds the data themselves, and perhaps their mirror image.
  at_floor <- table$p.resample <= (1 + 1e-9) * if (details$enumerated) 2 / used else 1 / (used + 1)
  freed <- ifelse(at_floor, pmin(table$p.resample, or_else(table$p.value, 0)), table$p.resample)
  is_held <- function(method) {
    any(table[[paste0("p.", method)]] > 0.05 & adjust_by_family(freed, family, method) <= 0.05)
  }
  held <- if (any(at_floor)) Filter(is_held, methods)
  if (length(held) > 0) {
    remedies <- c(
      if (!details$enumerated) "use more replicates",
      if (!anyNA(table$p.value)) {
        sprintf("adjust the model's p-values, if sound: `rwolf_adjust(x, %s, from = \"model\")`", deparse1(held))
      }
    )
    new_findings(
      sprintf(
        "%s may miss real effects: with %s replicates, the resampled p-values behind %s cannot fall below %s.",
        quoted(paste0("p.", held)), big_number(details$reps), if (length(held) > 1) "them" else "it",
        format(signif(min(table$p.resample[at_floor]), 2), scientific = FALSE)
      ),
      paste0("Rely on `p.rwolf`", paste0(", or ", remedies, collapse = ""), "."),
      level = "warning", id = "p_floor"
    )
  }
}

adjust_by_family <- function(p, family, method) stats::ave(p, family, FUN = function(p) adjust_p_values(p, method))

# A hypothesis is rejected only once every family before its own is, in full. Each kind of test has gates of its own.
gated_p_values <- function(p, tests) {
  if (anyNA(tests$gate)) {
    stop_rwolf("{.val ordered} needs the order of the families, which results from before version 0.3.0 lack.")
  }
  for (rows in split(seq_along(p), tests$test)) {
    gate <- vctrs::vec_rank(tests$gate[rows], ties = "dense")
    p[rows] <- pmax(p[rows], c(0, cummax(per_family(p[rows], gate, max)))[gate])
  }
  p
}

adjust_p_values <- function(p, method) {
  switch(method,
    sidak = {
      ranked <- order(p)
      replace(p, ranked, cummax(-expm1(rev(seq_along(p)) * log1p(-p[ranked]))))
    },
    sharpened = sharpened_q_values(p),
    stats::p.adjust(p, method)
  )
}

# With `a` the sorted BH values, the first stage makes `r` rejections from level a[r] on, and the second then rejects
# from level `BH * (m - r) / m` on. One rises in `r` and the other falls, so the least level is where they cross.
sharpened_q_values <- function(p) {
  m <- length(p)
  bh <- stats::p.adjust(p, "BH")
  a <- sort(bh)
  crossing <- findInterval(bh, c((a * m / (m - seq_len(m)))[-m], Inf))
  level_at <- function(r) pmax(a[r], bh * (m - r) / m)
  level <- pmin(level_at(pmax(crossing, 1)), level_at(pmin(crossing + 1, m)))
  pmin(1, level / (1 - level))
}

adjust_by_replicates <- function(table, details, method, k) {
  tests <- details$tests
  smallest <- min(tabulate(tests$family))
  if (method == "kfwer" && k > smallest) {
    stop_rwolf("{.arg k} is {k}, but a family has only {smallest} hypothes{?is/es}.")
  }
  # The observed statistics go in the first row, to be transformed together with their replicates.
  t <- rbind(table$statistic, replicate_statistics(details, sprintf("{.val %s}", method)))
  sides <- tests[c("alternative", "restrictions")]
  s <- vapply(seq_len(nrow(tests)), FUN.VALUE = numeric(nrow(t)), function(h) {
    switch(method,
      wyoung = -model_p_value(t[, h], tests$df[[h]], tests$alternative[[h]], tests$restrictions[[h]], TRUE),
      balanced = tied_ranks(oriented(t[, h], sides[h, ])),
      kfwer = oriented(t[, h], sides[h, ])
    )
  })
  replicates <- s[-1, , drop = FALSE]
  plan <- stepdown_tests(seq_len(ncol(s)), 0, s[1, ], "greater", tests$family, if (method == "kfwer") k else 1)
  failure <- replace(is.na(replicates), details$replicates$sat_out, failure_code("constant"))
  tally <- count_replicates(replicates, rep(1, length(replicates)), failure, plan)
  # One false rejection is tolerated under k-FWER, so there a p-value may fall below the hypothesis's own.
  stepdown_p(tally, s[1, ], details, floored = method != "kfwer" || k == 1)
}

# One more than the number of values that fall short of each by more than rounding.
tied_ranks <- function(s) 1 + findInterval(s - 1e-10 * pmax(1, abs(s)), sort(s), left.open = TRUE)
