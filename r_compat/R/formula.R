# A formula is evaluated by R itself, so that every R function and contrast means what it does in
# lm(). Python receives the finished matrix, with the columns of each term.

MAX_INTERACTIONS <- 200000

# At most how many terms a right side stands for. terms() would run for hours before it said so.
count_terms <- function(side, dot) {
  # A long sum is a deep tree, so its left edge is walked in a loop.
  steps <- list()
  operators <- c("+", "-", "*", ":", "/", "%in%", "^", "(")
  while (is.call(side) && is.name(side[[1]]) && as.character(side[[1]]) %in% operators) {
    if (length(side) == 3) {
      steps[[length(steps) + 1]] <- list(operator = as.character(side[[1]]), right = side[[3]])
    }
    side <- side[[2]]
  }
  count <- if (identical(side, quote(.))) dot else 1
  for (step in rev(steps)) {
    right <- count_terms(step$right, dot)
    power <- if (is.numeric(step$right)) max(1, min(step$right, count, 100), na.rm = TRUE) else 1
    count <- switch(step$operator, "+" = , "/" = count + right, ":" = count * right,
                    "*" = count + right + count * right, "^" = sum(choose(count, seq_len(power))),
                    count)
    if (count > MAX_INTERACTIONS + dot) {
      stop("The formula expands to too many interactions: the limit is 200,000. Use a lower ",
           "power, or fewer variables.", call. = FALSE)
    }
  }
  count
}

# A list such as list(x =, y =) serves as a frame, as it does in lm().
as_model_data <- function(data) {
  if (!is.list(data) || is.object(data) || is.null(names(data))) return(data)
  rows <- unique(vapply(data, NROW, 0))
  if (length(rows) == 1) structure(data, class = "data.frame", row.names = seq_len(rows)) else data
}

# The data with their true values, and with NA for the marks of missing ones, which are listed.
cleaned <- function(data) {
  columns <- lapply(data, true_values)
  marks <- Map(marks_in, columns, names(data), is_plink(names(data)))
  is_marked <- lengths(marks) > 0
  columns[is_marked] <- Map(without_marks, columns[is_marked], marks[is_marked])
  list(data = structure(columns, class = "data.frame", row.names = attr(data, "row.names")),
       marks = marks[is_marked])
}

# Notes by their codes, on the columns that were left out of the dot and on how others were read.
formula_notes <- function(aside, marks, frame) {
  about <- function(text, names) {
    shown <- paste0("'", names[seq_len(min(8, length(names)))], "'", collapse = ", ")
    if (length(names) > 8) shown <- paste(shown, "and", length(names) - 8, "more")
    if (length(names)) sprintf(text, shown)
  }
  having <- function(test) names(frame)[vapply(frame, test, NA)]
  is_text <- vapply(marks, is.character, NA)
  is_polynomial <- function(column) {
    is.ordered(column) && is.null(attr(column, "contrasts")) &&
      identical(getOption("contrasts")[[2]], "contr.poly")
  }
  set_aside <- "Set aside, and not among the predictors: %s"
  c(character(),
    row_names = about(paste(set_aside, "(holds row names)."), aside$row_names),
    identifiers = about(paste(set_aside, "(PLINK's identifiers)."), aside$identifiers),
    empty_columns = about("Columns with no values are left out: %s.", aside$empty_columns),
    marked_missing = about("Taken as missing: '?' in %s.", names(marks)[is_text]),
    marked_missing = about("Taken as missing: PLINK's -9, or 0 for a sex or a status, in %s.",
                           names(marks)[!is_text]),
    labelled_codes = about(paste("Codes with value labels are taken as numbers: %s. If they are",
                                 "categories, use factor() in the formula, or --factor."),
                           having(has_labelled_codes)),
    ordered_factor = about(paste("Ordered factors get R's polynomial contrasts: %s. In Python, or",
                                 "in a frame passed as x, they would get dummies."),
                           having(is_polynomial)))
}

# Python looks at these for identifiers, stray words, and levels that are spelled twice.
text_columns <- function(frame, data) {
  is_text <- function(column, name) {
    is.character(column) || (is.factor(column) && (name %in% names(data) || nlevels(column) <= 10))
  }
  lapply(as.list(frame)[unlist(Map(is_text, frame, names(frame)))], function(column) {
    if (is.factor(column)) factor(column, ordered = FALSE) else column
  })
}

# With the dot written out. Removed columns are then no longer named, so their NA drop no rows.
without_dot <- function(formula, dot) {
  simple <- stats::formula(stats::terms(formula, data = dot, simplify = TRUE))
  environment(simple) <- environment(formula)
  simple
}

