# tidy(), glance() and confint().

TIDY_NAMES <- c(variable = "term", lower = "conf.low", upper = "conf.high")
NO_INTERVALS <- paste(
  "This result has no intervals. lasso_inference, score_test, selective_test, max_t_test and",
  "debiased_test give them unless level is NULL, but not for groups or SCAD; and so does",
  "bootstrap.path.")

# mice passes these to every tidy(), for the sake of mixed and additive models.
MICE_ARGUMENTS <- c("effects", "parametric")
POOL_HERE <- "Pass the imputations as data, and the test pools them itself."

warn_of_pooling <- function(result) {
  if (is.null(result$table[["std_error"]])) {
    caution("This result has no standard errors, so mice::pool cannot take it. ", POOL_HERE)
  } else if (!is.null(result$table[["p_naive"]])) {
    caution("These standard errors ignore the selection, so mice::pool would give p-values that are ",
            "too small. ", POOL_HERE)
  }
}

# The table with intervals as they are asked for. By default it keeps any that it has.
with_intervals <- function(result, conf.int, conf.level) {
  table <- result$table
  if (!is.null(conf.int)) check_flags(conf.int = conf.int)
  if (!is.null(conf.int) && !conf.int) return(table[setdiff(names(table), c("lower", "upper"))])
  if (!is.null(conf.level)) {
    table[c("lower", "upper")] <- confint.pycovtest(result, level = conf.level)
  } else if (!is.null(conf.int) && is.null(table[["lower"]])) {
    caution("Not used: conf.int. ", NO_INTERVALS)
  }
  table
}

# As in broom, standard errors and statistics stay on the scale of the linear predictor.
exponentiated <- function(table) {
  effects <- c("estimate", "coefficient", "mean", "lower", "upper", "lower_naive", "upper_naive")
  columns <- intersect(effects, names(table))
  if (!length(columns)) caution("Not used: exponentiate. This result has no estimates.")
  table[columns] <- lapply(table[columns], exp)
  table
}

tidy.pycovtest <- function(x, conf.int = NULL, conf.level = NULL, exponentiate = FALSE, ...) {
  dots <- list(...)
  is_for_mice <- all(MICE_ARGUMENTS %in% names(dots))
  if (is_for_mice) {
    dots[MICE_ARGUMENTS] <- NULL
    warn_of_pooling(x)
  }
  warn_unused(dots)
  check_flags(exponentiate = exponentiate)
  table <- with_intervals(x, conf.int, conf.level)
  if (exponentiate) table <- exponentiated(table)
  # p.value is the p-value that has the stars, whichever column holds it.
  renamed <- TIDY_NAMES
  # In broom, a term is a row.
  if (!is.null(table[["term"]])) renamed["term"] <- "whole.term"
  if (reported(x) != "p_value") {
    renamed[c("p_value", "log_p", "p_calibrated", "log_p_calibrated")] <-
      c("p.published", "log.p.published", "p.value", "log.p")
  }
  if (is.null(table[["estimate"]])) renamed["coefficient"] <- "estimate"
  known <- names(table) %in% names(renamed)
  names(table) <- ifelse(known, renamed[names(table)], chartr("_", ".", names(table)))
  if (starred(x) != reported(x)) {
    table[c("p.unadjusted", "log.p.unadjusted")] <- table[c("p.value", "log.p")]
    table$p.value <- x$table[[starred(x)]]
    table$log.p <- log(table$p.value)
  }
  first <- intersect(c("outcome", "term", "estimate", "statistic", "p.value"), names(table))
  table[union(first, names(table))]
}

glance.pycovtest <- function(x, ...) {
  warn_unused(list(...))
  p <- x$table[[reported(x)]]
  tests <- if (!is.null(p)) list(tests = sum(!is.na(p)))
  # mice::pool takes one number of degrees of freedom for all the estimates.
  df <- if (!is.null(x$table[["std_error"]])) x$table[["df"]]
  residual <- if (any(is.finite(df))) list(df.residual = min(df, na.rm = TRUE))
  data.frame(c(extras(x)$overview, list(rows = nrow(x$table)), tests, list(notes = length(x$notes)),
               residual))
}

confint.pycovtest <- function(object, parm, level, ..., exponentiate = FALSE) {
  check_flags(exponentiate = exponentiate)
  table <- object$table
  if (is.null(table[["lower"]])) refuse(NO_INTERVALS)
  warn_unused(list(...))
  is_bootstrap <- inherits(object, "pycovtest_bootstrap.path")
  own <- if (is_bootstrap) 0.95 else interval_level(object)
  if (missing(level)) level <- own
  if (!is_number(level) || level <= 0 || level >= 1) refuse("level must be between 0 and 1.")
  tails <- c(1 - level, 1 + level) / 2
  if (is_bootstrap) {
    ends <- t(apply(object$samples, 2, stats::quantile, tails, na.rm = TRUE))
  } else if (isTRUE(all.equal(level, own))) {
    ends <- cbind(table$lower, table$upper)
  } else {
    refuse("These intervals have level ", own, ". Run the test again with level = ", level, ".")
  }
  if (exponentiate) ends <- exp(ends)
  names <- table$variable
  if (!is.null(table[["outcome"]])) names <- paste(table$outcome, names, sep = ":")
  dimnames(ends) <- list(names, paste(format(100 * tails, trim = TRUE, digits = 3), "%"))
  if (missing(parm)) return(ends)
  # Of many outcomes, a variable's name gives its row for each.
  rows_named <- function(name) if (name %in% table$variable) which(table$variable == name) else match(name, names)
  rows <- if (is.numeric(parm)) seq_along(names)[parm] else unlist(lapply(parm, rows_named))
  if (anyNA(rows)) refuse("parm must hold names or positions of the rows: ", toString(names, 60), ".")
  ends[rows, , drop = FALSE]
}

# Format 1 has the level only in the heading of an interval's upper end.
interval_level <- function(result) {
  if (!is_first_format(result)) return(extras(result)$overview[["level"]])
  ends <- grep(" %$", names(extras(result)$summary.table), value = TRUE)
  as.numeric(sub(" %", "", ends[2])) / 50 - 1
}
