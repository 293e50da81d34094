# The methods that every result has. Only predict and coef need Python.

FORMAT <- 2L

extras <- function(result) {
  if (result$pycovtest$format > FORMAT) {
    refuse("This result was saved by a later pycovtest. Upgrade the R package.")
  }
  result$pycovtest
}

# Format 1 holds its text ready made.
is_first_format <- function(result) extras(result)$format == 1

# The column of p-values that stars, plots and selection go by, and that of its logarithms.
reported <- function(result) {
  if (is.null(extras(result)$reported)) "p_value" else extras(result)$reported
}

# The column that has the printed stars: the reported one, or its adjusted form.
starred <- function(result) {
  adjusted <- c(p_value = "p_adjusted", p_calibrated = "p_calibrated_adjusted")[[reported(result)]]
  if (adjusted %in% names(result$table)) adjusted else reported(result)
}

log_reported <- function(result) {
  result$table[[if (reported(result) == "p_value") "log_p" else "log_p_calibrated"]]
}

print.pycovtest <- function(x, ...) {
  warn_unused(list(...))
  writeLines(if (is_first_format(x)) extras(x)$text else report_lines(extras(x)$report, x))
  invisible(x)
}

summary.pycovtest <- function(object, sigma2 = NULL, ...) {
  if (!is.null(sigma2)) refuse("sigma2 is for a lars fit.")
  warn_unused(list(...))
  held <- extras(object)
  if (is_first_format(object)) {
    table <- held$summary.table
    row.names(table) <- make.unique(held$summary.rows)
    text <- held$summary
  } else {
    table <- data.frame(held$summary$columns, row.names = make.unique(held$summary$labels),
                        check.names = FALSE)
    aliases <- held$summary$aliases
    for (alias in names(aliases)) table[[alias]] <- table[[aliases[[alias]]]]
    text <- paste(report_lines(held$summary, object), collapse = "\n")
  }
  structure(table, text = text, class = c("summary.pycovtest", "data.frame"))
}

print.summary.pycovtest <- function(x, ...) {
  warn_unused(list(...))
  cat(attr(x, "text"), "\n", sep = "")
  invisible(x)
}

# A part of a summary is a plain data frame, since the stored text describes the whole.
`[.summary.pycovtest` <- function(x, ...) {
  attr(x, "text") <- NULL
  class(x) <- "data.frame"
  x[...]
}

# The results of CRAN's that data.frame() and write.csv() can lay out, with their fields.
FLAT_LISTS <- list(pycovtest_covTest = c("results", "sigma", "null.dist"),
                   pycovtest_cv.lars = c("index", "cv", "cv.error", "mode"))

as.data.frame.pycovtest <- function(x, row.names = NULL, optional = FALSE, ...) {
  fields <- FLAT_LISTS[[class(x)[1]]]
  # data.frame() sets optional.
  if (isTRUE(optional) && length(fields) && !is_first_format(x)) {
    return(data.frame(unclass(x)[fields], row.names = row.names, check.names = FALSE))
  }
  as.data.frame(x$table, row.names = row.names, optional = optional, ...)
}

predict.pycovtest <- function(object, ...) {
  refuse("This is a test, not a fitted path. Predict from lars(), glmpath() or coxpath().")
}

coef.pycovtest <- function(object, ...) {
  if (!is.null(extras(object)$names)) return(with_names(forward("coef"), object))
  dots <- list(...)
  if (any(names(dots) %in% c("s", "lambda"))) {
    refuse("A test holds the coefficients of its own fit only. Run it again with that lambda.")
  }
  warn_unused(dots)
  column <- intersect(c("coefficient", "estimate"), names(object$table))
  if (!length(column)) refuse("This result has no coefficients.")
  stats::setNames(object$table[[column[1]]], object$table$variable)
}
