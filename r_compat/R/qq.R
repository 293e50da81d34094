# QQ plots of p-values, on the axes of lassoscore's.

qqpval <- function(p, cone = TRUE, log = TRUE, add = FALSE, col = 1, pch = 1, ...) {
  if (inherits(p, "pycovtest")) return(draw_qq(log_reported(p), cone, log, add, col, pch, ...))
  if (!is.numeric(p) || any(p < 0 | p > 1, na.rm = TRUE)) {
    refuse("p must hold p-values, between 0 and 1.")
  }
  draw_qq(floored_log(p, log), cone, log, add, col, pch, ...)
}

floored_log <- function(p, is_log_scale) {
  if (isTRUE(is_log_scale) && any(p == 0, na.rm = TRUE)) caution("P-values of 0 are drawn at 1e-300.")
  log(pmax(p, 1e-300))
}

# `others` are the logarithms of p-values that are to be added, and need room.
draw_qq <- function(log_p, cone = TRUE, log = TRUE, add = FALSE, col = 1, pch = 1, ...,
                    others = NULL) {
  check_flags(cone = cone, log = log, add = add)
  log_p <- sort(log_p)
  count <- length(log_p)
  if (!count) refuse("There is no p-value to plot.")
  scale <- if (log) function(log_p) -log_p / base::log(10) else exp
  ranks <- seq_len(count)
  expected <- scale(base::log(stats::ppoints(count)))
  if (!add) {
    band <- lapply(c(0.025, 0.975), function(q) {
      scale(base::log(stats::qbeta(q, ranks, count + 1 - ranks)))
    })
    what <- if (log) "-log10(p)" else "p"
    new_plot(expected, c(scale(c(log_p, others)), if (log) unlist(band)),
             list(xlab = paste("Expected", what), ylab = paste("Observed", what)), ...)
    if (cone) {
      graphics::polygon(c(expected, rev(expected)), c(band[[1]], rev(band[[2]])), col = "grey88",
                        border = NA)
    }
    graphics::abline(0, 1, col = "grey50")
  }
  graphics::points(expected, scale(log_p), col = col, pch = pch)
  invisible(NULL)
}

# Several sets of p-values on one plot.
draw_kinds <- function(sets, cone = TRUE, log = TRUE, add = FALSE, ...) {
  sets <- lapply(sets, floored_log, log)
  kinds <- seq_along(sets)
  draw_qq(sets[[1]], cone, log, add, ..., others = unlist(sets))
  for (k in kinds[-1]) draw_qq(sets[[k]], log = log, add = TRUE, col = k, pch = k)
  if (length(sets) > 1) graphics::legend("topleft", names(sets), col = kinds, pch = kinds, bty = "n")
  invisible(NULL)
}

draw_variances <- function(result, type = c("all", "model", "sand", "model.cons", "sand.cons"), ...) {
  kinds <- if (one_of(type) == "all") c("model", "sand", "model.cons", "sand.cons") else one_of(type)
  sets <- lapply(stats::setNames(nm = kinds), function(kind) result[[paste0("p.", kind)]])
  draw_kinds(Filter(length, sets), ...)
}

draw_scores <- function(result, type = NULL, ...) {
  if (is.null(type)) draw_qq(log_reported(result), ...) else draw_variances(result, type, ...)
}

plot.pycovtest_lassoscore <- function(x, type = c("all", "model", "sand", "model.cons", "sand.cons"),
                                      cone = TRUE, log = TRUE, add = FALSE, ...) {
  draw_variances(x, type, cone, log, add, ...)
  invisible(x)
}

# As on CRAN, a pair of nodes has one point, from above the diagonal.
plot_edges <- function(x, cone = TRUE, log = TRUE, add = FALSE, ..., type = NULL) {
  sets <- lapply(list(sand = x$p.sand, model = x$p.model), function(p) p[upper.tri(p)])
  if (is.null(type)) {
    draw_kinds(sets, cone, log, add, ...)
  } else {
    draw_variances(x, type, cone, log, add, ...)
  }
  invisible(x)
}
