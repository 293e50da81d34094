# The plot method of the tests, and their coefficient paths.

knot_labels <- function(result, drawing) {
  rows <- result$table[utils::head(drawing$rows, MAX_LABELS), ]
  p_values <- rows[[reported(result)]]
  texts <- vapply(p_values, format_p, "")
  links <- ifelse(startsWith(texts, "<"), ", p ", ", p = ")
  list(texts = paste0(shortened(rows$variable, 20), links, texts),
       colors = ifelse(!is.na(p_values) & p_values <= 0.05, ACCENT, "grey30"))
}

# Write each knot's variable and p-value above the plot.
label_knots <- function(places, labels) {
  places <- places[seq_along(labels$texts)]
  gap <- 1.5 * graphics::strheight("M", "inches", cex = 0.7) / graphics::par("pin")[1]
  moved <- graphics::grconvertX(spread(graphics::grconvertX(places, "user", "npc"), gap), "npc", "user")
  heights <- graphics::grconvertY(1 + c(0, 0.14) / graphics::par("pin")[2], "npc", "user")
  graphics::segments(places, heights[1], moved, heights[2], col = labels$colors, xpd = NA)
  cex <- fitting_size(3, labels$texts, 0.7) * graphics::par("cex")
  graphics::mtext(labels$texts, 3, 0.9, at = moved, las = 2, cex = cex, col = labels$colors)
}

# For the covariance test, tau_lars and saved results. It takes the arguments of plot.lars too.
draw_path <- function(result, drawing, xvar = c("norm", "step", "df", "arc.length", "lambda"),
                      breaks = TRUE, plottype = "coefficients", type = plottype, omit.zeros = TRUE,
                      eps = 0, ...) {
  coef <- drawing$coef
  if (!length(coef)) refuse("No variable enters this path.")
  xvar <- one_of(xvar)
  # The result holds the variables that enter, and no others.
  warn_unused(list(omit.zeros = omit.zeros, eps = eps)[c(!omit.zeros, eps > 1e-10)])
  has_tests <- length(drawing$rows) > 0
  # A test's step is the knot at which its variable enters, and a fit's the end of its move.
  position <- switch(xvar,
    norm = rowSums(abs(coef)), step = seq_len(nrow(coef)) - !has_tests, df = result[["df"]],
    arc.length = cumsum(c(0, result[["arc.length"]])), lambda = drawing$lambda)
  type <- chosen(type, "type", c("coefficients", "Cp", "aic", "bic"))
  if (length(position) != nrow(coef) || (type != "coefficients" && is.null(result[[type]]))) {
    refuse("This result cannot be drawn as ", type, " against ", xvar, ".")
  }
  label <- c(norm = "L1 norm of the standardized coefficients", df = "Df", lambda = "Lambda",
             step = if (has_tests) "Step" else "Steps taken", arc.length = "Arc length")[[xvar]]
  if (type != "coefficients") {
    new_plot(position, result[[type]], list(xlab = label, ylab = type), ...)
    return(graphics::lines(position, result[[type]], type = "b"))
  }
  named <- named_lines(coef)
  names <- shortened(drawing$names[named])
  knots <- if (has_tests) knot_labels(result, drawing)
  old <- graphics::par("mar")
  on.exit(graphics::par(mar = old))
  make_room(4, names, 0.75, 0.6)
  if (has_tests) make_room(3, knots$texts, 0.7)
  frame <- list(xlab = label, ylab = "Standardized coefficient")
  if (has_tests) {
    entries <- part(paste(p_title(result), "at entry"), MAX_LABELS, length(drawing$rows))
    frame[c("sub", "cex.sub")] <- list(paste0("Above: ", entries, ", in red if at most 0.05"), 0.8)
  }
  if (!is.null(result[["tau"]])) frame$main <- "Tau-LARS"
  if (xvar == "lambda" && has_tests) frame$xlim <- rev(range(position))
  new_plot(position, coef, frame, ...)
  if (breaks && length(position) <= 60) graphics::abline(v = position, col = "grey88")
  graphics::abline(h = 0, col = "grey50")
  colors <- line_colors(coef)
  graphics::matlines(position, coef, lty = 1, lwd = 1 + 0.5 * (colors != "grey75"), col = colors)
  label_lines(coef[nrow(coef), named], names, colors[named])
  if (has_tests) label_knots(position[drawing$knots], knots)
}

# The other plots that a result has: its type is one of `types`, by default the first.
draw_typed <- function(result, types, type = NULL, scale = NULL, ...) {
  type <- if (is.null(type)) types[1] else chosen(type, "type", types)
  if (type == "intervals") return(draw_intervals(result, scale, ...))
  if (!is.null(scale)) refuse("scale belongs to the plot of type \"intervals\". Ask for that, or drop it.")
  if (type == "waiting") return(draw_waiting(result, ...))
  if (type == "p_values") return(draw_steps(result, ...))
  if (type != "qq") return(draw_variances(result, type, ...))
  if (is.null(result$table[["outcome"]])) draw_reported(result, ...) else draw_outcomes(result, ...)
}

# These belong to a QQ plot, and so ask for one.
QQ_ARGUMENTS <- c("cone", "log", "add", "col", "pch")

plot_types <- function(result, drawing, given) {
  if (!is.null(result$table[["outcome"]])) return("qq")
  if (drawing$kind == "qq") {
    has_intervals <- !is.null(drawing[["forest"]]) && !any(given %in% QQ_ARGUMENTS)
    return(unique(c(if (has_intervals) "intervals", "qq", "all", VARIANCES, "intervals")))
  }
  if (drawing$kind == "steps") {
    is_max_t <- inherits(result, "pycovtest_max_t_test")
    first <- if (!is.null(drawing[["waiting"]])) "waiting"
    return(unique(c(first, "p_values", "intervals", if (is_max_t) "waiting")))
  }
  c("intervals", if (is.null(result$table[["step"]])) "qq" else "p_values")
}

plot.pycovtest <- function(x, ...) {
  drawing <- extras(x)$drawing
  compared <- function(type = NULL, ...) draw_comparison(x, type, ...)
  # The first release saved a bootstrap as a list.
  if (!is.null(x[["samples"]])) {
    plot.bootpath(structure(x$samples, coefficients = x$coefficients, class = "pycovtest"), ...)
    return(invisible(x))
  }
  switch(drawing$kind,
    path = draw_path(x, drawing, ...),
    compare = compared(...),
    lambdas = draw_lambdas(x, ...),
    curve = draw_errors(x, ...),
    draw_typed(x, plot_types(x, drawing, names(match.call())), ...))
  invisible(x)
}
