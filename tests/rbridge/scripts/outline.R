# Shared by the scripts that run on either side: Rscript SCRIPT SIDE FILE, where SIDE is
#   cran   CRAN's packages
#   ours   pycovtest
#   both   pycovtest, with CRAN's packages loaded after it and their methods registered
side <- commandArgs(TRUE)[1]
suppressMessages({
  if (side == "cran") {
    library(covTest)
    library(lassoscore)
  } else {
    library(pycovtest)
  }
  if (side == "both") for (package in c("covTest", "lassoscore")) loadNamespace(package)
})
pdf(NULL)

# glmpath has rows between its knots, and we have none, so those are set aside on both sides.
# In the short steps of lars.glm it can also end before lambda is 0, so there the end goes too.
at_knots <- function(path, with_end) {
  rows <- union(which(lengths(path$actions) > 0), if (with_end) length(path$lambda))
  for (name in c("corr", "b.predictor", "b.corrector")) {
    scale <- attr(path[[name]], "scaled:scale")
    path[[name]] <- structure(path[[name]][rows, , drop = FALSE], `scaled:scale` = scale)
    rownames(path[[name]]) <- seq_along(rows)
  }
  by_step <- c("lambda", "new.df", "df", "deviance", "loglik", "aic", "bic", "new.A", "actions")
  for (name in intersect(by_step, names(path))) path[[name]] <- path[[name]][rows]
  path$step.length <- diff(c(0, cumsum(path$step.length))[rows])
  path
}

# What a step is called or numbered depends on those rows too.
without_steps <- function(value) {
  if (is.list(value) && !is.null(value[["pathobj"]])) {
    value$act <- Filter(length, value$act)
    rownames(value$beta) <- NULL
    value$a0 <- if (length(value$a0)) unname(value$a0) else numeric()
  }
  if (is.data.frame(value) && !is.null(value[["AIC"]])) row.names(value) <- NULL
  value
}

# A flat list with an entry for the object, and for each element and attribute at any depth.
outline <- function(value, path = "") {
  if (inherits(value, c("glmpath", "coxpath"))) value <- at_knots(value, !endsWith(path, "pathobj"))
  value <- without_steps(value)
  entry <- list(mode = mode(value))
  if (!is.atomic(value) && !is.list(value)) return(setNames(list(entry), path))
  held <- attributes(value)
  attributes(value) <- NULL
  parts <- list()
  if (is.list(value)) {
    keys <- if (is.null(held$names)) seq_along(value) else make.unique(held$names)
    parts <- Map(outline, value, sprintf("%s$%s", path, keys))
  }
  if (!is.list(value) || is.null(held$names)) entry$length <- length(value)
  if (is.atomic(value) && length(value)) {
    entry$values <- value[unique(round(seq(1, length(value), length.out = 30)))]
  }
  parts <- c(parts, Map(outline, held, sprintf("%s@%s", path, names(held))))
  c(setNames(list(entry), path), do.call(c, unname(parts)))
}

# The outline of an expression's value, and the random number that follows it.
observe <- function(expression, scope = globalenv()) {
  capture.output(value <- suppressWarnings(suppressMessages(eval(expression, scope))))
  seed <- .Random.seed
  following <- runif(1)
  assign(".Random.seed", seed, globalenv())
  c(outline(value, "."), outline(following, "stream"))
}

save_outlines <- function(outlines) {
  lines <- vapply(outlines, jsonlite::toJSON, "", digits = I(10), na = "null", auto_unbox = TRUE)
  keys <- vapply(names(outlines), jsonlite::toJSON, "", auto_unbox = TRUE)
  writeLines(c("{", paste0(keys, ": ", lines, collapse = ",\n"), "}"), commandArgs(TRUE)[2])
}
