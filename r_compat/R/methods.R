# Methods. Only predict and coef need Python; the rest work from what the result holds.

FORMAT <- 1L

extras <- function(result) {
  if (result$pycovtest$format > FORMAT) {
    stop("This result was saved by a later pycovtest. Upgrade the R package.", call. = FALSE)
  }
  result$pycovtest
}

# The column of p-values that stars, plots and selection go by, and that of its logarithms.
reported <- function(result) {
  if (is.null(extras(result)$reported)) "p_value" else extras(result)$reported
}

log_reported <- function(result) {
  result$table[[if (reported(result) == "p_value") "log_p" else "log_p_calibrated"]]
}

print.pycovtest <- function(x, ...) {
  cat(extras(x)$text, "\n", sep = "")
  invisible(x)
}

summary.pycovtest <- function(object, sigma2 = NULL, ...) {
  held <- extras(object)
  table <- held$summary.table
  row.names(table) <- make.unique(held$summary.rows)
  if (!is.null(sigma2)) {
    if (!inherits(object, "pycovtest_lars")) stop("sigma2 is for a lars fit.", call. = FALSE)
    table$Cp <- table$Rss / sigma2 - held$n + 2 * table$Df
    return(table)
  }
  structure(table, text = held$summary, class = c("summary.pycovtest", "data.frame"))
}

print.summary.pycovtest <- function(x, ...) {
  cat(attr(x, "text"), "\n", sep = "")
  invisible(x)
}

# A part of a summary is a plain data frame, since the stored text describes the whole.
`[.summary.pycovtest` <- function(x, ...) {
  attr(x, "text") <- NULL
  class(x) <- "data.frame"
  x[...]
}

as.data.frame.pycovtest <- function(x, row.names = NULL, optional = FALSE, ...) {
  as.data.frame(x$table, row.names = row.names, optional = optional, ...)
}

predict.pycovtest <- function(object, ...) {
  stop("This is a test, not a fitted path. Predict from lars(), glmpath() or coxpath().",
       call. = FALSE)
}

variable_names <- function(fit) {
  if (!is.null(fit$pycovtest)) return(fit$pycovtest$names)
  if (!is.null(fit$pathobj)) fit <- fit$pathobj
  if (is.null(fit$xnames)) colnames(fit$beta) else setdiff(fit$xnames, "Intercept")
}

# Name the columns of coefficients. One more than there are variables means an intercept.
with_names <- function(values, fit) {
  names <- variable_names(fit)
  count <- if (is.matrix(values)) ncol(values) else length(values)
  if (length(names) && count > length(names)) names <- c("Intercept", names)
  if (is.matrix(values)) colnames(values) <- names else names(values) <- names
  values
}

# These methods share their names with CRAN's. When that package is loaded too, its own fits go to
# its own method, so that a comparison of the two packages is a real one.
is_crans <- function(object, package) is.null(object[["pycovtest"]]) && isNamespaceLoaded(package)

by_cran <- function(package, name) {
  arguments <- given(parent.frame(), sys.function(sys.parent()))
  do.call(get(name, asNamespace(package)), arguments, quote = TRUE)
}

predict.lars <- function(object, newx, s, type = c("fit", "coefficients"),
                         mode = c("step", "fraction", "norm", "lambda"), ...) {
  if (is_crans(object, "lars")) return(by_cran("lars", "predict.lars"))
  found <- forward("predict")
  if (!is.null(found$coefficients)) found$coefficients <- with_names(found$coefficients, object)
  found
}

predict.lars.en <- function(object, x, lambda, ...) {
  if (is_crans(object, "covTest")) return(by_cran("covTest", "predict.lars.en"))
  forward("predict")
}

predict.lars.glm <- function(object, x, lambda, time = NULL, status = NULL, ...) {
  if (is_crans(object, "covTest")) return(by_cran("covTest", "predict.lars.glm"))
  forward("predict")
}

predict.glmpath <- function(object, newx, newy, s,
                            type = c("link", "response", "loglik", "coefficients"),
                            mode = c("step", "norm.fraction", "norm", "lambda.fraction", "lambda"),
                            weight = NULL, offset = NULL, ...) {
  if (is_crans(object, "glmpath")) return(by_cran("glmpath", "predict.glmpath"))
  found <- forward("predict")
  if (!missing(newx) && match.arg(type) != "coefficients") return(as.matrix(found))
  with_names(rbind(found, deparse.level = 0), object)
}

predict.coxpath <- function(object, data, s, type = c("coefficients", "loglik", "lp", "risk"),
                            mode = c("step", "norm.fraction", "norm", "lambda.fraction", "lambda"),
                            ...) {
  if (is_crans(object, "glmpath")) return(by_cran("glmpath", "predict.coxpath"))
  found <- forward("predict")
  switch(match.arg(type),
    coefficients = with_names(rbind(found, deparse.level = 0), object),
    loglik = found,
    as.matrix(found))
}

coef.pycovtest <- function(object, ...) {
  if (!is.null(extras(object)$names)) return(with_names(forward("coef"), object))
  column <- intersect(c("coefficient", "estimate"), names(object$table))
  if (!length(column)) stop("This result has no coefficients.", call. = FALSE)
  stats::setNames(object$table[[column[1]]], object$table$variable)
}
