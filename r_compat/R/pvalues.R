# Plots of named p-values: row by row, along lambda, and one test's against another's.

# The panels of figure 2 in Voorman, Shojaie and Witten: the tests along x and along y.
PAIRS <- list(score_multiple = c("score", "multiple"), score_simple = c("score", "simple"),
              simple_multiple = c("simple", "multiple"))

# A result that was saved without its plot's contents has them in its table.
compared_logs <- function(result) {
  held <- extras(result)$drawing[["logs"]]
  tests <- c("covariance", "debiased", "score", "multiple", "simple")
  if (is.null(held)) lapply(result$table[tests], function(p) log(pmax(p, 1e-300))) else held
}

p_values_of <- function(result) {
  drawing <- extras(result)$drawing
  if (!is.null(drawing[["p.values"]])) return(drawing$p.values)
  table <- result$table
  rows <- seq_len(min(nrow(table), 40))
  series <- if (drawing$kind == "compare") compared_logs(result) else list("P-value" = table$log_p)
  list(title = part("P-values", length(rows), nrow(table)), names = table$variable[rows],
       series = lapply(series, `[`, rows))
}

draw_steps <- function(result, ...) {
  found <- p_values_of(result)
  own <- list(...)
  rows <- seq_along(found$names)
  if (!length(rows)) refuse("There is no p-value to plot.")
  heights <- -do.call(cbind, found$series) / log(10)
  scale <- evidence_scale(heights, own[["ylim"]])
  names <- shortened(found$names)
  cex <- if (length(rows) > 20) 0.65 else 0.8
  old <- make_room(1, names, cex)
  on.exit(graphics::par(old))
  frame <- list(x = c(0.5, length(rows) + 0.5), y = scale$range, type = "n", xlab = "",
                ylab = "-log10(p)", xaxt = "n", yaxt = "n")
  draw_with(graphics::plot, frame, without_title(own))
  evidence_axis(2, scale)
  graphics::axis(1, rows, names, las = 2, cex.axis = fitting_size(1, names, cex), gap.axis = -1)
  kinds <- seq_len(ncol(heights))
  for (k in kinds) {
    graphics::points(rows + 0.12 * (k - mean(kinds)), scale$to(heights[, k]), pch = MARKERS[k],
                     col = LINE_COLORS[k])
  }
  legend_above(found$title, c(colnames(heights), "p = 0.05"), pch = c(MARKERS[kinds], NA),
               lty = c(0 * kinds, 2), col = c(LINE_COLORS[kinds], "grey50"), own = own)
}

# Name the points in turn, but for one whose name would cover another.
name_points <- function(x, y, names) {
  edge <- graphics::par("usr")
  height <- 1.3 * graphics::strheight("M", cex = 0.7)
  taken <- matrix(0, 0, 3)
  for (k in seq_along(names)) {
    width <- graphics::strwidth(paste0(names[k], "M"), cex = 0.7)
    for (side in if (x[k] > mean(edge[1:2])) c(2, 4) else c(4, 2)) {
      left <- x[k] - width * (side == 2)
      is_free <- abs(y[k] - taken[, 3]) > height | left > taken[, 2] | left + width < taken[, 1]
      if (all(is_free) && left >= edge[1] && left + width <= edge[2]) {
        graphics::text(x[k], y[k], names[k], pos = side, offset = 0.3, cex = 0.7)
        taken <- rbind(taken, c(left, left + width, y[k]))
        break
      }
    }
  }
}

# One max-t step: each waiting variable's own p-value, against the threshold for all of them.
draw_waiting <- function(result, ...) {
  found <- extras(result)$drawing[["waiting"]]
  if (is.null(found)) {
    refuse("The plot of type \"waiting\" shows one step against its threshold. Run the test again ",
           "with steps = 1 and a level.")
  }
  own <- list(...)
  places <- seq_along(found$names)
  is_named <- length(places) <= 40
  heights <- -found$log.p / log(10)
  threshold <- -found$log.threshold / log(10)
  scale <- evidence_scale(c(heights, threshold), own[["ylim"]])
  names <- shortened(found$names)
  cex <- if (length(places) > 20) 0.65 else 0.8
  old <- if (is_named) make_room(1, names, cex) else list()
  on.exit(graphics::par(old))
  frame <- list(x = c(0.5, length(places) + 0.5), y = scale$range, type = "n", yaxt = "n",
                xlab = if (is_named) "" else "Variable, in the order of x", ylab = "-log10(p)",
                xaxt = if (is_named) "n" else "s")
  draw_with(graphics::plot, frame, without_title(own))
  evidence_axis(2, scale)
  graphics::abline(h = scale$to(threshold), col = ACCENT)
  graphics::points(places, scale$to(heights), pch = 16, cex = if (is_named) 1 else 0.5,
                   col = ifelse(heights > threshold, ACCENT, LINE_COLORS[1]))
  if (is_named) {
    graphics::axis(1, places, names, las = 2, cex.axis = fitting_size(1, names, cex), gap.axis = -1)
  } else {
    strongest <- utils::head(order(found$log.p), 10)
    name_points(strongest, scale$to(heights[strongest]), names[strongest])
  }
  count <- format(length(places), big.mark = ",")
  label <- sprintf("Threshold at %.3g, for all %s together", found$alpha, count)
  legend_above("Max-|t| test: each waiting variable's own p-value", c(label, "p = 0.05"),
               lty = 1:2, col = c(ACCENT, "grey50"), own = own)
}

