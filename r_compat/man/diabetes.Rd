\name{diabetes}
\docType{data}
\alias{diabetes}
\alias{lung.data}
\alias{heart.data}
\title{The Data of CRAN's Examples}
\description{
\code{diabetes} is a data frame of 442 patients. The matrix \code{x} has 10 baseline measurements,
centred and of length 1; \code{y} is the progression of the disease; and \code{x2} has \code{x} with
9 squares and 45 products. It needs no call of \code{data}.

\code{data(lung.data)} builds a list of \code{x}, \code{time} and \code{status} from survival's
\code{veteran}, with centred columns.

\code{data(heart.data)} takes glmpath's data. If that package is not installed, \code{heart.data} is
NULL, and its first use gives a warning that says so.
}
\source{
Efron, Hastie, Johnstone and Tibshirani (2004), Least angle regression, as scikit-learn ships the
data. Kalbfleisch and Prentice (1980), The Statistical Analysis of Failure Time Data.
}
\examples{
dim(diabetes$x2)
}
\keyword{datasets}
