# What the methods of the fitted paths share.

NO_CP <- "This fit has no Cp, since least squares leaves no residual variance."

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

best_coef <- function(fit, by = NULL) {
  if (is.list(fit) && !is.null(fit[["pathobj"]])) fit <- fit$pathobj
  is_lars <- is.list(fit) && !is.null(fit[["Cp"]])
  if (!is_lars) check_fit(fit, "b.corrector", "lars(), glmpath(), coxpath() or lars.glm")
  maker <- if (is_lars) "cv.lars" else if (is.null(fit[["deviance"]])) "cv.coxpath" else "cv.glmpath"
  if (inherits(by, paste0("pycovtest_", maker))) {
    at <- list(s = by$table$s[which.min(by$table$error)], mode = c(by[["mode"]], extras(by)$overview$mode)[1])
    if (is.null(at$mode)) refuse("This cross-validation was saved without its mode. Run it again.")
    coef <- predicted(fit, NULL, s = at$s, mode = at$mode, type = "coefficients")
    coef <- c(if (is_lars) coef$coefficients else coef)
  } else {
    criteria <- if (is_lars) "Cp" else c("aic", "bic")
    if (!is.null(by) && !is_name(by)) {
      refuse("by must be ", toString(dQuote(criteria, FALSE)), " or the result of ", maker, "().")
    }
    values <- fit[[if (is.null(by)) criteria[1] else chosen(by, "by", criteria)]]
    if (!any(is.finite(values))) refuse(NO_CP, " Pass the result of cv.lars() as by.")
    at <- list(s = unname(which.min(values)), mode = "step")
    coef <- fit[[if (is_lars) "beta" else "b.corrector"]][at$s, ]
  }
  names <- variable_names(fit)
  if (is.null(names)) names <- paste0("V", seq_along(coef))
  if (is_lars && fit$df[1] == 1) coef <- c(fit$mu - sum(fit$meanx * coef), coef)
  structure(unname(coef), names = c(if (length(coef) > length(names)) "Intercept", names),
            s = at$s, mode = at$mode)
}

optional <- function(value) if (!missing(value)) value
