# What the methods of the fitted paths share.

# These methods have the names of CRAN's. When that package is loaded too, its own fits go to its
# own method, so that a comparison of the two packages is a real one.
is_crans <- function(object, package) !is_ours(object) && isNamespaceLoaded(package)

is_ours <- function(object) {
  inherits(object, "pycovtest") || (is.list(object) && !is.null(object[["pycovtest"]]))
}

by_cran <- function(package, name) {
  arguments <- given(parent.frame(), sys.function(sys.parent()))
  do.call(get(name, asNamespace(package)), arguments, quote = TRUE)
}

check_fit <- function(fit, field, maker) {
  if (!is.list(fit) || is.null(fit[[field]])) refuse("A fit from ", maker, "() is needed.")
}

variable_names <- function(fit) {
  if (!is.null(fit[["pathobj"]])) fit <- fit$pathobj
  if (!is.null(fit[["xnames"]])) return(utils::tail(fit$xnames, length(fit$sdx)))
  if (is.null(fit[["tau"]])) colnames(fit$beta) else fit$pycovtest$names
}

# Name the columns of coefficients. One more than there are variables means an intercept.
with_names <- function(values, fit) {
  names <- variable_names(fit)
  count <- if (is.matrix(values)) ncol(values) else length(values)
  if (length(names) && count > length(names)) names <- c("Intercept", names)
  if (is.matrix(values)) dimnames(values) <- list(NULL, names) else names(values) <- names
  values
}

# Python's predict. An argument that is NULL keeps its default.
predicted <- function(object, rows, ...) {
  names <- variable_names(object)
  if (length(names) && setequal(colnames(rows), names) && !identical(colnames(rows), names)) {
    caution("The columns are not in the order of the fit, and are matched by name, where CRAN's ",
            "method pairs them by position. Reorder them, or remove their names.")
  }
  arguments <- Filter(Negate(is.null), list(...))
  run("predict", c(list(object = object), arguments), sys.call(sys.parent()))
}

optional <- function(value) if (!missing(value)) value
