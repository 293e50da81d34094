\name{cv.lars}
\alias{cv.lars}
\alias{cv.glmpath}
\alias{cv.coxpath}
\alias{bootstrap.path}
\alias{cv.folds}
\title{Resampling a Path}
\description{
Cross-validation and the bootstrap. After \code{set.seed} they draw the folds and samples that
CRAN's functions draw. Pass \code{foldid}, a label for each row, to choose the folds yourself.
}
\usage{
cv.lars(x, y, K = 10, index, trace = FALSE, plot.it = TRUE, se = TRUE,
    type = c("lasso", "lar", "forward.stagewise", "stepwise"),
    mode = c("fraction", "step"), ...)
cv.glmpath(x, y, data, family = binomial, weight = NULL, offset = NULL, nfold = 10,
    fraction = seq(0, 1, length = 100), type = c("loglik", "response"),
    mode = c("norm", "lambda"), plot.it = TRUE, se = TRUE, ...)
cv.coxpath(data, method = c("breslow", "efron"), nfold = 5,
    fraction = seq(0, 1, length = 100), mode = c("norm", "lambda"), plot.it = TRUE,
    se = TRUE, ...)
bootstrap.path(x, y, data, B, index = NULL, path = c("glmpath", "coxpath"),
    method = c("aic", "bic"), trace = FALSE, ...)
cv.folds(n, folds = 10)
}
\arguments{
  \item{x}{The predictors: a matrix or data frame.}
  \item{y}{The outcome; the times, for a Cox model. \code{covariance_test} and \code{score_test} test each column of a matrix.}
  \item{K}{The number of folds.}
  \item{index}{The points to evaluate, or the rows of each bootstrap run.}
  \item{trace}{Whether to show progress, where there is any.}
  \item{plot.it}{Whether to draw the curve.}
  \item{se}{Whether to draw standard errors.}
  \item{type}{The kind of path, error or prediction.}
  \item{mode}{The scale on which points of the path are given.}
  \item{...}{Further named arguments of the Python function, such as \code{corrected}; for plots, graphical parameters.}
  \item{data}{The data frame of a formula; for the paths, a list of \code{x} with \code{y}, or with \code{time} and \code{status}.}
  \item{family}{The model.}
  \item{weight}{A weight for each row.}
  \item{offset}{An offset for each row.}
  \item{nfold}{The number of folds.}
  \item{fraction}{The points to evaluate.}
  \item{method}{The method.}
  \item{n, folds}{The number of rows, and of folds to split them into.}
  \item{B}{The number of bootstrap runs.}
  \item{path}{Which path to use.}
}
\value{
A list of class \code{pycovtest}. It has a tidy \code{table}, \code{notes} on anything left
out or undefined, and where CRAN has the function, CRAN's fields.

\code{bootstrap.path} gives a matrix with a row for each run, and \code{$} reads its \code{table}
and \code{notes}. \code{cv.folds} gives the rows of each fold.
}
\examples{
\dontrun{
x <- as.matrix(mtcars[-1])
y <- mtcars$mpg
cv.lars(x, y)
}
}
