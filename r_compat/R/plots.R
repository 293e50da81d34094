# Plots of the tests, in base graphics.

# Call a plotting function with defaults that the caller's own arguments override.
draw_with <- function(draw, defaults, own) {
  do.call(draw, c(defaults[!names(defaults) %in% names(own)], own), quote = TRUE)
}

new_plot <- function(x, y, defaults, ...) {
  frame <- list(x = range(x, finite = TRUE), y = range(y, finite = TRUE), type = "n")
  draw_with(graphics::plot, c(frame, defaults), list(...))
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

# For the covariance test, tau_lars and saved results. It takes the arguments of plot.lars too.
draw_path <- function(result, drawing, xvar = c("norm", "step", "df", "arc.length", "lambda"),
                      breaks = TRUE, plottype = "coefficients", type = plottype, omit.zeros = TRUE,
                      eps = 0, ...) {
  coef <- drawing$coef
  if (!length(coef)) refuse("No variable enters this path.")
  xvar <- match.arg(xvar)
  position <- switch(xvar,
    norm = rowSums(abs(coef)), step = seq_len(nrow(coef)) - 1, df = result[["df"]],
    arc.length = cumsum(c(0, result[["arc.length"]])), lambda = drawing$lambda)
  type <- match.arg(type, c("coefficients", "Cp", "aic", "bic"))
  if (length(position) != nrow(coef) || (type != "coefficients" && is.null(result[[type]]))) {
    refuse("This result cannot be drawn as ", type, " against ", xvar, ".")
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
    curve = draw_errors(x, ...),
    qq = draw_scores(x, ...))
  invisible(x)
}
