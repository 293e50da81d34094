# The methods of lars and lars.en fits.

print.lars <- function(x, ...) {
  if (is_crans(x, "lars")) return(by_cran("lars", "print.lars"))
  if (is_ours(x)) return(print.pycovtest(x, ...))
  warn_unused(list(...))
  writeLines(c("Call:", call_lines(x), sprintf("R-squared: %.3f", x$R2[length(x$R2)]),
               paste("Sequence of", x$type, "moves")))
  print(moves_of(x$actions))
  invisible(x)
}

moves_of <- function(actions) {
  cbind(Var = unlist(unname(actions)), Step = rep(seq_along(actions), lengths(actions)))
}

summary.lars <- function(object, sigma2 = NULL, ...) {
  if (is_crans(object, "lars")) return(by_cran("lars", "summary.lars"))
  check_fit(object, "RSS", "lars")
  warn_unused(list(...))
  cp <- object$Cp
  if (!is.null(sigma2)) {
    if (!is_number(sigma2) || sigma2 <= 0) refuse("sigma2 must be a positive number.")
    n <- if (is_ours(object)) extras(object)$n else attr(cp, "n")
    cp <- object$RSS / sigma2 - n + 2 * object$df
  }
  structure(lapply(list(Df = object$df, Rss = object$RSS, Cp = cp), unname),
            row.names = names(object$RSS), class = c("anova", "data.frame"),
            heading = c(paste0("LARS/", object$type),
                        paste("Call:", paste(call_lines(object), collapse = "\n")),
                        note_lines(object)))
}

with_row_names <- function(fitted, rows, fit) {
  # A saved fit predicts exactly what it did when it was saved.
  if (is_ours(fit) && is_first_format(fit)) return(fitted)
  if (is.matrix(rows) && !is.null(rownames(rows))) {
    if (is.matrix(fitted)) rownames(fitted) <- rownames(rows) else names(fitted) <- rownames(rows)
  }
  drop(fitted)
}

predict.lars <- function(object, newx, s, type = c("fit", "coefficients"),
                         mode = c("step", "fraction", "norm", "lambda"), ...) {
  if (is_crans(object, "lars")) return(by_cran("lars", "predict.lars"))
  check_fit(object, "normx", "lars")
  warn_unused(list(...))
  newx <- optional(newx)
  if (is.null(newx) && !missing(type) && one_of(type) == "fit") {
    caution("There is no newx to predict, so these are the coefficients.")
  }
  found <- predicted(object, newx, newx = newx, s = optional(s), mode = one_of(mode),
                     type = if (one_of(type) == "fit" && !is.null(newx)) "fit" else "coefficients")
  if (found$mode == "lambda") found$s <- pmin(found$s, max(object$lambda, 0))
  if (is.null(found[["fit"]])) {
    found$coefficients <- with_names(found$coefficients, object)
  } else {
    found$fit <- with_row_names(found$fit, newx, object)
  }
  found
}

coef.lars <- function(object, ...) {
  if (is_crans(object, "lars")) return(by_cran("lars", "coef.lars"))
  predict.lars(object, type = "coefficients", ...)$coefficients
}

predict.lars.en <- function(object, x, lambda, ...) {
  if (is_crans(object, "covTest")) return(by_cran("covTest", "predict.lars.en"))
  check_fit(object, "larsobj", "lars.en")
  warn_unused(list(...))
  if (is.null(optional(x))) refuse("x is missing. Pass the rows to predict.")
  with_row_names(predicted(object, x, x = x, lambda = optional(lambda)), x, object)
}

plot.lars <- function(x, xvar = c("norm", "df", "arc.length", "step"), breaks = TRUE,
                      plottype = c("coefficients", "Cp"), omit.zeros = TRUE, eps = 1e-10, ...) {
  if (is_crans(x, "lars")) return(by_cran("lars", "plot.lars"))
  if (is.list(x) && !is.null(x[["larsobj"]])) {
    x <- replace(x$larsobj, "type", sprintf("Elastic net, lambda2 = %g", x$lambda2))
  }
  check_fit(x, "RSS", "lars")
  check_flags(breaks = breaks, omit.zeros = omit.zeros)
  if (!is_number(eps)) refuse("eps must be a number.")
  own <- list(...)
  # glmpath's name for plottype serves too.
  if (isTRUE(own[["type"]] %in% c("coefficients", "Cp"))) {
    plottype <- own$type
    own$type <- NULL
  }
  xvar <- one_of(xvar, "lambda")
  coef <- sweep(x$beta, 2, x$normx, "*")
  norms <- rowSums(abs(coef))
  if (!any(norms > 0)) refuse("No variable enters this path.")
  last <- nrow(coef) - 1
  position <- switch(xvar,
    norm = norms / max(norms), df = x$df, arc.length = cumsum(c(0, x$arc.length)), step = 0:last,
    lambda = c(x$lambda[1:last], x$lambda[last] * (1 - x$Gamrat[last])))
  label <- c(norm = "|beta|/max|beta|", df = "Df", arc.length = "Arc Length", step = "Step",
             lambda = "Lambda")[[xvar]]
  if (one_of(plottype) == "Cp") {
    if (!any(is.finite(x$Cp))) {
      refuse(NO_CP, " Use cv.lars.")
    }
    curve <- list(x = position, y = c(x$Cp), type = "b", xlab = label, ylab = "Cp", main = x$type)
    draw_with(graphics::plot, curve, own)
    graphics::abline(v = position[which.min(x$Cp)], col = ACCENT, lty = 2)
  } else {
    shown <- which(!omit.zeros | colSums(abs(coef)) > eps)
    lines <- coef[, shown, drop = FALSE]
    if (xvar == "norm") lines <- with_crossings(lines)
    at <- if (xvar == "norm") rowSums(abs(lines)) / max(norms) else position
    draw_coefficients(at, lines, shown, colnames(x$beta), label, x$type, own)
    if (breaks) draw_breaks(position, 0:last)
  }
  invisible(NULL)
}

# A path with a row wherever a coefficient passes through 0, since its L1 norm bends there.
with_crossings <- function(coef) {
  before <- coef[-nrow(coef), , drop = FALSE]
  after <- coef[-1, , drop = FALSE]
  at <- sort(c(seq_len(nrow(coef)), (row(before) + before / (before - after))[before * after < 0]))
  apply(coef, 2, function(line) stats::approx(line, xout = at)$y)
}

# Margins are left alone, so that what a script adds lands on these axes.
# So a line has the number of its column in place of its name, unless the names fit the margin.
draw_coefficients <- function(position, coef, columns, names, xlab, main, own) {
  colors <- if (is.null(own[["col"]])) line_colors(coef) else rep_len(own$col, ncol(coef))
  lines <- list(x = position, y = coef, type = "l", lty = 1, col = colors,
                xlab = xlab, ylab = "Standardized Coefficients")
  draw_with(graphics::matplot, lines, own[names(own) != "main"])
  graphics::title(if (is.null(own[["main"]])) main else own$main, line = 2.5)
  graphics::abline(h = 0, lty = 3)
  named <- named_lines(coef)
  labels <- shortened(as.character(names[columns[named]]))
  fits <- length(labels) && lines_for(labels, 0.7) + 0.3 <= graphics::par("mar")[4]
  label_lines(coef[nrow(coef), named], if (fits) labels else columns[named], colors[named], 0.7)
}

draw_breaks <- function(position, labels) {
  if (length(position) <= 60) graphics::abline(v = position, col = "grey80")
  graphics::axis(3, position, labels, cex.axis = 0.8)
}
