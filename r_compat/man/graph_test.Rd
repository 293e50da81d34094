% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{graph_test}
\alias{graph_test}
\title{The Covariance Test for a Graph}
\description{
The covariance test along the graphical lasso path.

It tests the edges that join two connected components of the graph, in the order in which they
enter. The theory is for normal data and many columns.
}
\usage{
graph_test(x, steps = NULL, ...)
}
\arguments{
  \item{x}{The data, and not their covariance: a matrix or a frame, with a column for each
    node.}
  \item{steps}{How many of those edges to report. By default, all: one fewer than there are
    nodes.}
  \item{...}{The further arguments below, each by its full name.}
}
\section{Further arguments}{
\describe{
  \item{\code{verbose}}{Whether to show a progress bar. By default, only for long work at a
    terminal.}
}
}
\details{
With \eqn{\lambda_k}{lambda_k} the knot at which the k-th such edge enters, the statistic is
\eqn{T_k = n \lambda_k (\lambda_k - \lambda{k+1})}{T_k = n lambda_k (lambda_k - lambda(k+1))}.
At the j-th null step it tends to an exponential with mean \eqn{1 / j}{1 / j}. \code{p_value}
refers it to Exp(1), which is conservative after the first null step. \code{p_value_k} takes j
to be k, and holds only if no edge at all is real. \code{select_variables(result, "tail_stop")}
makes proper use of the falling means.

\strong{Null hypothesis.} At each step, the connected components so far are independent of each
other.

\strong{Scale of lambda.} That of a correlation: the graphical lasso is fitted to the
correlation matrix, and each knot is the absolute correlation of the edge that enters there.
}
\value{
\code{table} has a row for each edge, with \code{step} counting from 1, its nodes, their
\code{correlation}, and \code{p_value}. The last edge of the whole path has no knot after it, so
its test is NA.
}
\references{
\itemize{
  \item G'Sell, Taylor and Tibshirani (2013), as presented in Robert Tibshirani's talk "A
    significance test for the lasso".
}
}
\seealso{
\link{pycovtest} for the choice of a test, \link{pycovtest-models} for formulas, and
\link{print.pycovtest} and \link{tidy.pycovtest} for what to do with a result.
}
\examples{
\dontrun{
graph_test(mtcars[c("mpg", "disp", "hp", "drat", "wt", "qsec")], steps = 3)
}
}
