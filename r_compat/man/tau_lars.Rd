% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{tau_lars}
\alias{tau_lars}
\title{Least Angle Regression with Kendall's Tau}
\description{
Least angle regression with Kendall's tau, which resists outliers in the outcome.

Outliers in the predictors still matter. To test the steps, use \code{kest} with
\code{path="tau"}.
}
\usage{
tau_lars(x, y = NULL, max_steps = NULL, data = NULL, ...)
}
\arguments{
  \item{x}{The predictors: a matrix or a frame, or a formula such as \code{y ~ .} with
    \code{data}.}
  \item{y}{The outcome, or its name in the frame \code{x}. Leave it out with a formula.}
  \item{max_steps}{Stop after this many entries. By default, go on for as long as a column can
    enter.}
  \item{data}{A data frame, list or environment with a formula's variables. Those that it lacks
    are found where the formula was written.}
  \item{...}{The further arguments below, each by its full name.}
}
\section{Further arguments}{
\describe{
  \item{\code{formula}}{Another name for a formula in \code{x}.}
  \item{\code{na.action}}{With a formula, \code{na.omit} (the default) drops and counts
    incomplete rows, and \code{na.fail} refuses them.}
}
}
\details{
The column with the largest absolute tau with the outcome enters first. The fit then moves along
the equiangular direction of the active columns. The next column enters when its absolute tau
with the residual reaches the mean of the active columns' taus, each in the sign with which it
entered. No column is dropped, and there is no lambda.

Tau is tau-a, in which a tied pair counts 0. The intercept is the median of the residual.
}
\value{
\code{table} has a row for each entry, with its \code{tau}. \code{beta} has the coefficients on
the scale of \code{x}, starting with the null fit. \code{actions} numbers the columns from 1. In
\code{coef} and \code{predict}, step 1 is the null fit.
}
\references{
\itemize{
  \item Yin (2015). Robust significance testing in sparse and high dimensional linear models.
    Thesis, University of California, San Diego.
  \item Efron, Hastie, Johnstone and Tibshirani (2004). Least angle regression. Annals of
    Statistics 32, 407-499.
}

The first two steps are Yin's. The rule for later steps is this project's own. It rests on
simulation, and not on a published proof.
}
\seealso{
\link{pycovtest} for the choice of a test, \link{pycovtest-models} for formulas, and
\link{print.pycovtest} and \link{tidy.pycovtest} for what to do with a result.
}
\examples{
\dontrun{
fit <- tau_lars(mpg ~ wt + hp + qsec, data = mtcars)
coef(fit, s = 3)
}
}
