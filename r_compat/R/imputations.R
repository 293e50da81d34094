# Several imputations as the data of a formula: one frame, with a set below another.

NUMBERS <- ".imp"
# What mice and Stata call the columns that number the sets, and the rows of each.
# pycovtest/data/conventions.py has the same names.
SET_NUMBERS <- c(NUMBERS, "_mi_m", "X_mi_m")
ROW_NUMBERS <- c(".id", "_mi_id", "X_mi_id", "_mi")
BESIDE_IMPUTATIONS <- c(SET_NUMBERS, ROW_NUMBERS, "_mi_miss", "X_mi_miss")

is_list_of_frames <- function(data) {
  is.list(data) && !is.data.frame(data) && length(data) > 0 &&
    all(vapply(data, is.data.frame, NA)) && all(grepl("^[0-9]+$", names(data)))
}

check_same_layout <- function(first, other, both) {
  if (nrow(first) != nrow(other)) {
    refuse(both, " have ", nrow(first), " and ", nrow(other), " rows. Every imputation must have ",
           "the same rows.")
  }
  labels <- lapply(list(first, other), rownames)
  # Pieces of one stacked frame share no row name.
  if (!identical(labels[[1]], labels[[2]]) && any(labels[[1]] %in% labels[[2]])) {
    refuse(both, " name their rows differently. Every imputation must have the same rows.")
  }
  odd <- union(setdiff(names(first), names(other)), setdiff(names(other), names(first)))
  if (!length(odd)) {
    kind <- function(column) paste(is.numeric(column), is.factor(column))
    odd <- names(first)[vapply(first, kind, "") != vapply(other[names(first)], kind, "")]
  }
  if (length(odd)) {
    refuse(both, " differ in the columns ", toString(sQuote(odd, FALSE), 200), ". Every ",
           "imputation must have the same columns, of the same types.")
  }
}

# A mids object or a list of frames as one frame, numbered in NUMBERS. Other data stay as they are.
as_long <- function(data) {
  if (inherits(data, "mids")) {
    if (!requireNamespace("mice", quietly = TRUE)) {
      refuse("A mids object needs its package: install.packages(\"mice\").")
    }
    data <- mice::complete(data, "all")
  }
  if (!is_list_of_frames(data)) return(data)
  labels <- if (is.null(names(data))) seq_along(data) else as.numeric(names(data))
  for (k in seq_along(data)[-1]) {
    check_same_layout(data[[1]], data[[k]], paste("Imputations", labels[1], "and", labels[k]))
  }
  long <- do.call(rbind, c(unname(unclass(data)), make.row.names = FALSE))
  # rbind() forgets a factor's contrasts.
  for (name in names(Filter(function(column) !is.null(attr(column, "contrasts")), data[[1]]))) {
    if (identical(levels(long[[name]]), levels(data[[1]][[name]]))) {
      attr(long[[name]], "contrasts") <- attr(data[[1]][[name]], "contrasts")
    }
  }
  long[[NUMBERS]] <- rep(labels, each = nrow(data[[1]]))
  structure(long, is_numbered = TRUE)
}

# NULL for one data set. Otherwise the frame in the order of the sets, each row's set, any note, and
# a function that brings a value for each row of one set, or of the data as given, into that order.
stack_of <- function(arguments, call) {
  data <- as_long(arguments[["data"]])
  numbers <- arguments[["imputation"]]
  if (isTRUE(attr(data, "is_numbered"))) {
    if (!is.null(numbers)) refuse("imputation numbers the rows of one stacked frame. Leave it out.")
    numbers <- NUMBERS
  }
  if (is.null(numbers)) return(NULL)
  if (!is.data.frame(data)) refuse("imputation goes with a data frame of stacked imputations.")
  column <- if (is_name(numbers)) numbers
  if (is_name(numbers)) numbers <- data[[numbers]]
  if (length(numbers) != nrow(data)) {
    refuse("imputation must be a column's name, or have a value for each row.")
  }
  identifiers <- Find(Negate(is.null), unclass(data)[ROW_NUMBERS])
  order <- run("imputation_order", list(numbers = numbers, identifiers = identifiers), call)
  size <- length(order$rows) / length(order$labels)
  stacked <- function(value) {
    rows <- if (NROW(value) == size) rep(seq_len(size), length(order$labels)) else order$rows
    if (is.function(value) || !NROW(value) %in% c(size, nrow(data))) return(value)
    if (length(dim(value)) == 2) value[rows, , drop = FALSE] else value[rows]
  }
  named <- unlist(lapply(arguments, function(value) {
    if (is_name(value)) value else if (inherits(value, "formula")) all.vars(value)
  }))
  unused <- c(column, setdiff(BESIDE_IMPUTATIONS, named))
  aside <- setdiff(intersect(unused, names(data)), column)
  notes <- c(character(), unimputed_copy = order$notes, imputations = if (length(aside)) {
    paste0("Set aside, and not among the predictors: ", toString(sQuote(aside, FALSE)),
           " (describes the imputations).")
  })
  list(data = data[order$rows, !names(data) %in% unused, drop = FALSE], size = size,
       set = rep(order$labels, each = size), notes = notes, stacked = stacked)
}

# An environment with the variables of a formula that are not in the data, once for each set.
stacked_scope <- function(stack, formula, enclosure) {
  outside <- setdiff(all.vars(formula), c(".", names(stack$data)))
  values <- Filter(Negate(is.null), lapply(stats::setNames(nm = outside), get0, envir = enclosure))
  list2env(lapply(values, stack$stacked), parent = enclosure)
}

# The terms, with the bases of splines, polynomials and scale() fixed at those of the first set.
with_first_bases <- function(terms, stack, data) {
  first <- seq_len(stack$size)
  calls <- as.list(attr(terms, "predvars"))
  for (k in which(vapply(calls, is.call, NA))) {
    values <- lapply(stats::setNames(nm = all.vars(calls[[k]])), function(name) {
      value <- eval(as.name(name), data, environment(terms))
      if (NROW(value) != nrow(data)) return(value)
      if (length(dim(value)) == 2) value[first, , drop = FALSE] else value[first]
    })
    value <- explained("The formula", eval(calls[[k]], values, environment(terms)))
    calls[[k]] <- stats::makepredictcall(value, calls[[k]])
  }
  structure(terms, predvars = as.call(calls))
}

check_same_gaps <- function(complete, stack) {
  by_set <- matrix(complete, stack$size)
  odd <- which(colSums(by_set != by_set[, 1]) > 0)
  if (length(odd)) {
    labels <- unique(stack$set)
    refuse("Imputations ", labels[1], " and ", labels[odd[1]], " have missing values in different ",
           "rows. Complete them, or leave out the unimputed data.")
  }
}

# Of a frame that is taken for one data set.
warn_of_imputations <- function(data) {
  for (name in intersect(SET_NUMBERS, names(data))) {
    if (length(unique(data[[name]])) < 2) next
    caution("The column '", name, "' numbers several imputations. Their rows are taken as ",
            "independent, which makes p-values far too small. Pass imputation = \"", name, "\".")
  }
}
