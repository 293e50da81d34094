# A formula is evaluated by R itself, so that every R function and contrast means what it does in
# lm(). Python receives the finished matrix, with the columns of each term.

NO_PREDICTORS <- "The formula leaves no predictors. Name at least one."

# A list such as list(x =, y =) serves as a frame, as it does in lm(). One whose elements differ in
# length is only a place to look names up, like an environment.
as_model_data <- function(data, enclosure) {
  if (is.null(data) || is.data.frame(data) || is.environment(data)) return(data)
  if (!is.list(data) || is.object(data) || is.null(names(data))) {
    refuse("data must be a data frame, a named list or an environment. This has class ",
           class(data)[1], ".")
  }
  rows <- unique(vapply(data, NROW, 0))
  if (length(rows) != 1) return(list2env(data, parent = enclosure))
  structure(data, class = "data.frame", row.names = seq_len(rows))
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

# The left side, with a status that was given as an argument. Its values go into `scope`.
with_status <- function(outcome, status, scope) {
  if (is.null(status)) return(outcome)
  if (is_name(status)) return(call("Surv", outcome, as.name(status)))
  scope$.status <- status
  call("Surv", outcome, quote(.status))
}

# The names that the dot stands for, and those that are set aside from it, by the reason.
# `taken` are the columns that have another use, and `chosen` those that the formula names.
dot_columns <- function(data, taken, chosen) {
  if (is.null(data)) {
    refuse("The dot stands for the other columns of data. Pass a data frame, or name the variables.")
  }
  if (anyDuplicated(names(data))) {
    refuse("data has two columns named ", sQuote(names(data)[anyDuplicated(names(data))], FALSE),
           ". Rename one.")
  }
  aside <- lapply(not_predictors(data), setdiff, c(chosen, taken))
  list(names = setdiff(names(data), c(taken, unlist(aside))), aside = aside)
}

# The terms, without the variables that are only removed, so that their NA drop no rows.
model_terms <- function(formula, mentions) {
  terms <- explained("The formula", stats::terms(formula))
  if (!attr(terms, "intercept")) {
    refuse("Every model has an intercept. Remove the '- 1' or '+ 0' from the formula.")
  }
  if (!length(attr(terms, "order"))) refuse(NO_PREDICTORS)
  variables <- variables_of(terms)
  is_used <- seq_along(variables) == 1 | is_in_terms(terms) | special_of(variables) == "offset"
  removed <- mentioned(mentions, function(mention) mention$is_removed)
  lost <- variables[!is_used][!is_among(variables[!is_used], removed)]
  if (length(lost) && !is_among(list(quote(.)), removed)) {
    refuse(quoted_terms(lost), " would drop out of the formula, since it is crossed with no ",
           "variable. Put arithmetic in I().")
  }
  terms <- part_of_terms(terms, TRUE, is_used)
  structure(terms, predvars = as.call(c(quote(list), lapply(variables[is_used], with_stand_in))))
}

# Every row of every variable.
model_frame <- function(terms, data) {
  frame <- explained("The formula", stats::model.frame(terms, data, na.action = stats::na.pass))
  if (!nrow(frame)) refuse("The data have no rows.")
  # A variable may come from outside the data.
  for (k in which(vapply(frame, is.object, NA))) {
    check_not_penalized(frame[[k]], names(frame)[k])
    frame[[k]] <- true_values(frame[[k]])
  }
  if (inherits(frame[[1]], "Surv") && !is_survival(frame[[1]])) refuse(ONLY_RIGHT)
  frame
}

# As in lm(), a level that no row has gets no column.
without_empty_levels <- function(column, name) {
  if (!is.factor(column) || all(levels(column) %in% column)) return(column)
  if (!is.null(attr(column, "contrasts"))) {
    caution("As in lm(), the contrasts of ", sQuote(name, FALSE), " are dropped, since it has ",
            "levels with no rows.")
  }
  droplevels(column)
}

# The columns of the terms that are not specials, the numbers of each term's columns, and the
# levels of the factors that have dummies.
# An interaction with strata() has columns, as in coxph().
model_columns <- function(terms, frame) {
  is_plain <- special_of(variables_of(terms)) == ""
  has_columns <- colSums(attr(terms, "factors")[is_plain, , drop = FALSE]) > 0
  if (!any(has_columns)) refuse(NO_PREDICTORS)
  is_needed <- replace(is_in_terms(terms, has_columns), 1, TRUE)
  terms <- part_of_terms(terms, has_columns, is_needed)
  frame <- frame[is_needed]
  for (k in which(vapply(frame, is.factor, NA))) {
    frame[[k]] <- without_empty_levels(frame[[k]], names(frame)[k])
  }
  x <- explained("The formula", stats::model.matrix(terms, structure(frame, terms = terms)))
  plain <- function(names) gsub("`", "", names, fixed = TRUE)
  labels <- plain(attr(terms, "term.labels"))
  columns <- split(seq_len(ncol(x) - 1), factor(attr(x, "assign")[-1], seq_along(labels), labels))
  colnames(x) <- plain(colnames(x))
  dummies <- names(Filter(function(kind) identical(kind, "contr.treatment"), attr(x, "contrasts")))
  levels <- lapply(frame[dummies], function(column) levels(as.factor(column)))
  list(matrix = x[, -1, drop = FALSE], terms = columns[lengths(columns) > 0],
       levels = stats::setNames(levels, plain(dummies)))
}

# A formula with its dot written out, and the terms of the model, to which the options add.
# `data` is a frame or NULL, and `scope` has the names that it lacks.
read_formula <- function(formula, arguments, data, scope) {
  if (length(formula) != 3) refuse("A formula needs an outcome, as in y ~ a + b.")
  count_terms(formula[[3]], length(data))
  mentions <- mentions(formula[[3]])
  for (mention in mentions) {
    check_mention(mention, function(part) explained("The formula", eval(part, data, scope)))
  }
  warn_of_idle_removal(Filter(function(m) function_name(m$variable) != "offset", mentions),
                       c(".", names(data)))
  outcome <- with_status(formula[[2]], arguments[["status"]], scope)
  adjusted <- intersect(if (is.character(arguments[["adjust"]])) arguments$adjust, names(data))
  chosen <- c(all.vars(formula), adjusted)
  named <- unlist(Filter(is_name, arguments[intersect(PER_ROW, names(arguments))]))
  dot <- NULL
  if (any(vapply(mentions, function(mention) identical(mention$variable, quote(.)), NA))) {
    # A column that an option names is not part of the dot.
    dot <- dot_columns(data, c(all.vars(outcome), setdiff(named, chosen), label_columns(mentions)), chosen)
    formula[[3]] <- with_dot(formula[[3]], joined_by("+", lapply(dot$names, as.name)))
  }
  right <- joined_by("+", c(list(formula[[3]]), lapply(adjusted, as.name)))
  terms <- model_terms(stats::as.formula(call("~", outcome, right), env = scope), mentions)
  list(formula = formula, terms = terms, aside = dot$aside, chosen = chosen,
       used = c(all.vars(attr(terms, "variables")), named))
}

# The arguments for Python, the formula as it was understood, and a function that names the rows.
from_formula <- function(arguments, call) {
  formula <- arguments[["x"]]
  enclosure <- if (is.null(environment(formula))) globalenv() else environment(formula)
  stack <- stack_of(arguments, call)
  if (!is.null(stack)) {
    arguments$data <- stack$data
    given <- intersect(c(PER_ROW, "status"), names(arguments))
    arguments[given] <- lapply(arguments[given], stack$stacked)
    enclosure <- stacked_scope(stack, formula, enclosure)
  }
  source <- as_model_data(arguments[["data"]], enclosure)
  if (is.data.frame(source) && is.null(stack)) warn_of_imputations(source)
  clean <- if (is.data.frame(source)) cleaned(source)
  data <- clean$data
  if (is.environment(source)) enclosure <- source else source <- data
  arguments <- without_one_sided(arguments, source)
  model <- read_formula(formula, arguments, data, list2env(list(Surv = survival_times), parent = enclosure))
  if (!is.null(stack)) model$terms <- with_first_bases(model$terms, stack, data)
  frame <- model_frame(model$terms, data)
  kinds <- special_of(variables_of(model$terms))
  is_predictor <- c(FALSE, kinds[-1] == "")
  notes <- formula_notes(model$aside, clean$marks[names(clean$marks) %in% model$used], frame[is_predictor])

  beside <- with_specials(per_row(arguments, source, nrow(frame)), frame, kinds)
  beside$strata <- all_strata(frame[[1]], beside[["strata"]])
  y <- frame[[1]] <- without_strata(frame[[1]])
  has_trials <- NCOL(y) == 2 && !is_survival(y) && is_binomial(arguments[["family"]])
  # Of several outcomes, each uses its own complete rows.
  is_many <- NCOL(y) > 1 && !is_survival(y) && !has_trials
  action <- na_action_of(arguments[["na.action"]])
  checked <- c(if (is_many && action == "omit") frame[-1] else frame, beside)
  complete <- complete_rows(checked, action, row_namer(rownames(frame)))
  row_name <- row_namer(rownames(frame), which(complete))
  dropped <- sum(!complete)
  if (!is.null(stack)) {
    check_same_gaps(complete, stack)
    dropped <- sum(!complete[seq_len(stack$size)])
    notes <- c(notes, stack$notes)
    arguments$imputation <- factor(stack$set, unique(stack$set))[complete]
  }

  frame <- frame[complete, , drop = FALSE]
  columns <- model_columns(model$terms, frame)
  noted <- list(matrix = columns$matrix, notes = notes,
                chosen = setdiff(colnames(columns$matrix), setdiff(names(data), model$chosen)))
  arguments[c("data", "status", "na.action")] <- NULL
  arguments[names(beside)] <- lapply(beside, `[`, complete)
  arguments$x <- list(model_matrix = structure(noted, class = "pycovtest_noted"), terms = columns$terms,
                      levels = columns$levels, dropped = dropped,
                      rows = if (is.null(stack)) length(complete),
                      text = text_columns(frame[is_predictor], data))
  arguments$y <- if (NCOL(y) > 1) unclass(y)[complete, , drop = FALSE] else y[complete]
  if (has_trials) arguments[c("y", "weights")] <- as_trials(arguments$y, arguments[["weights"]], row_name)
  if (is_survival(y)) arguments$y <- structure(arguments$y, type = attr(y, "type"), class = "Surv")
  list(arguments = arguments, formula = model$formula, row_name = row_name)
}
