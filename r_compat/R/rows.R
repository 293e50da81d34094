# What is known of each row beside its predictors: its name, and the options with a value for it.

PER_ROW <- c("weights", "offset", "strata", "start", "cluster", "folds")

is_name <- function(value) is.character(value) && length(value) == 1

# A function from a row's place among those that are `kept` to its name in the data as given.
row_namer <- function(labels, kept = NULL) {
  force(labels)
  force(kept)
  function(place) {
    position <- if (is.null(kept)) place else kept[place]
    is_numbered <- is.null(labels) || anyDuplicated(labels) || labels[position] %in% c(NA, "", position)
    if (is_numbered) sprintf("row %d", position) else sprintf("the row named \"%s\"", labels[position])
  }
}

row_labels <- function(value) {
  if (is.list(value) && !is.data.frame(value)) value <- value[["x"]]
  if (length(dim(value)) == 2) rownames(value) else if (is.atomic(value)) names(value)
}

# The names that the rows have in the predictors among a function's arguments.
rows_of <- function(arguments) {
  row_namer(row_labels(Find(Negate(is.null), arguments[c("newx", "data", "x", "X")])))
}

# Python counts the rows that it was sent, from 0. See row_name in pycovtest/data/row_labels.py.
PYTHONS_ROW <- "row \\d+ \\(counting from 0\\)|the row labelled '\\d+'|(?<=\\(first in )row \\d+"

with_row_names_in <- function(messages, row_name) {
  if (!any(grepl(PYTHONS_ROW, messages, perl = TRUE))) return(messages)
  at <- gregexpr(PYTHONS_ROW, messages, perl = TRUE)
  regmatches(messages, at) <- lapply(regmatches(messages, at), function(found) {
    vapply(as.integer(sub("^\\D*(\\d+).*", "\\1", found)) + 1L, row_name, "")
  })
  messages
}

# An option that is written as ~id: the name of that column of the data, or else its values.
from_one_sided <- function(formula, option, data) {
  side <- formula[[length(formula)]]
  variables <- lapply(mentions(side), `[[`, "variable")
  is_one <- identical(variables, list(side))
  is_sum <- option == "strata" && identical(joined_by("+", variables), side)
  if (length(formula) != 2 || !(is_one || is_sum)) {
    refuse(option, " as a formula takes one variable, as in ~id. Put arithmetic in I(), and ",
           "combine labels with interaction().")
  }
  if (is.name(side) && as.character(side) %in% names(data)) return(as.character(side))
  crossed(lapply(variables, function(variable) {
    explained(option, true_values(eval(variable, data, environment(formula))))
  }))
}

without_one_sided <- function(arguments, data) {
  for (option in intersect(PER_ROW, names(arguments))) {
    if (inherits(arguments[[option]], "formula")) {
      arguments[[option]] <- from_one_sided(arguments[[option]], option, data)
    }
  }
  arguments
}

# The arguments that have a value for each of n rows, with their values. A number of folds is not one.
per_row <- function(arguments, data, n) {
  found <- Filter(Negate(is.null), arguments[intersect(PER_ROW, names(arguments))])
  if (length(found[["folds"]]) == 1 && !is_name(found[["folds"]])) found$folds <- NULL
  Map(function(value, option) {
    if (is_name(value)) {
      if (!value %in% names(data)) refuse(option, " names no column of the data.")
      value <- data[[value]]
    }
    if (is.data.frame(value) && ncol(value) == 1) value <- value[[1]]
    if (NROW(value) != n || NCOL(value) != 1) {
      refuse(option, " must be a column's name, or have a value for each row.")
    }
    in_days(true_values(value))
  }, found, names(found))
}

# What is done with incomplete rows: "omit", "fail" or "pass".
na_action_of <- function(action) {
  if (is.null(action)) return("omit")
  known <- c(na.omit = "omit", na.exclude = "omit", na.fail = "fail", na.pass = "pass")
  is_it <- function(name) identical(action, name) || identical(action, getExportedValue("stats", name))
  found <- Filter(is_it, names(known))
  if (!length(found)) {
    refuse("na.action must be na.omit, na.exclude, na.fail or na.pass. Apply any other to the data first.")
  }
  known[[found]]
}

# Which rows have a value in each of these columns. No test can pass over an NA, so na.pass fails too.
complete_rows <- function(columns, action, row_name) {
  complete <- lapply(columns, stats::complete.cases)
  lacking <- which(!vapply(complete, all, NA))
  if (action != "omit" && length(lacking)) {
    refuse(sQuote(names(columns)[lacking[1]], FALSE), " has missing values, first in ",
           row_name(which.min(complete[[lacking[1]]])), ". With na.action = na.omit such rows are dropped.")
  }
  complete <- Reduce(`&`, complete)
  if (!any(complete)) {
    refuse("No row is complete: ", toString(sQuote(names(columns)[lacking], FALSE), 200),
           " have NA. Leave some out.")
  }
  complete
}
