\name{predict.lars}
\alias{predict.lars}
\alias{coef.lars}
\alias{predict.lars.en}
\alias{predict.lars.glm}
\alias{predict.glmpath}
\alias{predict.coxpath}
\title{Predictions from a Path}
\description{
Fitted values or coefficients along a path, interpolated linearly between knots. Columns are
matched by name. If they have no names, or none of the fit's, they are paired by position; the
second gives a warning.
}
\usage{
\method{predict}{lars}(object, newx, s, type = c("fit", "coefficients"),
    mode = c("step", "fraction", "norm", "lambda"), ...)
\method{coef}{lars}(object, ...)
\method{predict}{lars.en}(object, x, lambda, ...)
\method{predict}{lars.glm}(object, x, lambda, time = NULL, status = NULL, ...)
\method{predict}{glmpath}(object, newx, newy, s,
    type = c("link", "response", "loglik", "coefficients"),
    mode = c("step", "norm.fraction", "norm", "lambda.fraction", "lambda"),
    weight = NULL, offset = NULL, eps = .Machine$double.eps, ...)
\method{predict}{coxpath}(object, data, s,
    type = c("coefficients", "loglik", "lp", "risk", "coxph"),
    mode = c("step", "norm.fraction", "norm", "lambda.fraction", "lambda"),
    eps = .Machine$double.eps, ...)
}
\arguments{
  \item{object}{A fit.}
  \item{newx, x}{Rows to predict.}
  \item{s}{Points on the path. By default, its knots.}
  \item{type}{What to predict. \code{"coxph"} is survival's model of the active columns at the penalized coefficients; its standard errors ignore the selection.}
  \item{mode}{The scale of \code{s}.}
  \item{...}{For \code{coef}, arguments of \code{predict}. Others give a warning.}
  \item{lambda}{Points on the path.}
  \item{time, status}{Accepted, and not needed.}
  \item{newy}{The outcomes of \code{newx}.}
  \item{weight, offset}{A value for each row.}
  \item{eps}{A coefficient below this is 0.}
  \item{data}{A list of \code{x}, and for \code{"loglik"} and \code{"coxph"} \code{time} and \code{status}.}
}
\value{
What CRAN's method of the same name gives.
}
\examples{
\dontrun{
predict(lars(diabetes$x, diabetes$y), diabetes$x, s = 0.5, mode = "fraction")$fit
}
}
