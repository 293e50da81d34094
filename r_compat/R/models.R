# The tests as models: the ways to give their data, and update(), formula() and nobs().

is_binomial <- function(family) {
  name <- if (is.list(family)) family[["family"]] else family
  is_name(name) && (name == "logistic" || isTRUE(pmatch(tolower(name), "binomial") == 1))
}

# Move an argument, in a request and in its call.
renamed <- function(request, from, to) {
  names(request$arguments)[names(request$arguments) == from] <- to
  names(request$call)[names(request$call) == from] <- to
  request
}

# A request in which any formula is x, and its data are data, in whichever places they were given.
with_formula_first <- function(request) {
  has <- function(name) !is.null(request$arguments[[name]])
  for (name in intersect(c("x", "y", "data", "formula"), names(request$arguments))) {
    if (!has(name)) request$arguments[[name]] <- request$call[[name]] <- NULL
  }
  if (!has("formula") && !is_formula(request$arguments[["x"]])) return(request)
  places <- Filter(has, c(if (has("formula")) "x", "y", "data"))
  if (length(places) > 1 || (has("formula") && is_formula(request$arguments[["x"]]))) {
    refuse("A formula takes its variables from data, so ", places[1], " would not be used. Name ",
           "each argument that comes after the formula and its data.", call = request$call)
  }
  if (length(places)) request <- renamed(request, places, "data")
  names(request$arguments)[names(request$arguments) == "formula"] <- "x"
  formula <- request$arguments[["x"]]
  if (!is_formula(formula)) refuse("formula must be a formula, such as y ~ a + b.")
  if (is_name(formula)) {
    parsed <- tryCatch(str2lang(formula), error = function(condition) NULL)
    if (function_name(parsed) != "~") refuse(sQuote(formula, FALSE), " is not a formula, such as y ~ a + b.")
    request$arguments$x <- stats::as.formula(parsed, env = request$caller)
  }
  request
}

# The arguments for Python, from x and y.
from_matrices <- function(arguments) {
  x <- arguments[["x"]]
  warn_of_row_order(x, arguments[["y"]])
  warn_of_contrasts(x)
  if (!is.null(arguments[["na.action"]]) && na_action_of(arguments$na.action) == "omit") {
    refuse("Only a formula drops incomplete rows. Use one, or leave na.action out.")
  }
  arguments$na.action <- NULL
  columns <- if (is.data.frame(x)) x
  arguments <- without_one_sided(arguments, columns)
  y <- arguments[["y"]]
  outcome <- if (is_name(y)) columns[[y]] else y
  if (!is.null(own_strata(outcome))) {
    others <- per_row(arguments["strata"], columns, NROW(outcome))[["strata"]]
    if (is_name(arguments[["strata"]])) arguments$x[[arguments$strata]] <- NULL
    if (is_name(y)) arguments$x[[y]] <- NULL
    arguments$strata <- all_strata(outcome, others)
    arguments$y <- without_strata(outcome)
  }
  if (!is.null(arguments[["start"]])) arguments[c("y", "start")] <- lapply(arguments[c("y", "start")], in_days)
  list(arguments = arguments, row_name = rows_of(arguments))
}

# As forward(), for a test that takes x and y, or a formula.
forward_model <- function(name, prepare = identity) {
  request <- request_of(sys.function(sys.parent()), sys.call(sys.parent()), parent.frame(), parent.frame(2))
  check_abbreviations(request, refuse)
  request <- with_formula_first(request)
  has_formula <- inherits(request$arguments[["x"]], "formula")
  model <- if (has_formula) from_formula(request$arguments) else from_matrices(request$arguments)
  arguments <- prepare(model$arguments)
  if (inherits(arguments[["y"]], "Surv") && is.null(arguments[["family"]])) arguments$family <- "cox"
  value <- result_of(name, arguments, request$call, model$row_name)
  if (has_formula && inherits(value, "pycovtest")) value$pycovtest$formula <- model$formula
  value
}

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
