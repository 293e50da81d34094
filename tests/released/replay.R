# Results that a release's R package saved must still open, and its functions must all be there.
#   Rscript replay.R FOLDER           check every release that is recorded in the folder
#   Rscript replay.R FOLDER COMMIT    record the installed package under that name
suppressMessages(library(pycovtest))
pdf(NULL)
given <- commandArgs(TRUE)
x <- as.matrix(mtcars[2:7])
y <- mtcars$mpg

arguments <- function() {
  sapply(getNamespaceExports("pycovtest"), function(f) names(formals(get(f))), simplify = FALSE)
}

uses <- function(result) {
  plot(result)
  capture.output(print(result), print(summary(result)))
  list(table = result$table, frame = as.data.frame(result), fields = names(result),
       fit = if (inherits(result, "pycovtest_lars")) predict(result, x, s = 3)$fit)
}

results <- function() {
  suppressWarnings(list(
    lars(x, y), covTest(lars(x, y), x, y), lassoscore(y, x, 0.5), glmpath(x[, 1:3], mtcars$vs),
    mbscore(x, 0.2), covariance_test(x, y), score_test(x, y, lambda = 0.5),
    selective_test(x, y, sigma = 2), graph_test(x), max_t_test(x, y, steps = 3), debiased_test(x, y),
    cv.lars(x, y, K = 4, plot.it = FALSE),
    covariance_test(mpg ~ wt + factor(cyl), data = mtcars, weights = gear)))
}

check <- function(old) {
  for (f in names(old$arguments)) {
    if (!all(old$arguments[[f]] %in% arguments()[[f]])) stop(f, " lost an argument")
  }
  stopifnot(all.equal(lapply(old$results, uses), old$uses))
  fresh <- results()
  for (k in seq_along(old$uses)) {
    stopifnot(old$uses[[k]]$fields %in% names(fresh[[k]]),
              names(old$uses[[k]]$frame) %in% names(as.data.frame(fresh[[k]])))
  }
  cat(length(old$results), "saved R results open\n")
}

if (length(given) > 1) {
  saved <- results()
  saveRDS(list(arguments = arguments(), results = saved, uses = lapply(saved, uses)),
          file.path(given[1], paste0(given[2], ".rds")))
} else {
  # The first release had the column z, whether or not sigma was known.
  selective <- summary(selective_test(x, y))
  stopifnot(is.numeric(selective$t), identical(selective$z, selective$t))
  for (file in Sys.glob(file.path(given[1], "*.rds"))) check(readRDS(file))
}
