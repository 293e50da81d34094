\name{best_coef}
\alias{best_coef}
\title{The Best Model on a Path}
\description{
The coefficients at the step with the least Cp, AIC or BIC, or at the point with the least
cross-validated error.
}
\usage{
best_coef(fit, by = NULL)
}
\arguments{
  \item{fit}{A fit from \code{lars}, \code{glmpath}, \code{coxpath} or \code{lars.glm}.}
  \item{by}{\code{"Cp"}, the default for \code{lars}; \code{"aic"}, the default for the others, or \code{"bic"}; or the result of \code{cv.lars}, \code{cv.glmpath} or \code{cv.coxpath} for the same data and model.}
}
\value{
A named vector: the intercept, if the model has one, and each column's coefficient on the scale of
\code{x}. Its attributes \code{s} and \code{mode} are those at which \code{predict} gives this model.
Steps count from 1 there, which is the null fit, although \code{summary} of a \code{lars} fit
labels its rows from 0.
}
\examples{
\dontrun{
best <- best_coef(lars(diabetes$x, diabetes$y))
best[best != 0]
}
}
