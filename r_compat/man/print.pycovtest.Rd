\name{print.pycovtest}
\alias{print.pycovtest}
\alias{summary.pycovtest}
\alias{plot.pycovtest}
\alias{as.data.frame.pycovtest}
\alias{coef.pycovtest}
\title{Methods for Results}
\description{
Results are plain lists, which survive \code{saveRDS}. Only \code{predict} and \code{coef}
need Python.
}
\usage{
\method{print}{pycovtest}(x, ...)
\method{summary}{pycovtest}(object, sigma2 = NULL, ...)
\method{plot}{pycovtest}(x, ...)
\method{as.data.frame}{pycovtest}(x, row.names = NULL, optional = FALSE, ...)
\method{coef}{pycovtest}(object, ...)
}
\arguments{
  \item{x}{A fit or a test.}
  \item{...}{Further named arguments of the Python function, such as \code{corrected}; for plots, graphical parameters.}
  \item{object}{A fit or a test.}
  \item{sigma2}{Only for a \code{lars} fit.}
  \item{row.names}{As for \code{as.data.frame}.}
  \item{optional}{As for \code{as.data.frame}.}
}
\value{
\code{summary} and \code{as.data.frame} give data frames, and \code{coef} coefficients.
\code{as.data.frame} gives \code{table}; \code{data.frame} and \code{write.csv} lay out the result of
\code{covTest} or \code{cv.lars} with CRAN's columns.
}
\examples{
\dontrun{
x <- as.matrix(mtcars[-1])
y <- mtcars$mpg
as.data.frame(covariance_test(x, y))
}
}
