# The data frame may come first, as it does in a pipe.
formula_and_data <- function(formula, data) {
  needed <- "Both {.arg formula} and {.arg data} are needed, as in {.code rwolf(cbind(a, b) ~ treat, trial)}."
  if (missing(formula)) stop_rwolf(needed)
  # A pipe or a fit in the call runs only now, and its errors are not ours.
  or_stop(formula, "Could not evaluate the first argument.")
  if (missing(data)) data <- data_of_fits(formula) %||% stop_rwolf(needed)
  or_stop(data, "Could not evaluate the second argument.")
  if (is.data.frame(formula) && !is.data.frame(data)) {
    return(formula_and_data(data, formula))
  }
  if (!is.data.frame(data)) {
    hint <- "Fit with {.fn survey::svyglm}, and pass the list of fits with the data frame behind the design."
    stop_must_be(data, "a data frame", i = if (inherits(data, c("survey.design", "svyrep.design"))) hint)
  }
  if (nrow(data) == 0) stop_rwolf("{.arg data} has no rows.")
  list(formula = formula, data = data)
}