from_formula <- function(arguments) {
  formula <- arguments[["x"]]
  if (is.character(formula) && length(formula) == 1) {
    formula <- stats::as.formula(formula, env = globalenv())
  }
  if (!inherits(formula, "formula")) {
    if (inherits(arguments[["y"]], "Surv") && is.null(arguments[["family"]])) arguments$family <- "cox"
    if (!is.null(arguments[["start"]])) arguments[c("y", "start")] <- lapply(arguments[c("y", "start")], in_days)
    return(arguments)
  }
  data <- if (is.null(arguments[["data"]])) arguments[["y"]] else arguments[["data"]]
  data <- as_model_data(data)
  if (length(formula) != 3 || !is.data.frame(data)) {
    stop("A formula needs an outcome, as in y ~ ., and a data frame as data.", call. = FALSE)
  }
  count_terms(formula[[3]], ncol(data))
  clean <- cleaned(data)
  data <- clean$data
  scope <- list2env(SPECIALS, parent = environment(formula))
  environment(formula) <- scope
  status <- arguments[["status"]]
  if (is.character(status) && length(status) == 1) {
    formula[[2]] <- call("Surv", formula[[2]], as.name(status))
  } else if (!is.null(status)) {
    scope$.status <- status
    formula[[2]] <- call("Surv", formula[[2]], quote(.status))
  }
  for (name in intersect(if (is.character(arguments[["adjust"]])) arguments$adjust, names(data))) {
    formula[[3]] <- call("+", formula[[3]], as.name(name))
  }
  # A column that an option names is not part of the dot.
  beside <- per_row(arguments, data)
  named <- unlist(Filter(is_name, arguments[names(beside)]))
  labels <- setdiff(label_columns(formula[[3]]), all.vars(formula[[2]]))
  dot <- data
  dot[c(setdiff(named, all.vars(formula)), intersect(labels, names(data)))] <- NULL
  chosen <- all.vars(formula)
  aside <- if ("." %in% chosen) lapply(not_predictors(dot), setdiff, chosen)
  dot[unlist(aside)] <- NULL
  terms <- stats::terms(without_dot(formula, dot))
  if (!attr(terms, "intercept")) {
    stop("Every model has an intercept. Remove the '- 1' or '+ 0' from the formula.", call. = FALSE)
  }
  frame <- stats::model.frame(terms, data, na.action = stats::na.pass)
  # A variable may come from outside the data.
  for (k in which(vapply(frame, is.object, NA))) frame[[k]] <- true_values(frame[[k]])
  beside <- with_specials(beside, frame)
  is_predictor <- c(FALSE, special_of(names(frame))[-1] == "")
  notes <- formula_notes(aside, clean$marks[names(clean$marks) %in% c(all.vars(terms), named)],
                         frame[is_predictor])
  y <- frame[[1]]
  if (inherits(y, "Surv") && !is_survival(y)) stop(ONLY_RIGHT, call. = FALSE)
  has_trials <- NCOL(y) == 2 && !is_survival(y) && "binomial" %in% arguments[["family"]][1]
  # Of several outcomes, each uses its own complete rows.
  is_many <- NCOL(y) > 1 && !is_survival(y) && !has_trials
  complete <- stats::complete.cases(if (is_many) frame[-1] else frame)
  for (values in beside) complete <- complete & !is.na(values)
  arguments[names(beside)] <- lapply(beside, `[`, complete)
  frame <- frame[complete, , drop = FALSE]
  # As in lm(), a level that no row has gets no column.
  for (k in which(is_predictor)) {
    if (is.factor(frame[[k]]) && !all(levels(frame[[k]]) %in% frame[[k]])) {
      frame[[k]] <- droplevels(frame[[k]])
    }
  }
  labels <- attr(terms, "term.labels")
  is_plain <- special_of(labels) == ""
  if (!any(is_plain)) stop("The formula leaves no predictors. Name at least one.", call. = FALSE)
  if (!all(is_plain)) terms <- stats::terms(stats::reformulate(labels[is_plain], env = scope))
  x <- stats::model.matrix(terms, frame)
  plain <- function(names) gsub("`", "", names, fixed = TRUE)
  labels <- plain(attr(terms, "term.labels"))
  columns <- split(seq_len(ncol(x) - 1), factor(attr(x, "assign")[-1], seq_along(labels), labels))
  colnames(x) <- plain(colnames(x))
  arguments[c("data", "status")] <- NULL
  noted <- list(matrix = x[, -1, drop = FALSE], notes = notes,
                chosen = setdiff(colnames(x), setdiff(names(data), chosen)))
  arguments$x <- list(model_matrix = structure(noted, class = "pycovtest_noted"), terms = columns,
                      dropped = sum(!complete), text = text_columns(frame[is_predictor], data))
  arguments$y <- if (NCOL(y) > 1) unclass(y)[complete, , drop = FALSE] else y[complete]
  if (has_trials) arguments[c("y", "weights")] <- as_trials(arguments$y, arguments[["weights"]])
  if (is_survival(y) && is.null(arguments[["family"]])) arguments$family <- "cox"
  arguments
}
