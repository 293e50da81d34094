# What the plots share, in base graphics. They show what Python's show.

MAX_LABELS <- 15
LONGEST_NAME <- 28
ACCENT <- "#D62728"
LINE_COLORS <- c("#1F77B4", "#FF7F0E", "#2CA02C", ACCENT, "#9467BD", "#8C564B", "#E377C2", "#BCBD22",
                 "#17BECF", "navy", "darkgoldenrod", "magenta", "#008080", "darkred", "#4B0082")
MARKERS <- c(16, 15, 18, 17, 6)

# Call a plotting function with defaults that the caller's own arguments override.
draw_with <- function(draw, defaults, own) {
  # An empty frame has no points or lines to take these.
  if (identical(defaults[["type"]], "n")) warn_unused(own[names(own) %in% c("col", "pch", "lty", "lwd")])
  do.call(draw, c(defaults[!names(defaults) %in% names(own)], own), quote = TRUE)
}

new_plot <- function(x, y, defaults, ...) {
  frame <- list(x = range(x, finite = TRUE), y = range(y, finite = TRUE), type = "n")
  draw_with(graphics::plot, c(frame, defaults), list(...))
}

# A title that says so if rows are left out.
part <- function(title, shown, total, which = "first") {
  if (shown >= total) return(title)
  sprintf("%s (%s %d of %s)", title, which, shown, format(total, big.mark = ","))
}

# A long name loses its middle, unless two would then read the same.
shortened <- function(names, longest = LONGEST_NAME) {
  half <- longest %/% 2 - 1
  short <- paste0(substr(names, 1, half), "...", substring(names, nchar(names) - half + 1))
  short <- ifelse(nchar(names) > longest, short, names)
  distinct <- short[!duplicated(names)]
  ifelse(short %in% distinct[duplicated(distinct)], names, short)
}

# The lines of margin that these texts take, across the margin.
lines_for <- function(texts, cex) {
  max(graphics::strwidth(texts, "inches", cex = cex), 0) / graphics::par("csi")
}

# Widen one margin if the texts need it, as far as 40% of the figure. Returns what restores it.
make_room <- function(side, texts, cex, beside = 1.3) {
  mar <- graphics::par("mar")
  most <- 0.4 * graphics::par("fin")[1 + side %% 2] / graphics::par("csi")
  needed <- min(lines_for(texts, cex) + beside, most)
  if (needed <= mar[side]) list() else graphics::par(mar = replace(mar, side, needed))
}

# The size at which these texts fit a margin, if that is less than `cex`.
fitting_size <- function(side, texts, cex, beside = 1.3) {
  cex * min(1, max(graphics::par("mar")[side] - beside, 1) / lines_for(texts, cex))
}

# The legend in a row under the title, where it covers no data.
legend_above <- function(title, labels, ..., own = list()) {
  row <- function(cex, plot) {
    graphics::legend("bottom", legend = paste0(labels, "  "), inset = c(0, 1), horiz = TRUE,
                     bty = "n", xpd = NA, cex = cex, plot = plot, ...)
  }
  room <- diff(graphics::par("usr")[1:2])
  row(0.8 * min(1, abs(room / row(0.8, FALSE)$rect$w)), TRUE)
  title <- if (is.null(own[["main"]])) title else own$main
  width <- graphics::strwidth(title, "inches", font = 2)
  graphics::title(title, line = 2.2, cex.main = min(1.1, 1.1 * graphics::par("pin")[1] / width))
}

without_title <- function(own) own[names(own) != "main"]

# Move labels, placed from 0 to 1, as little as keeps them apart.
spread <- function(places, gap) {
  moved <- sort(places)
  for (turn in 1:200) {
    overlap <- pmax(gap - diff(moved), 0) / 2
    moved <- pmin(pmax(moved - c(overlap, 0) + c(0, overlap), 0.01), 0.99)
  }
  moved[rank(places, ties.method = "first")]
}

# The lines that reach furthest get a name and a colour of their own, and the others are grey.
named_lines <- function(lines) {
  reach <- apply(abs(lines), 2, function(line) max(line, 0, na.rm = TRUE))
  sort(utils::head(order(-reach), MAX_LABELS))
}

line_colors <- function(lines) {
  named <- named_lines(lines)
  replace(rep("grey75", ncol(lines)), named, LINE_COLORS[seq_along(named)])
}

# Name lines in the right margin, level with their ends.
label_lines <- function(ends, names, colors, cex = 0.75) {
  if (!length(ends)) return(invisible())
  cex <- fitting_size(4, names, cex, 0.3)
  shares <- graphics::grconvertY(replace(ends, is.na(ends), 0), "user", "npc")
  gap <- 1.4 * graphics::strheight("M", "inches", cex = cex) / graphics::par("pin")[2]
  graphics::mtext(names, 4, 0.3, at = graphics::grconvertY(spread(shares, gap), "npc", "user"),
                  las = 1, cex = cex * graphics::par("cex"), col = colors)
}

# An axis for -log10(p). It is compressed above 2 where a tiny p-value would flatten the rest,
# unless the caller has set its limits.
evidence_scale <- function(heights, limits = NULL) {
  highest <- max(heights[is.finite(heights)], 2)
  if (highest <= 12 || !is.null(limits)) {
    return(list(to = identity, range = c(0, highest), ticks = pretty(c(0, highest, limits))))
  }
  to <- function(value) ifelse(value > 2, 2 + 1.8 * log10(pmax(value, 2) / 2), value)
  list(to = to, range = c(0, to(highest)), ticks = unique(c(0:2, outer(c(5, 10, 20), 10^(0:5)))))
}

evidence_axis <- function(side, scale) {
  graphics::axis(side, scale$to(scale$ticks), sprintf("%g", scale$ticks), las = 1)
  at <- -log10(0.05)
  graphics::abline(h = if (side == 2) at, v = if (side == 1) at, lty = 2, col = "grey50")
}
