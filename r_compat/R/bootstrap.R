# The bootstrap of a path. As on CRAN it is a matrix; `$` reads the fields that other results have.

bootstrap.path <- function(x, y, data, B, index = NULL, path = c("glmpath", "coxpath"),
                           method = c("aic", "bic"), trace = FALSE, ...) {
  n <- count_rows(optional(x), optional(data))
  fields <- forward("bootstrap.path", function(arguments) {
    if (is.null(index) && is.null(arguments[["seed"]]) && is_count(arguments[["B"]]) && n > 0) {
      arguments$index <- matrix(sample.int(n, B * n, replace = TRUE), B)
    }
    arguments
  })
  structure(fields$samples, coefficients = fields$coefficients, pycovtest = fields,
            class = c("pycovtest_bootpath", class(fields), "bootpath"))
}

`$.pycovtest_bootpath` <- function(x, name) attr(x, "pycovtest")[[name, exact = FALSE]]

`[[.pycovtest_bootpath` <- function(x, i, ...) {
  if (is.character(i) && !...length()) attr(x, "pycovtest")[[i]] else NextMethod()
}

plain_matrix <- function(x) matrix(as.numeric(x), nrow(x), dimnames = dimnames(x))

# The fields describe the samples as they were drawn, so what is computed from those has none.
Ops.pycovtest_bootpath <- function(e1, e2) {
  if (inherits(e1, "pycovtest_bootpath")) e1 <- plain_matrix(e1)
  if (missing(e2)) return(get(.Generic)(e1))
  get(.Generic)(e1, if (inherits(e2, "pycovtest_bootpath")) plain_matrix(e2) else e2)
}

Math.pycovtest_bootpath <- function(x, ...) get(.Generic)(plain_matrix(x), ...)

t.pycovtest_bootpath <- function(x) t(plain_matrix(x))

`[<-.pycovtest_bootpath` <- function(x, ..., value) {
  attr(x, "pycovtest") <- NULL
  class(x) <- "bootpath"
  x[...] <- value
  x
}

MOST_PAIRED <- 12

plot.bootpath <- function(x, type = c("histogram", "pairplot"), mfrow = NULL, mar = NULL, ...) {
  if (is_crans(x, "glmpath")) return(by_cran("glmpath", "plot.bootpath"))
  whole <- attr(x, "coefficients")
  if (!is.matrix(x) || is.null(whole)) refuse("A result of bootstrap.path() is needed.")
  runs <- stats::na.omit(plain_matrix(x))
  # Long names go on two lines.
  colnames(runs) <- sub("^(.{14})(.{2,})", "\\1\n\\2", shortened(as.character(colnames(runs, FALSE, "V"))))
  if (!is.null(mar)) graphics::par(mar = mar)
  if (one_of(type) == "pairplot") {
    if (ncol(runs) < 2) refuse("A pairplot needs two variables. Use type = \"histogram\".")
    shown <- sort(utils::head(order(-colMeans(runs != 0)), MOST_PAIRED))
    style <- list(x = rbind(runs, whole)[, shown], pch = c(rep(1, nrow(runs)), 19),
                  col = c(rep("black", nrow(runs)), "red"))
    if (length(shown) < ncol(runs)) style$main <- part("Runs", length(shown), ncol(runs), "most often selected")
    draw_with(graphics::pairs, style, list(...))
    return(invisible(NULL))
  }
  if (is.null(mfrow)) mfrow <- c(min(ncol(runs), 2), min(ceiling(ncol(runs) / 2), 5))
  old <- graphics::par(mfrow = mfrow)
  on.exit(graphics::par(old))
  for (j in seq_len(ncol(runs))) {
    bars <- list(x = runs[, j], main = colnames(runs)[j], cex.main = 1, xlab = "Bootstrap coefficient",
                 xlim = range(pretty(runs[, j]), whole[j], 0))
    draw_with(graphics::hist, bars, list(...))
    graphics::segments(0, 0, 0, sum(runs[, j] == 0), lwd = 4)
    graphics::abline(v = whole[j], col = "red")
  }
  invisible(NULL)
}
