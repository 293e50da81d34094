# Results as models: formula(), nobs() and update().

formula.pycovtest <- function(x, ...) {
  warn_unused(list(...))
  formula <- extras(x)[["formula"]]
  if (!is.null(formula)) return(formula)
  # A result that was saved without its formula may have it in its call.
  written <- x$call[["x"]]
  if (function_name(written) != "~") refuse("This result was made from x and y, and has no formula.")
  stats::as.formula(written, env = globalenv())
}

nobs.pycovtest <- function(object, ...) {
  # step() and its kin pass use.fallback, which has nothing to fall back on here.
  warn_unused(list(...)[names(list(...)) != "use.fallback"])
  count <- c(extras(object)$overview[["nobs"]], extras(object)[["n"]])
  if (!length(count)) refuse("This result was saved without its number of rows. Run it again.")
  count[[1]]
}

# stats::update.formula pastes the labels of terms together, and so loses the parentheses of (a > 1).
updated_formula <- function(old, new) {
  new <- stats::as.formula(new)
  if (length(new) == 3) old[[2]] <- do.call(substitute, list(new[[2]], list(. = old[[2]])))
  right <- with_dot(new[[length(new)]], old[[3]])
  # The dot of a formula that was saved unexpanded has no terms to simplify.
  if ("." %in% all.vars(right)) return(replace(old, 3, list(right)))
  count_terms(right, 0)
  warn_of_idle_removal(mentions(right))
  old[[3]] <- simplified(right)
  old
}

update.pycovtest <- function(object, formula., ..., evaluate = TRUE) {
  call <- object$call
  changes <- as.list(substitute(list(...)))[-1]
  if (length(changes) && (is.null(names(changes)) || !all(nzchar(names(changes))))) {
    refuse("The arguments to change must be named.")
  }
  has_formula <- !is.null(extras(object)[["formula"]]) || function_name(call[["x"]]) == "~"
  # A result that was saved with its data in the place of y.
  if (has_formula && is.null(call[["data"]])) names(call)[names(call) == "y"] <- "data"
  if (!missing(formula.)) {
    place <- if ("formula" %in% names(call)) "formula" else "x"
    call[[place]] <- updated_formula(formula.pycovtest(object), formula.)
  }
  # As in update.default(), NULL takes an argument out of the call. These give NULL a meaning.
  for (name in names(changes)) {
    is_removed <- is.null(changes[[name]]) && !name %in% c("seed", "steps", "level")
    if (is_removed) call <- call[names(call) != name] else call[name] <- changes[name]
  }
  if (evaluate) eval(call, parent.frame()) else call
}