draw_pair <- function(result, pair, log, ...) {
  logs <- do.call(cbind, compared_logs(result)[pair])
  rows <- which(is.finite(rowSums(logs)))
  logs <- logs[rows, , drop = FALSE]
  points <- if (log) -logs / base::log(10) else exp(logs)
  own <- list(...)
  scale <- list(to = identity, range = 0:1)
  if (log) scale <- evidence_scale(points, c(own[["xlim"]], own[["ylim"]]))
  titles <- c(score = sprintf("Score test, lambda = %.3g", result$lambda),
              multiple = "Multiple regression", simple = "Simple regression")
  labels <- paste0(titles[pair], if (log) ": -log10(p)" else ": p")
  ticks <- if (log) "n" else "s"
  new_plot(scale$range, scale$range,
           list(xlab = labels[1], ylab = labels[2], xaxt = ticks, yaxt = ticks), ...)
  if (log) for (side in 1:2) evidence_axis(side, scale)
  graphics::abline(0, 1, col = "grey50")
  if (!length(rows)) {
    return(graphics::legend("center", "Not defined: see the notes", bg = "white", box.lty = 0))
  }
  points <- scale$to(points)
  graphics::points(points, pch = 16, col = LINE_COLORS[1])
  strongest <- utils::head(order(pmin(logs[, 1], logs[, 2])), 10)
  name_points(points[strongest, 1], points[strongest, 2],
              shortened(result$table$variable[rows[strongest]]))
}

draw_comparison <- function(result, type = c("pairs", "score_multiple", "score_simple",
                                             "simple_multiple", "variables"), log = TRUE, ...) {
  # A layout of the caller's gives this plot one panel, which has no room for three.
  if (is.null(type) && any(graphics::par("mfrow") > 1)) type <- "variables"
  type <- one_of(type)
  check_flags(log = log)
  if (type == "variables") {
    if (!log) refuse("The plot of type \"variables\" shows -log10(p). Leave log out.")
    return(draw_steps(result, ...))
  }
  if (type == "pairs" && all(graphics::par("mfrow") == 1)) {
    old <- graphics::par(c("mfrow", "pty", "mar", "cex"))
    on.exit(graphics::par(old))
    is_wide <- graphics::par("din")[1] > 1.5 * graphics::par("din")[2]
    graphics::par(mfrow = if (is_wide) c(1, 3) else c(2, 2), pty = "s", mar = c(4.1, 4.1, 2.1, 0.6))
  }
  for (pair in if (type == "pairs") PAIRS else PAIRS[type]) draw_pair(result, pair, log, ...)
}

draw_lambdas <- function(result, variance = NULL, ...) {
  own <- list(...)
  kinds <- unique(c(result$variance, "conservative"))
  if (is.null(variance)) variance <- kinds[1]
  if (!is_name(variance) || !variance %in% kinds) {
    refuse("variance must be one of ", toString(dQuote(kinds, FALSE)), ".")
  }
  conservative <- variance == "conservative"
  wide <- function(values) matrix(values, length(result$lambda), byrow = TRUE)
  heights <- wide(if (conservative) result$table$log_p_conservative else log_reported(result))
  scale <- evidence_scale(-heights / log(10), own[["ylim"]])
  heights <- scale$to(-heights / log(10))
  named <- named_lines(heights)
  colors <- LINE_COLORS[seq_along(named)]
  names <- shortened(result$table$variable[named])
  old <- make_room(4, names, 0.75, 0.6)
  on.exit(graphics::par(old))
  frame <- list(x = range(result$lambda), y = scale$range, type = "n", xlab = "Lambda", yaxt = "n",
                ylab = "-log10(p)", log = if (all(result$lambda > 0)) "x" else "")
  draw_with(graphics::plot, frame, without_title(own))
  evidence_axis(2, scale)
  type <- if (nrow(heights) > 1) "l" else "p"
  draw <- function(lines, ...) graphics::matlines(result$lambda, lines, type = type, ...)
  others <- utils::head(setdiff(seq_len(ncol(heights)), named), 2000)
  if (length(others)) draw(heights[, others, drop = FALSE], lty = 1, pch = 20, col = "grey80")
  draw(heights[, named, drop = FALSE], lty = 3, pch = 1, col = colors)
  selected <- replace(heights, !wide(result$table$selected), NA)[, named, drop = FALSE]
  if (any(!is.na(selected))) draw(selected, lty = 1, lwd = 2, pch = 16, col = colors)
  boundary <- extras(result)$drawing[["log.boundary"]]
  if (is.null(boundary)) boundary <- log(c(result[["boundary"]], numeric()))
  has_boundary <- conservative && any(is.finite(boundary))
  if (has_boundary) draw(scale$to(-boundary / log(10)), lty = 5, lwd = 1.5, pch = 3, col = "black")
  used <- c(TRUE, has_boundary, TRUE, TRUE)
  title <- paste0(toupper(substr(variance, 1, 1)), substring(variance, 2), " variance")
  legend_above(title, c("p = 0.05", "Decision boundary", "Selected", "Not selected")[used],
               lty = c(2, 5, 1, 3)[used], lwd = c(1, 1.5, 2, 1)[used],
               col = c("grey50", "black", "grey30", "grey30")[used], own = own)
  label_lines(heights[1, named], names, colors)
}
