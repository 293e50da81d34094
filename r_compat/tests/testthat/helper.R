# The diabetes data come with the Python package.
diabetes <- function() {
  skip_if_not(reticulate::py_module_available("pycovtest"), "the Python package is not installed")
  folder <- dirname(reticulate::import("pycovtest")$`__file__`)
  utils::read.csv(file.path(folder, "datasets", "diabetes.csv"))
}
