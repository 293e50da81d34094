\name{lassoscore}
\alias{lassoscore}
\alias{glassoscore}
\alias{mbscore}
\title{The Penalized Score Test, as on CRAN}
\description{
Tests each column, or each edge of a graph, against the penalized fit of the others. The null
hypothesis depends on \code{lambda}.
}
\usage{
lassoscore(y, X, lambda = 0, family = c("gaussian", "binomial", "poisson"),
    tol = .Machine$double.eps, maxit = 1000, resvar = NULL, verbose = FALSE,
    subset = NULL, ...)
glassoscore(x, lambda, subset = NULL, penalize.diagonal = FALSE, tol = 1e-08,
    ...)
mbscore(x, lambda, subset = NULL, tol = 1e-08, ...)
}
\arguments{
  \item{y}{The outcome; the times, for a Cox model. \code{covariance_test} and \code{score_test} test each column of a matrix.}
  \item{X}{The predictors.}
  \item{lambda}{The penalty. All three also take \code{"cv"} or \code{"cv1se"}, with \code{folds}; \code{lassoscore} takes a \code{cv.glmnet} fit.}
  \item{family}{The model.}
  \item{tol}{Accepted; every fit is exact.}
  \item{maxit}{Accepted; every fit is exact.}
  \item{resvar}{The error variance.}
  \item{verbose}{Whether to show a progress bar.}
  \item{subset}{The columns, or for a graph the pairs, to test.}
  \item{...}{Further named arguments of the Python function, such as \code{corrected}; for plots, graphical parameters.}
  \item{x}{The predictors: a matrix or data frame.}
  \item{penalize.diagonal}{Whether to penalize the diagonal.}
}
\value{
A list of class \code{pycovtest}. It has a tidy \code{table}, \code{notes} on anything left
out or undefined, and where CRAN has the function, CRAN's fields.

\code{plot} draws QQ plots, and takes \code{cone}, \code{log} and \code{add} as \code{qqpval} does.
For \code{lassoscore}, \code{type} is \code{"all"}, \code{"model"}, \code{"sand"},
\code{"model.cons"} or \code{"sand.cons"}. For a graph it draws the p-values above the diagonal.
}
\examples{
\dontrun{
x <- as.matrix(mtcars[-1])
y <- mtcars$mpg
lassoscore(y, x, 0.5)
}
}
