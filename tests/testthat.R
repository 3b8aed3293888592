library(testthat)
library(rwolf)

test_check("rwolf")
