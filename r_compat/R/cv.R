# Cross-validation. The folds are drawn in R, as CRAN's packages draw them.

cv.folds <- function(n, folds = 10) {
  if (!is_count(n) || !is_count(folds)) refuse("n and folds must be whole numbers, 1 or more.")
  split(sample.int(n), rep_len(seq_len(folds), n))
}

count_rows <- function(x, data) {
  rows <- if (is.null(data)) x else data
  NROW(if (is.list(rows) && !is.data.frame(rows)) rows[["x"]] else rows)
}

# NULL if the caller has chosen the folds, or if Python is to say what is wrong with their number.
draw_folds <- function(n, count, dots) {
  is_chosen <- any(lengths(dots[c("seed", "foldid", "folds")]) > 0)
  if (!is_chosen && is_count(count) && count > 1 && count <= n) cv.folds(n, count)
}

in_folds <- function(folds) {
  force(folds)
  function(arguments) {
    arguments[c("plot.it", "se")] <- NULL
    if (length(folds)) arguments$foldid <- rep(seq_along(folds), lengths(folds))[order(unlist(folds))]
    arguments
  }
}

cv.lars <- function(x, y, K = 10, index, trace = FALSE, plot.it = TRUE, se = TRUE,
                    type = c("lasso", "lar", "forward.stagewise", "stepwise"),
                    mode = c("fraction", "step"), ...) {
  check_flags(plot.it = plot.it, se = se)
  result <- forward("cv.lars", in_folds(draw_folds(NROW(optional(x)), K, list(...))))
  if (plot.it) plotCVLars(result, se)
  invisible(result)
}

cv.glmpath <- function(x, y, data, family = binomial, weight = NULL, offset = NULL, nfold = 10,
                       fraction = seq(0, 1, length = 100), type = c("loglik", "response"),
                       mode = c("norm", "lambda"), plot.it = TRUE, se = TRUE, ...) {
  check_flags(plot.it = plot.it, se = se)
  folds <- draw_folds(count_rows(optional(x), optional(data)), nfold, list(...))
  result <- forward("cv.glmpath", in_folds(folds))
  with_folds(result, folds, plot.it, se)
}

cv.coxpath <- function(data, method = c("breslow", "efron"), nfold = 5,
                       fraction = seq(0, 1, length = 100), mode = c("norm", "lambda"),
                       plot.it = TRUE, se = TRUE, ...) {
  check_flags(plot.it = plot.it, se = se)
  folds <- draw_folds(count_rows(NULL, optional(data)), nfold, list(...))
  result <- forward("cv.coxpath", function(arguments) {
    if (!any(c("within_fold", "within.fold") %in% names(arguments))) arguments$within_fold <- TRUE
    in_folds(folds)(arguments)
  })
  with_folds(result, folds, plot.it, se)
}

with_folds <- function(result, folds, plot.it, se) {
  if (length(folds)) result$folds <- folds
  if (plot.it) draw_errors(result, se)
  invisible(result)
}

error.bars <- function(x, upper, lower, width = 0.02, ...) {
  if (!is.numeric(x) || !is.numeric(upper) || !is.numeric(lower) || !is_number(width)) {
    refuse("x, upper, lower and width must be numbers.")
  }
  half <- width * diff(range(x))
  graphics::segments(x, lower, x, upper, ...)
  for (end in list(lower, upper)) graphics::segments(x - half, end, x + half, end, ...)
  range(upper, lower)
}

draw_curve <- function(s, error, spread, se, labels, ...) {
  check_flags(se = se)
  new_plot(s, c(error - spread, error + spread), labels, ...)
  if (se) error.bars(s, error + spread, error - spread, width = 0.3 / length(s), col = "grey70")
  graphics::lines(s, error, type = "b", pch = 20)
  graphics::abline(v = s[which.min(error)], col = ACCENT, lty = 2)
  invisible(NULL)
}

plotCVLars <- function(cv.lars.object, se = TRUE) {
  cv <- cv.lars.object
  check_fit(cv, "cv", "cv.lars")
  label <- if (identical(cv$mode, "step")) "Number of steps" else "Fraction of final L1 norm"
  draw_curve(cv$index, cv$cv, cv$cv.error, se, list(xlab = label, ylab = "Cross-Validated MSE"))
}

draw_errors <- function(result, se = TRUE, ...) {
  about <- c(extras(result)$overview, list(mode = "s", measure = "Cross-validated error"))
  label <- extras(result)$drawing[["label"]]
  draw_curve(result$table$s, result$table$error, result$table$standard_error, se,
             list(xlab = c(label, about[["mode"]])[1], ylab = about[["measure"]]), ...)
}
