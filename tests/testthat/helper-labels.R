awkward_names <- c(
  "a_b_c", "50%", "<b>bold</b>", "a|b", "$x$", "{x}", "*star* \\n", "R&D #1", "=1+1", "[x](y) ~^", "a--b \"q\""
)

awkward_result <- function() {
  d <- data.frame(treat = trial$treat, sex = trial$sex)
  for (i in seq_along(awkward_names)) {
    d[[awkward_names[[i]]]] <- structure(trial$y1 + i * trial$x, label = awkward_names[[i]])
  }
  run(all_of(awkward_names) ~ treat, d, reps = 99)
}

# The trial, with labels as a Stata file gives them.
labelled_trial <- function() {
  labelled <- function(x, label, labels = NULL) {
    structure(x, label = label, labels = labels, class = c("haven_labelled", "vctrs_vctr", "double"))
  }
  d <- trial
  d$y1 <- labelled(d$y1, "Test score")
  d$treat <- labelled(as.double(d$treat), "Tutoring", c(No = 0, Yes = 1))
  d$offer <- labelled(d$offer, "Region", c(North = 0, South = 1))
  d$f <- labelled(as.double(d$f), "Transfer", c(none = 1, cash = 2, kind = 3))
  d
}
