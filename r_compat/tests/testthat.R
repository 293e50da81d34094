library(testthat)
library(pycovtest)

test_check("pycovtest")
