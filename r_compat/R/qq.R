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
  if (add) {
    # The plot that is added to keeps its own title.
    warn_unused(without_title(list(...)))
  } else {
    band <- lapply(c(0.025, 0.975), function(q) {
      scale(base::log(stats::qbeta(q, ranks, count + 1 - ranks)))
    })
    what <- if (log) "-log10(p)" else "p"
    new_plot(expected, c(scale(c(log_p, others)), if (log) unlist(band)),
             list(xlab = paste("Expected", what), ylab = paste("Observed", what)), ...)
    if (cone) {
      graphics::polygon(c(expected, rev(expected)), c(band[[1]], rev(band[[2]])), col = "grey88",
                        border = if (count == 1) "grey88" else NA, lwd = 8)
    }
    graphics::abline(0, 1, col = "grey50")
  }
  graphics::points(expected, scale(log_p), col = col, pch = pch)
  invisible(NULL)
}

# Several sets of p-values on one plot, given as their logarithms.
draw_sets <- function(sets, cone = TRUE, log = TRUE, add = FALSE, ..., heading = NULL) {
  sets <- Filter(function(log_p) any(!is.na(log_p)), sets)
  if (!length(sets)) refuse("There is no p-value to plot.")
  kinds <- seq_along(sets)
  draw_qq(sets[[1]], cone, log, add, ..., others = unlist(sets))
  for (k in kinds[-1]) draw_qq(sets[[k]], log = log, add = TRUE, col = k, pch = k)
  if (length(sets) > 1) {
    graphics::legend("topleft", names(sets), col = kinds, pch = kinds, inset = 0.02, title = heading)
  }
  invisible(NULL)
}

draw_kinds <- function(sets, cone = TRUE, log = TRUE, ...) {
  draw_sets(lapply(sets, floored_log, log), cone, log, ...)
}

VARIANCES <- c("model", "sand", "model.cons", "sand.cons")

draw_variances <- function(result, type = c("all", "model", "sand", "model.cons", "sand.cons"), ...) {
  kinds <- if (one_of(type) == "all") VARIANCES else one_of(type)
  sets <- lapply(stats::setNames(nm = kinds), function(kind) result[[paste0("p.", kind)]])
  draw_kinds(Filter(length, sets), ...)
}

p_title <- function(result) if (reported(result) == "p_value") "P-values" else "Calibrated p-values"

draw_reported <- function(result, ..., main = p_title(result)) {
  draw_qq(log_reported(result), ..., main = main)
}

# Each of the first four steps or variables has its own points, unless all are corrected together.
draw_outcomes <- function(result, ..., main = NULL) {
  if (is.null(main)) {
    main <- paste(p_title(result), "of", format(result$outcomes, big.mark = ","), "outcomes")
  }
  by <- extras(result)$drawing[["by"]]
  if (!length(by)) return(draw_reported(result, ..., main = main))
  values <- unique(result$table[[by]])
  first <- utils::head(values, 4)
  sets <- lapply(first, function(value) log_reported(result)[result$table[[by]] == value])
  names(sets) <- if (by == "step") paste("Step", first) else shortened(first)
  heading <- if (length(values) > 4) paste0("First 4 of ", length(values), " ", by, "s")
  draw_sets(sets, ..., main = main, heading = heading)
}

plot.pycovtest_lassoscore <- function(x, type = c("all", "model", "sand", "model.cons", "sand.cons"),
                                      cone = TRUE, log = TRUE, add = FALSE, ...) {
  type <- one_of(type, "qq")
  if (type == "qq") draw_reported(x, cone, log, add, ...) else draw_variances(x, type, cone, log, add, ...)
  invisible(x)
}
