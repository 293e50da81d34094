# A formula is evaluated by R itself, so that every R function and contrast means what it does in
# lm(). Python receives the finished matrix, with the columns of each term.

from_formula <- function(arguments) {
  formula <- arguments[["x"]]
  if (is.character(formula) && length(formula) == 1) {
    formula <- stats::as.formula(formula, env = globalenv())
  }
  if (!inherits(formula, "formula")) {
    if (inherits(arguments[["y"]], "Surv") && is.null(arguments[["family"]])) arguments$family <- "cox"
    return(arguments)
  }
  data <- if (is.null(arguments[["data"]])) arguments[["y"]] else arguments[["data"]]
  if (length(formula) != 3 || !is.data.frame(data)) {
    stop("A formula needs an outcome, as in y ~ ., and a data frame as data.", call. = FALSE)
  }
  scope <- new.env(parent = environment(formula))
  scope$Surv <- function(time, event) {
    if (missing(event) || !(is.numeric(event) || is.logical(event))) {
      stop("Surv() takes a time and a numeric or logical status.", call. = FALSE)
    }
    structure(cbind(time, status = event), type = "right")
  }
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
  # The column that cluster names is not part of the dot.
  cluster <- arguments[["cluster"]]
  dot <- data
  if (is.character(cluster) && length(cluster) == 1) {
    if (!cluster %in% names(data)) stop("cluster names no column of the data.", call. = FALSE)
    if (!cluster %in% all.vars(formula)) dot[[cluster]] <- NULL
    cluster <- data[[cluster]]
  }
  if (!is.null(cluster) && NROW(cluster) != nrow(data)) {
    stop("cluster must be a column's name, or have a label for each row.", call. = FALSE)
  }
  terms <- stats::terms(formula, data = dot, simplify = TRUE)
  if (!attr(terms, "intercept") || length(attr(terms, "offset"))) {
    stop("Every model has an intercept, and offset() is not supported.", call. = FALSE)
  }
  if (any(grepl("^(survival::)?(strata|cluster|frailty|tt)\\(", rownames(attr(terms, "factors"))))) {
    stop("strata(), cluster(), frailty() and tt() are not supported. For clusters, pass the ",
         "argument cluster.", call. = FALSE)
  }
  # Simplified, the formula no longer names removed columns, whose NA would drop rows.
  frame <- stats::model.frame(stats::formula(terms), data, na.action = stats::na.pass)
  whole <- frame[-1]
  y <- frame[[1]]
  is_survival <- identical(attr(y, "type"), "right")
  if (inherits(y, "Surv") && !is_survival) stop("Only right censoring is supported.", call. = FALSE)
  # Of several outcomes, each uses its own complete rows.
  is_many <- NCOL(y) > 1 && !is_survival
  if (is_many && NCOL(y) == 2 && "binomial" %in% arguments[["family"]][1]) {
    stop("Counts of successes and failures are not supported. Give one row for each trial; ",
         "for two binary outcomes, pass x and y.", call. = FALSE)
  }
  complete <- stats::complete.cases(if (is_many) whole else frame)
  if (!is.null(cluster)) {
    complete <- complete & !is.na(cluster)
    arguments$cluster <- cluster[complete]
  }
  frame <- frame[complete, , drop = FALSE]
  # As in lm(), a level that no row has gets no column.
  for (k in seq_along(frame)[-1]) {
    if (is.factor(frame[[k]]) && !all(levels(frame[[k]]) %in% frame[[k]])) {
      frame[[k]] <- droplevels(frame[[k]])
    }
  }
  x <- stats::model.matrix(attr(frame, "terms"), frame)
  plain <- function(names) gsub("`", "", names, fixed = TRUE)
  labels <- plain(attr(attr(frame, "terms"), "term.labels"))
  columns <- split(seq_len(ncol(x) - 1), factor(attr(x, "assign")[-1], seq_along(labels), labels))
  colnames(x) <- plain(colnames(x))
  arguments[c("data", "status")] <- NULL
  arguments$x <- list(model_matrix = x[, -1, drop = FALSE], terms = columns,
                      dropped = sum(!complete), text = Filter(is.character, as.list(frame[-1])))
  arguments$y <- if (NCOL(y) > 1) unclass(y)[complete, , drop = FALSE] else y[complete]
  if (is_survival && is.null(arguments[["family"]])) arguments$family <- "cox"
  arguments
}
