\name{summary.lars}
\alias{summary.lars}
\alias{summary.glmpath}
\alias{summary.coxpath}
\alias{print.lars}
\alias{print.glmpath}
\alias{print.coxpath}
\title{Summaries of a Path}
\description{
The fit at each knot, and at the end of the path.
}
\usage{
\method{summary}{lars}(object, sigma2 = NULL, ...)
\method{summary}{glmpath}(object, ...)
\method{summary}{coxpath}(object, ...)
\method{print}{lars}(x, ...)
\method{print}{glmpath}(x, ...)
\method{print}{coxpath}(x, ...)
}
\arguments{
  \item{object, x}{A fit.}
  \item{sigma2}{The error variance in Cp.}
  \item{...}{Not used.}
}
\value{
\code{summary} gives a data frame with CRAN's columns.
}
\examples{
\dontrun{
summary(lars(diabetes$x, diabetes$y))$Cp
}
}
