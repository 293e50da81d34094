# Plots in base graphics.

qqpval <- function(p, cone = TRUE, log = TRUE, add = FALSE, col = 1, pch = 1, ...) {
  if (inherits(p, "pycovtest")) return(draw_qq(log_reported(p), cone, log, add, col, pch, ...))
  if (!is.numeric(p) || any(p < 0 | p > 1, na.rm = TRUE)) {
    stop("p must hold p-values, between 0 and 1.", call. = FALSE)
  }
  if (log && any(p == 0, na.rm = TRUE)) warning("P-values of 0 are drawn at 1e-300.", call. = FALSE)
  draw_qq(base::log(pmax(p, 1e-300)), cone, log, add, col, pch, ...)
}

# A frame whose settings the caller's own arguments can override.
new_plot <- function(x, y, defaults, ...) {
  own <- list(...)
  settings <- c(own, defaults[setdiff(names(defaults), names(own))])
  do.call(graphics::plot, c(list(range(x, finite = TRUE), range(y, finite = TRUE), type = "n"), settings))
}

draw_qq <- function(log_p, cone = TRUE, log = TRUE, add = FALSE, col = 1, pch = 1, ...) {
  log_p <- sort(log_p)
  count <- length(log_p)
  if (!count) stop("There is no p-value to plot.", call. = FALSE)
  scale <- if (log) function(p) -log10(p) else identity
  ranks <- seq_len(count)
  expected <- scale(ranks / (count + 1))
  observed <- if (log) -log_p / base::log(10) else exp(log_p)
  if (!add) {
    band <- lapply(c(0.025, 0.975), function(q) scale(stats::qbeta(q, ranks, count + 1 - ranks)))
    what <- if (log) "-log10(p)" else "p"
    new_plot(c(0, expected), c(0, observed, if (cone) unlist(band)),
             list(xlab = paste("Expected", what), ylab = paste("Observed", what)), ...)
    if (cone) {
      graphics::polygon(c(expected, rev(expected)), c(band[[1]], rev(band[[2]])), col = "grey88",
                        border = NA)
    }
    graphics::abline(0, 1, col = "grey50")
  }
  graphics::points(expected, observed, col = col, pch = pch)
  invisible(NULL)
}

label_lines <- function(ends, names, colors) {
  shown <- order(-abs(ends))[seq_len(min(15, length(ends)))]
  shown <- shown[order(ends[shown])]
  at <- ends[shown]
  gap <- 0.8 * graphics::strheight("M") * 1.3
  for (k in seq_along(at)[-1]) at[k] <- max(at[k], at[k - 1] + gap)
  graphics::mtext(names[shown], 4, 0.3, at = at - mean(at - ends[shown]), las = 1, cex = 0.75,
                  col = colors[shown])
}

line_colors <- function(count) grDevices::hcl.colors(max(count, 2), "Dark 3")

# The arguments after `breaks` are those of CRAN's plot methods.
draw_path <- function(result, drawing, xvar = c("norm", "step", "df", "arc.length", "lambda"),
                      breaks = TRUE, plottype = "coefficients", type = plottype, omit.zeros = TRUE,
                      eps = 0, ...) {
  coef <- drawing$coef
  if (!length(coef)) stop("No variable enters this path.", call. = FALSE)
  xvar <- match.arg(xvar)
  position <- switch(xvar,
    norm = rowSums(abs(coef)), step = seq_len(nrow(coef)) - 1, df = result[["df"]],
    arc.length = cumsum(c(0, result[["arc.length"]])), lambda = drawing$lambda)
  type <- match.arg(type, c("coefficients", "Cp", "aic", "bic"))
  if (length(position) != nrow(coef) || (type != "coefficients" && is.null(result[[type]]))) {
    stop("This result cannot be drawn as ", type, " against ", xvar, ".", call. = FALSE)
  }
  label <- if (xvar == "norm") "L1 norm" else xvar
  if (type != "coefficients") {
    new_plot(position, result[[type]], list(xlab = label, ylab = type), ...)
    return(graphics::lines(position, result[[type]], type = "b"))
  }
  old <- graphics::par(mar = c(4.5, 4.5, if (is.null(drawing$rows)) 2.5 else 7, 5))
  on.exit(graphics::par(old))
  new_plot(position, coef, list(xlab = label, ylab = "Standardized coefficient"), ...)
  if (breaks) graphics::abline(v = position, col = "grey88")
  graphics::abline(h = 0, col = "grey50")
  colors <- line_colors(ncol(coef))
  graphics::matlines(position, coef, lty = 1, lwd = 1.5, col = colors)
  label_lines(coef[nrow(coef), ], drawing$names, colors)
  if (length(drawing$rows)) {
    rows <- result$table[drawing$rows, ]
    p_values <- vapply(rows[[reported(result)]], format.pval, "", digits = 2)
    labels <- paste0(rows$variable, ": ", p_values)
    graphics::axis(3, position[drawing$knots], labels, las = 2, cex.axis = 0.7, gap.axis = 0)
  }
}

