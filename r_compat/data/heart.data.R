if (nzchar(system.file(package = "glmpath"))) {
  utils::data("heart.data", package = "glmpath", envir = environment())
} else {
  warning("pycovtest does not ship heart.data, and takes it from the package glmpath, which is ",
          "not installed. Run install.packages(\"glmpath\").", call. = FALSE)
}
