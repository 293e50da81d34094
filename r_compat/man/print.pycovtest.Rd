\name{print.pycovtest}
\alias{print.pycovtest}
\alias{summary.pycovtest}
\alias{plot.pycovtest}
\alias{as.data.frame.pycovtest}
\alias{coef.pycovtest}
\title{Methods for Results}
\description{
Results are plain lists, which survive \code{saveRDS}. Only \code{predict} and \code{coef}
need Python. Above its table a result prints n, the rows that were dropped, and any events, strata
and clusters; its notes say why rows were dropped.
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
  \item{...}{For plots, \code{type} and graphical parameters; for \code{coef} of a path, \code{s} and \code{mode}. Anything else gets a warning.}
  \item{object}{A fit or a test.}
  \item{sigma2}{Only for a \code{lars} fit.}
  \item{row.names}{As for \code{as.data.frame}.}
  \item{optional}{As for \code{as.data.frame}.}
}
\section{Plots}{
\code{type} chooses among a result's plots. The first is the default.
\tabular{ll}{
\code{score_test} \tab \code{"intervals"}, \code{"qq"}, \code{"all"}, or one of CRAN's four variances \cr
\code{lasso_inference}, \code{debiased_test} \tab \code{"intervals"}, \code{"qq"} \cr
\code{selective_test} \tab \code{"intervals"}, \code{"p_values"} \cr
\code{max_t_test} \tab \code{"waiting"} (for one step), \code{"p_values"}, \code{"intervals"} \cr
\code{compare} \tab \code{"pairs"}, \code{"score_multiple"}, \code{"score_simple"}, \code{"simple_multiple"}, \code{"variables"} \cr
\code{glassoscore}, \code{mbscore} \tab \code{"qq"}, \code{"matrix"}, \code{"graph"} (with \code{alpha})
}
Intervals are for one standard deviation of each column, or with \code{scale = "x"} for one unit.
One is red if the p-value that has the printed stars is at most \code{1 - level}.

\code{"pairs"} is figure 2 of Voorman, Shojaie and Witten: the p-values of the score test and of
multiple and simple regression against each other, in three panels. \code{log = FALSE} draws p
itself. Within a layout of your own the default is \code{"variables"}, which takes one panel.

Where p-values are drawn by name or against lambda and one is below 1e-12, the axis of -log10(p)
is compressed above 2. Give \code{ylim} for a plain axis, on which you can draw.
}
\value{
\code{summary} and \code{as.data.frame} give data frames, and \code{coef} coefficients. Those of
a score test are the penalized ones, and not the estimates that \code{\link{confint.pycovtest}} is for.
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
