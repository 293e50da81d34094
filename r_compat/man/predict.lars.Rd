\name{predict.lars}
\alias{predict.lars}
\alias{predict.lars.en}
\alias{predict.lars.glm}
\alias{predict.glmpath}
\alias{predict.coxpath}
\title{Predictions from a Path}
\description{
Fitted values or coefficients along a path, interpolated linearly between knots.
}
\usage{
\method{predict}{lars}(object, newx, s, type = c("fit", "coefficients"), mode = c("step",
    "fraction", "norm", "lambda"), ...)
\method{predict}{lars.en}(object, x, lambda, ...)
\method{predict}{lars.glm}(object, x, lambda, time = NULL, status = NULL, ...)
\method{predict}{glmpath}(object, newx, newy, s, type = c("link", "response", "loglik",
    "coefficients"), mode = c("step", "norm.fraction", "norm", "lambda.fraction",
    "lambda"), weight = NULL, offset = NULL, ...)
\method{predict}{coxpath}(object, data, s, type = c("coefficients", "loglik", "lp",
    "risk"), mode = c("step", "norm.fraction", "norm", "lambda.fraction",
    "lambda"), ...)
}
\arguments{
  \item{object}{A fit or a test.}
  \item{newx}{Rows to predict.}
  \item{s}{Points on the path.}
  \item{type}{The kind of path, error or prediction.}
  \item{mode}{The scale on which points of the path are given.}
  \item{...}{Further named arguments of the Python function, such as \code{corrected}; for plots, graphical parameters.}
  \item{x}{The predictors: a matrix or data frame. In the corrected tests, also a formula.}
  \item{lambda}{The penalty. The score tests also take \code{"cv"}, \code{"cv1se"} or a \code{cv.glmnet} fit.}
  \item{time}{Accepted, and not needed.}
  \item{status}{The events of a Cox model.}
  \item{newy}{Their outcomes.}
  \item{weight}{A weight for each row.}
  \item{offset}{An offset for each row.}
  \item{data}{The data frame of a formula; for the paths, a list of \code{x} with \code{y}, or with \code{time} and \code{status}.}
}
\value{
What CRAN's method of the same name gives.
}
\examples{
\dontrun{
x <- as.matrix(mtcars[-1])
y <- mtcars$mpg
predict(lars(x, y), x, s = 0.5, mode = "fraction")$fit
}
}
