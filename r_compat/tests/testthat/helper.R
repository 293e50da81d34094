# The diabetes data, unscaled.
diabetes_table <- function() {
  skip_if_not(reticulate::py_module_available("pycovtest"), "the Python package is not installed")
  utils::read.csv(system.file("extdata", "diabetes.csv", package = "pycovtest"))
}
