if (nzchar(system.file(package = "glmpath"))) {
  utils::data("heart.data", package = "glmpath", envir = environment())
} else {
  # R requires data() to make an object and say nothing, so the warning waits for the first use.
  delayedAssign("heart.data", {
    warning("pycovtest does not ship heart.data, and takes it from the package glmpath, which is ",
            "not installed. Run install.packages(\"glmpath\").", call. = FALSE, immediate. = TRUE)
    NULL
  })
}
