# What a function was given, as its caller wrote it.

# The call of the function that runs in `frame`, the values of its arguments, and who called it.
request_of <- function(definition, typed, frame, caller) {
  call <- match.call(definition, typed, envir = caller)
  as_typed <- match.call(function(...) NULL, typed, envir = caller)
  list(call = call, arguments = given(frame, definition, call, caller), caller = caller,
       abbreviated = abbreviations(names(as_typed), names(call)))
}

# The names that R has completed, under their full names.
abbreviations <- function(typed, matched) {
  short <- as.character(setdiff(typed, c(matched, "")))
  unclaimed <- setdiff(matched, typed)
  stats::setNames(short, vapply(short, function(name) unclaimed[startsWith(unclaimed, name)][1], ""))
}

# R completes the beginning of a name. These beginnings are words of their own in this field.
# CRAN's functions complete them too, so there they get a warning in place of an error.
check_abbreviations <- function(request, complain) {
  short <- request$abbreviated
  for (full in names(short)[names(short) == "lambda2" | short %in% c("n", "s")]) {
    about <- if (full == "lambda2") ", the ridge penalty; the path takes no lambda of the lasso"
    complain("R takes ", short[[full]], " for ", full, about, ". Spell ", full,
             " out if it is meant, or leave it out.", call = request$call)
  }
}

# The arguments that a function was given, evaluated. The others keep Python's defaults, which are
# those of the R signature.
given <- function(frame, definition, call = NULL, caller = globalenv()) {
  defaults <- formals(definition)
  names <- names(defaults)
  if (!is.null(call)) names <- names[names %in% c(names(call), "...")]
  arguments <- list()
  for (name in names) {
    if (name == "...") {
      arguments <- c(arguments, further(frame, arguments, caller))
    } else if (!eval(call("missing", as.name(name)), frame)) {
      value <- eval(as.name(name), frame)
      # As in match.arg(), the whole vector of choices means the default.
      if (is.character(value) && length(value) > 1 &&
          identical(as.call(c(quote(c), as.list(value))), defaults[[name]])) {
        value <- value[1]
      }
      arguments[name] <- list(value)
    }
  }
  if (is.function(arguments[["family"]])) arguments$family <- family_of(arguments$family)
  arguments
}

family_of <- function(make) {
  family <- tryCatch(make(), error = function(condition) NULL)
  if (!inherits(family, "family")) refuse("family must be a name, or a function such as binomial.")
  family
}

is_formula <- function(value) inherits(value, "formula") || is_name(value)

# The values of a function's "...". With a formula, an argument such as weights = w is looked up in
# the data first, as in lm(). A column that is named so is passed on by its name.
further <- function(frame, arguments, caller) {
  written <- as.list(eval(quote(substitute(list(...))), frame))[-1]
  has_formula <- is_formula(arguments[["x"]]) || "formula" %in% names(written)
  data <- Find(function(value) is.list(value) || is.environment(value), arguments[c("data", "y", "x")])
  if (!has_formula || is.null(data)) return(eval(quote(list(...)), frame))
  if (length(written)) data <- as_long(data)
  values <- lapply(seq_along(written), function(k) {
    as_usual <- function(...) eval(call("...elt", k), frame)
    name <- c(names(written)[k], "")[1]
    uses_data <- function() any(all.vars(written[[k]]) %in% names(data))
    if (name == "subset" && uses_data()) check_not_rows(written[[k]], data, caller)
    is_per_row <- name %in% c(setdiff(PER_ROW, "folds"), "imputation") && function_name(written[[k]]) != "~"
    if (!is_per_row || !uses_data()) return(as_usual())
    if (is.name(written[[k]])) return(as.character(written[[k]]))
    tryCatch(eval(written[[k]], data, caller), error = as_usual)
  })
  stats::setNames(values, names(written))
}

# In lm(), subset chooses rows.
check_not_rows <- function(written, data, caller) {
  value <- tryCatch(eval(written, data, caller), error = function(condition) NULL)
  if (is.data.frame(data) && is.logical(value) && length(value) == nrow(data)) {
    refuse("subset does not choose rows here. Pass data = subset(data, ...) in its place.")
  }
}

# seed = NULL is drawn from R's generator, so that set.seed() governs it. Folds and samples that
# were drawn in R need none, and leave the generator where CRAN's functions leave it.
with_seed <- function(arguments) {
  if (!"seed" %in% names(arguments) || !is.null(arguments[["seed"]])) return(arguments)
  is_drawn <- !is.null(arguments[["foldid"]]) || is.matrix(arguments[["index"]])
  arguments$seed <- if (!is_drawn) sample.int(.Machine$integer.max, 1)
  arguments
}
