# Plots of the tests of a graph's edges.

# A result that was saved without its nodes has them in its table.
edges_of <- function(result) {
  drawing <- extras(result)$drawing
  if (!is.null(drawing[["nodes"]])) return(list(nodes = drawing$nodes, pairs = matrix(drawing$pairs, ncol = 2)))
  ends <- c(result$table$node1, result$table$node2)
  list(nodes = unique(ends), pairs = matrix(match(ends, unique(ends)), ncol = 2))
}

# Nodes on a circle; the smaller its p-value, the thicker an edge.
draw_network <- function(result, alpha, ...) {
  if (!is_number(alpha) || alpha <= 0 || alpha >= 1) refuse("alpha must be between 0 and 1.")
  graph <- edges_of(result)
  is_adjusted <- !is.null(result$table[["p_adjusted"]])
  kept <- which(result$table[[if (is_adjusted) "p_adjusted" else "p_value"]] <= alpha)
  ends <- graph$pairs[kept, , drop = FALSE]
  count <- length(graph$nodes)
  named <- if (count <= 60) seq_len(count) else unique(c(ends))
  if (length(named) > 60) named <- integer()
  names <- shortened(graph$nodes)
  angle <- pi / 2 - 2 * pi * (seq_len(count) - 1) / count
  x <- cos(angle)
  y <- sin(angle)
  old <- graphics::par(mar = c(0.5, 0.5, 3, 0.5))
  on.exit(graphics::par(old))
  taken <- 2 * lines_for(names[named], 0.7) * graphics::par("csi") / min(graphics::par("pin"))
  reach <- c(-1, 1) * 1.06 / max(1 - taken, 0.3)
  title <- paste0("Edges with ", if (is_adjusted) "adjusted ", "p <= ", alpha)
  new_plot(reach, reach, list(asp = 1, axes = FALSE, xlab = "", ylab = "", main = title), ...)
  graphics::segments(x[ends[, 1]], y[ends[, 1]], x[ends[, 2]], y[ends[, 2]], col = LINE_COLORS[1],
                     lwd = pmin(pmax(-result$table$log_p[kept] / 8, 0.5), 4))
  graphics::points(x, y, pch = 16, col = "grey25")
  for (j in named) {
    graphics::text(1.06 * x[j], 1.06 * y[j], names[j], adj = c(x[j] < 0, 0.5), cex = 0.7,
                   srt = angle[j] * 180 / pi + 180 * (x[j] < 0))
  }
}

# -log10(p) of each pair, capped at 10, and grey where there is no test.
draw_matrix <- function(result, ...) {
  graph <- edges_of(result)
  count <- length(graph$nodes)
  is_directed <- inherits(result, "pycovtest_mbscore")
  heights <- matrix(NA_real_, count, count)
  heights[graph$pairs] <- pmin(-result$table$log_p / log(10), 10)
  if (!is_directed) heights[graph$pairs[, 2:1, drop = FALSE]] <- heights[graph$pairs]
  names <- if (count <= 40) shortened(graph$nodes)
  old <- graphics::par("mar")
  on.exit(graphics::par(mar = old))
  for (side in 1:2) make_room(side, names, 0.7, 2.8)
  shades <- grDevices::hcl.colors(51, "Blues 3", rev = TRUE)
  at <- seq_len(count)
  frame <- list(x = c(0, at) + 0.5, y = c(0, at) + 0.5, z = t(replace(heights, is.na(heights), -0.2)),
                col = c("grey75", shades), breaks = seq(-0.3, 10.1, by = 0.2), xlab = "", ylab = "",
                ylim = c(count, 0) + 0.5, axes = is.null(names))
  draw_with(graphics::image, frame, without_title(list(...)))
  graphics::box()
  for (side in 1:2) {
    if (length(names)) graphics::axis(side, at, names, las = 2, cex.axis = 0.7, gap.axis = -1)
    if (is_directed) graphics::mtext(c("Outcome", "Predictor")[side], side, graphics::par("mar")[side] - 1.3)
  }
  legend_above("-log10(p) of each pair", c(0, 2, 4, 6, 8, ">= 10", "No test"),
               fill = c(shades[seq(1, 51, by = 10)], "grey75"), own = list(...))
}

plot_edges <- function(x, cone = TRUE, log = TRUE, add = FALSE, ..., type = NULL, alpha = 0.05) {
  type <- if (is.null(type)) "qq" else chosen(type, "type", c("qq", "matrix", "graph", "all", "model", "sand"))
  if (!missing(alpha) && type != "graph") refuse("alpha belongs to the plot of type \"graph\".")
  # As on CRAN, a pair of nodes has one point, from above the diagonal.
  variances <- list(sand = x$scorevar.sand, model = x$scorevar.model)
  sets <- Map(function(p, variance) {
    # A p-value that has underflowed is worked out again, in logarithms.
    far <- which(p == 0)
    tails <- stats::pchisq(x$scores[far]^2 / variance[far], 1, lower.tail = FALSE, log.p = TRUE)
    replace(base::log(p), far, tails)[upper.tri(p)]
  }, list(sand = x$p.sand, model = x$p.model), variances)
  switch(type,
    qq = draw_sets(sets, cone, log, add, ...),
    matrix = draw_matrix(x, ...),
    graph = draw_network(x, alpha, ...),
    draw_variances(x, type, cone, log, add, ...))
  invisible(x)
}
