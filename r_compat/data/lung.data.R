# survival's veteran, with the cell type as a number and every column centred.
if (nzchar(system.file(package = "survival"))) {
  lung.data <- local({
    veteran <- survival::veteran
    columns <- c("trt", "celltype", "karno", "diagtime", "age", "prior")
    x <- data.matrix(veteran[columns], rownames.force = TRUE)
    list(x = scale(x, scale = FALSE), time = veteran$time, status = veteran$status)
  })
} else {
  warning("lung.data is built from the package survival. Install that.", call. = FALSE)
}
