# R's classes of data, as the plain vectors, matrices and frames that cross to Python.

as_plain <- function(value) {
  if (inherits(value, "sparseMatrix") && !inherits(value, "dgCMatrix")) value <- as.matrix(value)
  if (inherits(value, "Surv") && !identical(attr(value, "type"), "right")) {
    stop("Only right censoring is supported.", call. = FALSE)
  }
  if (inherits(value, "POSIXlt")) value <- as.POSIXct(value)
  if (inherits(value, "integer64")) value <- as.double(value)
  value
}
