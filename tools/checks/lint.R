# .lintr turns off object_usage_linter, which cannot see variables in cli messages or test helpers.
# R CMD check finds undefined names instead.
lints <- c(lintr::lint_package(), lintr::lint_dir("tools"))
for (lint in lints) print(lint)
quit(status = as.integer(length(lints) > 0))
