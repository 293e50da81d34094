\name{plot.lars}
\alias{plot.lars}
\alias{plot.glmpath}
\alias{plot.coxpath}
\alias{plot.bootpath}
\alias{plotCVLars}
\alias{error.bars}
\title{Plots of a Path}
\description{
These have the axes of CRAN's plots and leave the margins alone, so a script can draw on them.
The 15 largest lines are named if the names fit the right margin, and otherwise have the numbers of
their columns. A dashed line marks the least Cp, AIC, BIC or error.
}
\usage{
\method{plot}{lars}(x, xvar = c("norm", "df", "arc.length", "step"), breaks = TRUE,
    plottype = c("coefficients", "Cp"), omit.zeros = TRUE, eps = 1e-10, ...)
\method{plot}{glmpath}(x, xvar = c("norm", "lambda", "step"),
    type = c("coefficients", "aic", "bic"), plot.all.steps = FALSE, xlimit = NULL,
    predictor = FALSE, omit.zero = TRUE, breaks = TRUE, mar = NULL,
    eps = .Machine$double.eps, main = NULL, ...)
\method{plot}{coxpath}(x, xvar = c("norm", "lambda", "step"),
    type = c("coefficients", "aic", "bic"), plot.all.steps = FALSE, xlimit = NULL,
    predictor = FALSE, omit.zero = TRUE, breaks = TRUE, mar = NULL, main = NULL,
    eps = .Machine$double.eps, ...)
\method{plot}{bootpath}(x, type = c("histogram", "pairplot"), mfrow = NULL, mar = NULL,
    ...)
plotCVLars(cv.lars.object, se = TRUE)
error.bars(x, upper, lower, width = 0.02, ...)
}
\arguments{
  \item{x}{A fit, or a result of \code{bootstrap.path}. For \code{error.bars}, where to draw.}
  \item{xvar}{The horizontal axis. \code{plot.lars} also takes \code{"lambda"}.}
  \item{breaks}{Whether to mark the knots.}
  \item{plottype, type}{What to draw.}
  \item{omit.zeros, omit.zero}{Whether to leave out the variables that never enter.}
  \item{eps}{A coefficient below this is 0.}
  \item{...}{Graphical parameters.}
  \item{plot.all.steps}{Whether to draw the rows between knots, which only CRAN's fits have.}
  \item{xlimit}{The largest norm or step, or the least lambda, to draw.}
  \item{predictor}{Accepted; exact knots have no predictor step to draw.}
  \item{mar, mfrow, main}{As in \code{par} and \code{title}.}
  \item{cv.lars.object}{A result of \code{cv.lars}.}
  \item{se}{Whether to draw standard errors.}
  \item{upper, lower}{The ends of the bars.}
  \item{width}{The reach of their caps, as a share of the range of \code{x}.}
}
\value{
Nothing. \code{error.bars} gives the range of the bars.
}
\examples{
\dontrun{
plot(lars(diabetes$x, diabetes$y))
abline(v = 0.5)
}
}
