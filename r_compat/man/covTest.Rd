\name{covTest}
\alias{covTest}
\title{The Covariance Test, as on CRAN}
\description{
Tests each variable as it enters the lasso path. The null hypothesis is that every signal is
already in the model.
}
\usage{
covTest(fitobj, x, y, sigma.est = "full", status = NULL, maxp = min(nrow(x),
    ncol(x)), corrected = FALSE)
}
\arguments{
  \item{fitobj}{A fit from \code{lars}, \code{lars.en}, \code{lars.glm}, \code{glmpath} or \code{coxpath}, of this package or of CRAN's.}
  \item{x}{The predictors: a matrix or data frame.}
  \item{y}{The outcome; the times, for a Cox model. \code{covariance_test} and \code{score_test} test each column of a matrix.}
  \item{sigma.est}{\code{"full"} for least squares, or the error standard deviation.}
  \item{status}{The events of a Cox model.}
  \item{maxp}{How many steps to test.}
  \item{corrected}{Whether to mend CRAN's known defects.}
}
\value{
A list of class \code{pycovtest}. It has a tidy \code{table}, \code{notes} on anything left
out or undefined, and where CRAN has the function, CRAN's fields. \code{results} is a matrix
with CRAN's three columns, unrounded.
}
\examples{
\dontrun{
x <- as.matrix(mtcars[-1])
y <- mtcars$mpg
covTest(lars(x, y), x, y)
}
}
