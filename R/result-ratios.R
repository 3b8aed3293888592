# What the estimates of each link are, and what `exp()` makes of them.
link_scales <- rbind(
  logit = c(plain = "log odds ratios", ratio = "odds ratios"),
  "log rate" = c("log rate ratios", "rate ratios"),
  "log risk" = c("log risk ratios", "risk ratios"),
  "log hazard" = c("log hazard ratios", "hazard ratios"),
  "log time" = c("log time ratios", "time ratios"),
  log = c("log ratios of means", "ratios of means"),
  "log outcome" = c(NA, "ratios of geometric means"),
  probit = c("probit coefficients", NA),
  cloglog = c("complementary log-log coefficients", "hazard ratios")
)

scale_name <- function(links, kind) unname(link_scales[match(links, rownames(link_scales)), kind])

result_links <- function(details, rows) {
  links <- details$context$link[rows]
  replace(links, links %in% "identity" & startsWith(details$table$outcome[rows], "log("), "log outcome")
}

# Which `links` to exponentiate: those that give ratios, and those of unknown scale. If there are none, the user may
# know better, as with an outcome that was logged beforehand.
gives_ratio <- function(links) {
  chosen <- is.na(links) | !is.na(scale_name(links, "ratio"))
  if (any(chosen) || all(links %in% "none")) {
    return(chosen)
  }
  warn_rwolf(
    "The exponentiated estimates are not odds, rate or hazard ratios: they are not from a log or logit link.",
    i = "Leave out {.arg exponentiate}, unless the outcomes are logarithms."
  )
  links != "none"
}

as_ratios <- function(table, chosen) {
  columns <- intersect(c("estimate", "conf.low", "conf.high", "null"), names(table))
  table[columns] <- lapply(table[columns], function(x) ifelse(chosen, exp(x), x))
  table
}
