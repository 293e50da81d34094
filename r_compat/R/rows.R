# What is known of each row beside its predictors: weights, offsets, strata, entry, clusters, folds.

PER_ROW <- c("weights", "offset", "strata", "start", "cluster", "folds")
ONLY_RIGHT <- "Only right censoring is supported, with or without a time of entry."

is_survival <- function(y) isTRUE(attr(y, "type") %in% c("right", "counting"))

in_days <- function(time) if (inherits(time, "difftime")) as.numeric(time, units = "days") else time

# These stand in for survival's functions, which need not be attached.
SPECIALS <- list(
  Surv = function(time, time2, event, type = c("right", "counting")) {
    if (!all(type %in% c("right", "counting"))) stop(ONLY_RIGHT, call. = FALSE)
    has_start <- !missing(time2) && !missing(event)
    status <- if (!missing(event)) event else if (!missing(time2)) time2
    if (!(is.numeric(status) || is.logical(status))) {
      stop("Surv() takes a time, or a start and a stop, and a numeric or logical status.", call. = FALSE)
    }
    if (!has_start) return(structure(cbind(time = in_days(time), status), type = "right"))
    structure(cbind(start = in_days(time), stop = in_days(time2), status), type = "counting")
  },
  strata = function(...) crossed(list(...)),
  cluster = function(labels) labels)

# One label for each combination, and NA where any is.
crossed <- function(labels) {
  if (length(unique(lengths(labels))) > 1) {
    stop("strata() takes columns of the data, and no option.", call. = FALSE)
  }
  if (length(labels) == 1) return(labels[[1]])
  key <- do.call(paste, lapply(unname(labels), function(each) match(each, unique(each))))
  replace(key, Reduce(`|`, lapply(labels, is.na)), NA)
}

# The values of a function's "...". With a formula, an argument such as weights = w is looked up in
# the data first, as in lm(). A column that is named so is passed on by its name.
further <- function(frame, arguments, caller) {
  data <- if (is.null(arguments[["data"]])) arguments[["y"]] else arguments[["data"]]
  has_formula <- inherits(arguments[["x"]], "formula") || is_name(arguments[["x"]])
  if (!has_formula || !is.list(data)) return(eval(quote(list(...)), frame))
  written <- as.list(eval(quote(substitute(list(...))), frame))[-1]
  values <- lapply(seq_along(written), function(k) {
    as_usual <- function(...) eval(call("...elt", k), frame)
    is_per_row <- isTRUE(names(written)[k] %in% setdiff(PER_ROW, "folds"))
    if (!is_per_row || !any(all.vars(written[[k]]) %in% names(data))) return(as_usual())
    if (is.name(written[[k]])) return(as.character(written[[k]]))
    tryCatch(eval(written[[k]], data, caller), error = as_usual)
  })
  stats::setNames(values, names(written))
}

is_name <- function(value) is.character(value) && length(value) == 1

# The arguments that have a value for each row. A number of folds is not one.
per_row <- function(arguments, data) {
  found <- Filter(Negate(is.null), arguments[intersect(PER_ROW, names(arguments))])
  if (length(found[["folds"]]) == 1 && !is_name(found[["folds"]])) found$folds <- NULL
  Map(function(value, option) {
    if (is_name(value)) {
      if (!value %in% names(data)) stop(option, " names no column of the data.", call. = FALSE)
      value <- data[[value]]
    }
    if (NROW(value) != nrow(data) || NCOL(value) != 1) {
      stop(option, " must be a column's name, or have a value for each row.", call. = FALSE)
    }
    in_days(true_values(value))
  }, found, names(found))
}

special_of <- function(labels) {
  pattern <- "^(?:survival::)?(strata|cluster|frailty|tt|offset)\\(.*"
  ifelse(grepl(pattern, labels, perl = TRUE), sub(pattern, "\\1", labels, perl = TRUE), "")
}

# The columns that strata() and cluster() name. The dot leaves those out.
label_columns <- function(side) {
  if (!any(c("strata", "cluster") %in% all.names(side))) return(character())
  variables <- as.list(attr(stats::terms(stats::as.formula(call("~", side)), allowDotAsName = TRUE),
                            "variables"))[-1]
  is_label <- special_of(vapply(variables, deparse1, "")) %in% c("strata", "cluster")
  parts <- unlist(lapply(variables[is_label], function(each) as.list(each)[-1]))
  vapply(Filter(is.name, parts), as.character, "")
}

# The options, with those that the formula of a model frame gives.
with_specials <- function(beside, frame) {
  kinds <- special_of(names(frame))
  if (any(kinds %in% c("frailty", "tt"))) {
    stop("frailty() and tt() are not supported. For dependent rows, use cluster().", call. = FALSE)
  }
  factors <- attr(attr(frame, "terms"), "factors")
  if (length(factors) && any(factors[kinds != "", colSums(factors > 0) > 1])) {
    stop("strata() and cluster() cannot be part of an interaction. Add them as terms of their own.",
         call. = FALSE)
  }
  for (kind in setdiff(kinds[-1], "")) {
    parts <- c(unname(as.list(frame)[kinds == kind]), unname(beside[names(beside) == kind]))
    if (kind == "cluster" && length(parts) > 1) {
      stop("The clusters are given twice. Keep one cluster() or cluster =.", call. = FALSE)
    }
    beside[[kind]] <- if (kind == "offset") c(Reduce(`+`, parts)) else crossed(parts)
  }
  beside
}

# From successes and failures: their shares, and the trials times any weights.
as_trials <- function(y, weights) {
  if (any(y < 0)) {
    stop("cbind() holds a negative count. Its columns are the successes and the failures.", call. = FALSE)
  }
  trials <- y[, 1] + y[, 2]
  list(y = y[, 1] / ifelse(trials > 0, trials, 1),
       weights = if (is.null(weights)) trials else trials * weights)
}
