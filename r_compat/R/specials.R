# The parts of a formula that are not predictors: a survival outcome, offsets, strata and clusters.

SPECIALS <- c("offset", "strata", "cluster")
ONLY_RIGHT <- "Only right censoring is supported, with or without a time of entry."
NO_RANDOM_EFFECTS <- "There are no random effects. For dependent rows, use cluster()."
NO_PENALTY <- "It would lose its penalty. Name its variables as plain terms, or in splines::ns()."
# Terms to which R's modelling functions give a meaning that no column can have.
UNSUPPORTED <- c(
  frailty = NO_RANDOM_EFFECTS, frailty.gamma = NO_RANDOM_EFFECTS, frailty.gaussian = NO_RANDOM_EFFECTS,
  frailty.t = NO_RANDOM_EFFECTS, "||" = NO_RANDOM_EFFECTS, ridge = NO_PENALTY, pspline = NO_PENALTY,
  tt = "Split the follow-up into rows, and use Surv(start, stop, status).", strat = "Write strata().")

is_survival <- function(y) isTRUE(attr(y, "type") %in% c("right", "counting"))

in_days <- function(time) if (inherits(time, "difftime")) as.numeric(time, units = "days") else time

# This stands in for survival's Surv, which need not be attached.
survival_times <- function(time, time2, event, type = c("right", "counting")) {
  has_start <- !missing(time2) && !missing(event)
  if (!all(type %in% c("right", "counting"))) refuse(ONLY_RIGHT)
  status <- if (!missing(event)) event else if (!missing(time2)) time2 else rep(1, NROW(time))
  times <- if (has_start) list(start = time, stop = time2) else list(time = time)
  is_time <- function(values) NCOL(values) == 1 && !is.factor(values) && !is.character(values)
  if (!(is.numeric(status) || is.logical(status)) || !all(vapply(times, is_time, NA))) {
    refuse("Surv() takes a numeric time, or a start and a stop, and one numeric or logical status.")
  }
  if (length(status) != 1 && any(lengths(times) != length(status))) {
    refuse("The times and the status differ in length. Give each a value for each row.")
  }
  structure(do.call(cbind, c(lapply(times, in_days), list(status = status))),
            type = if (has_start) "counting" else "right")
}

# One label for each combination, and NA where any is.
crossed <- function(labels) {
  if (length(labels) == 1) return(labels[[1]])
  key <- do.call(paste, lapply(unname(labels), function(each) match(each, unique(each))))
  replace(key, Reduce(`|`, lapply(labels, is.na)), NA)
}

# This stands in for survival's strata, and names its levels alike: each combination that occurs,
# as "site=2, sex=f" unless all the columns are text or factors.
strata_factor <- function(...) {
  columns <- unname(lapply(list(...), true_values))
  if (length(unique(lengths(columns))) != 1) refuse("strata() takes columns of the data, and no option.")
  key <- crossed(columns)
  first <- which(!duplicated(key) & !is.na(key))
  values <- lapply(columns, `[`, first)
  parts <- lapply(values, as.character)
  if (!all(vapply(columns, function(column) is.character(column) || is.factor(column), NA))) {
    parts <- Map(paste0, lapply(as.list(substitute(list(...)))[-1], deparse1), "=", parts)
  }
  sorted <- do.call(order, values)
  levels <- make.unique(do.call(paste, c(unname(parts), sep = ", ")))[sorted]
  structure(match(key, key[first][sorted]), levels = levels, class = "factor")
}

# A variable as it is to be evaluated. The functions go into the call, where they hide no column
# that is named strata or cluster.
with_stand_in <- function(variable) {
  if (!is.call(variable) || !is.name(variable[[1]])) return(variable)
  variable[[1]] <- switch(function_name(variable), strata = strata_factor, cluster = identity,
                          variable[[1]])
  variable
}

# For each variable, the special that it is, or "".
special_of <- function(variables) {
  names <- vapply(variables, function_name, "")
  ifelse(names %in% SPECIALS, names, "")
}

# The columns that strata() and cluster() name. The dot leaves those out.
label_columns <- function(mentions) {
  labels <- mentioned(mentions, function(m) function_name(m$variable) %in% c("strata", "cluster"))
  parts <- unlist(lapply(labels, function(each) as.list(each)[-1]))
  vapply(Filter(is.name, parts), as.character, "")
}

# Refuse a term that would be tested as plain columns, or lost. `value_of` evaluates an expression.
check_mention <- function(mention, value_of) {
  variable <- mention$variable
  name <- function_name(variable)
  shown <- function() deparse1(variable)
  if (name %in% names(UNSUPPORTED)) refuse(shown(), " is not supported. ", UNSUPPORTED[[name]])
  if (name == "|" && !(is.logical(value_of(variable[[2]])) && is.logical(value_of(variable[[3]])))) {
    refuse("(", shown(), ") is not supported. ", NO_RANDOM_EFFECTS, " For a logical or, use I().")
  }
  if (name %in% c("offset", "cluster") && mention$is_crossed) {
    refuse(shown(), " cannot be part of an interaction. Add it as a term of its own.")
  }
  if (name == "offset" && mention$is_removed) {
    caution("As in lm(), ", shown(), " is added whatever sign it has. To subtract it, put the minus ",
            "sign inside.")
  }
}

# survival marks a penalized term by its class, whatever it is called.
check_not_penalized <- function(column, name) {
  if (inherits(column, "coxph.penalty")) refuse(name, " is a penalized term of coxph. ", NO_PENALTY)
}

# The options, with those that the variables of a model frame give.
with_specials <- function(beside, frame, kinds) {
  for (kind in setdiff(kinds, "")) {
    parts <- c(unname(as.list(frame)[kinds == kind]), unname(beside[names(beside) == kind]))
    if (any(vapply(parts, NCOL, 0) != 1)) refuse(kind, "() takes one column, and this is a matrix.")
    if (kind == "cluster" && length(parts) > 1) {
      refuse("The clusters are given twice. Keep one cluster() or cluster =.")
    }
    beside[[kind]] <- if (kind == "offset") c(Reduce(`+`, parts)) else crossed(parts)
  }
  beside
}

# glmnet's stratifySurv() keeps the strata in an attribute of the outcome.
own_strata <- function(y) if (inherits(y, "Surv")) attr(y, "strata", exact = TRUE)

without_strata <- function(y) {
  if (is.null(own_strata(y))) return(y)
  structure(y, strata = NULL, class = setdiff(class(y), "stratifySurv"))
}

# The strata of the outcome, crossed with any others.
all_strata <- function(y, others) {
  strata <- Filter(Negate(is.null), list(true_values(own_strata(y)), others))
  if (any(lengths(strata) != NROW(y))) refuse("strata must have a value for each row.")
  if (length(strata)) crossed(strata)
}

# From successes and failures: their shares, and the trials times any weights.
as_trials <- function(y, weights, row_name) {
  if (any(y < 0)) {
    refuse("cbind() holds a negative count in ", row_name(which(rowSums(y < 0) > 0)[1]),
           ". Its columns are the successes and the failures.")
  }
  trials <- y[, 1] + y[, 2]
  list(y = y[, 1] / ifelse(trials > 0, trials, 1),
       weights = if (is.null(weights)) trials else trials * weights)
}
