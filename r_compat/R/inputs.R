# The ways to give a test its data: x and y, or a formula in any of its places.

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

without <- function(request, name) {
  request$arguments[[name]] <- NULL
  request$call <- request$call[names(request$call) != name]
  request
}

# A request in which any formula is x, and its data are data, in whichever places they were given.
with_formula_first <- function(request) {
  has <- function(name) !is.null(request$arguments[[name]])
  for (name in intersect(c("x", "y", "data", "formula"), names(request$arguments))) {
    if (!has(name)) request <- without(request, name)
  }
  if (!has("formula") && !is_formula(request$arguments[["x"]])) return(request)
  if (identical(request$arguments[["y"]], request$arguments[["data"]])) request <- without(request, "y")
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
  model <- if (has_formula) from_formula(request$arguments, request$call) else from_matrices(request$arguments)
  arguments <- prepare(model$arguments)
  if (inherits(arguments[["y"]], "Surv") && is.null(arguments[["family"]])) arguments$family <- "cox"
  value <- result_of(name, arguments, request$call, model$row_name)
  if (has_formula && inherits(value, "pycovtest")) value$pycovtest$formula <- model$formula
  value
}