draw_intervals <- function(table, ...) {
  table <- table[seq_len(min(nrow(table), 40)), ]
  middle <- if (is.null(table$estimate)) table$coefficient else table$estimate
  rows <- rev(seq_len(nrow(table)))
  new_plot(c(0, middle, table$lower, table$upper), c(0.5, nrow(table) + 0.5),
           list(xlab = "Effect", ylab = "", yaxt = "n"), ...)
  edge <- graphics::par("usr")
  graphics::abline(v = 0, col = "grey50")
  graphics::segments(pmax(table$lower, edge[1]), rows, pmin(table$upper, edge[2]), rows)
  graphics::points(middle, rows, pch = 19)
  graphics::axis(2, rows, table$variable, las = 1, cex.axis = 0.8)
}

draw_steps <- function(names, heights, ...) {
  rows <- seq_len(min(length(names), 40))
  heights <- as.matrix(heights)[rows, , drop = FALSE]
  new_plot(rows, c(0, 2, heights), list(xlab = "", ylab = "-log10(p)", xaxt = "n"), ...)
  kinds <- seq_len(ncol(heights))
  graphics::abline(h = -log10(0.05), lty = 2, col = "grey50")
  graphics::matpoints(rows, heights, pch = kinds, col = kinds)
  graphics::axis(1, rows, names[rows], las = 2, cex.axis = 0.8)
  if (ncol(heights) > 1) {
    graphics::legend("topright", colnames(heights), pch = kinds, col = kinds, bty = "n")
  }
}

draw_lambdas <- function(result, variance = NULL, ...) {
  conservative <- identical(variance, "conservative")
  log_p <- if (conservative) result$table$log_p_conservative else log_reported(result)
  heights <- matrix(-log_p / log(10), length(result$lambda), byrow = TRUE)
  old <- graphics::par(mar = c(4.5, 4.5, 2.5, 5))
  on.exit(graphics::par(old))
  new_plot(result$lambda, c(0, heights), list(xlab = "Lambda", ylab = "-log10(p)",
                                              log = if (all(result$lambda > 0)) "x" else ""), ...)
  colors <- line_colors(ncol(heights))
  graphics::matlines(result$lambda, heights, lty = 1, col = colors)
  if (conservative) graphics::lines(result$lambda, -log10(result$boundary), lty = 2)
  label_lines(heights[1, ], result$table$variable[seq_len(ncol(heights))], colors)
}

draw_curve <- function(table, se = TRUE, ...) {
  reach <- se * table$standard_error
  new_plot(table$s, c(table$error - reach, table$error + reach),
           list(xlab = "s", ylab = "Cross-validated error"), ...)
  graphics::segments(table$s, table$error - reach, table$s, table$error + reach, col = "grey70")
  graphics::lines(table$s, table$error, type = "b", pch = 20)
}

draw_scores <- function(result, type = NULL, ...) {
  kinds <- c("model", "sand", "model.cons", "sand.cons")
  if (is.null(type)) return(draw_qq(log_reported(result), ...))
  type <- match.arg(type, c("all", kinds))
  if (type != "all") return(qqpval(result[[paste0("p.", type)]], ...))
  qqpval(result$p.model, ...)
  for (k in 2:4) qqpval(result[[paste0("p.", kinds[k])]], add = TRUE, col = k, pch = k)
  graphics::legend("topleft", kinds, col = 1:4, pch = 1:4, bty = "n")
}

plot.pycovtest <- function(x, ...) {
  drawing <- extras(x)$drawing
  table <- x$table
  methods <- c("covariance", "debiased", "score", "multiple", "simple")
  switch(drawing$kind,
    path = draw_path(x, drawing, ...),
    intervals = draw_intervals(table, ...),
    steps = draw_steps(table$variable, -table$log_p / log(10), ...),
    compare = draw_steps(table$variable, -log10(pmax(as.matrix(table[methods]), 1e-300)), ...),
    lambdas = draw_lambdas(x, ...),
    curve = draw_curve(table, ...),
    qq = draw_scores(x, ...))
  invisible(x)
}
