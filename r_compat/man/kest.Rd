% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{kest}
\alias{kest}
\title{Kendall's Significance Test}
\description{
Kendall's significance test at each entry of a path, with permutation p-values.
}
\usage{
kest(x, y = NULL, path = "lasso", steps = NULL, permutations = 999, seed = NULL,
    data = NULL, ...)
}
\arguments{
  \item{x}{The predictors: a matrix or a frame, or a formula such as \code{y ~ .} with
    \code{data}.}
  \item{y}{The outcome, or its name in the frame \code{x}. Leave it out with a formula.}
  \item{path}{\code{"lasso"}, or \code{"tau"} for the path of \code{tau_lars}. Use \code{"tau"}
    when \code{y} has outliers, since they mislead the lasso's own selection.}
  \item{steps}{How many steps to test, drops included. By default the whole path, up to 20
    steps.}
  \item{permutations}{How many for each step; at most ten million. No p-value is below
    \code{1 / (permutations + 1)}.}
  \item{seed}{The seed of whatever is random: an integer. \code{NULL} draws one from R's
    generator, so that \code{set.seed} governs it. That is the default here, and the result
    records it.}
  \item{data}{A data frame, list or environment with a formula's variables. Those that it lacks
    are found where the formula was written.}
  \item{...}{The further arguments below, each by its full name.}
}
\section{Further arguments}{
\describe{
  \item{\code{variant}}{The form of the statistic: \code{"difference"} or \code{"fisher"}.
    Default: \code{"difference"}.}
  \item{\code{adjust}}{Covariates that are never penalized or tested: names, positions from 1,
    or a logical vector. \code{x} and \code{y} are replaced by their residuals on them.}
  \item{\code{n_jobs}}{The number of workers; -1 uses every core. The result does not depend on
    it. Default: \code{1}.}
  \item{\code{verbose}}{Whether to show a progress bar. By default, only for long work at a
    terminal.}
  \item{\code{formula}}{Another name for a formula in \code{x}.}
  \item{\code{na.action}}{With a formula, \code{na.omit} (the default) drops and counts
    incomplete rows, and \code{na.fail} refuses them.}
}
}
\details{
Let \eqn{a}{a} be Kendall's tau between the outcome and the fit at the next knot, and \eqn{b}{b}
that for the fit without the entering variable. On the lasso path the second fit is the lasso on
the earlier variables at the next knot; on the tau path it is the fit at this knot. The
statistic is \eqn{a - b}{a - b}. The \code{"fisher"} form is
\eqn{\log((1 - a - b) / (1 - a + b)) / 2}{log((1 - a - b) / (1 - a + b)) / 2}, whose small
values are the extreme ones. It is NA at the first step, and where
\eqn{a + |b| \ge 1}{a + |b| >= 1}.

The outcome is fitted on the active set by least absolute deviations. The residuals are permuted
and added back, and the path is run again each time. Without \code{adjust} that is exact at the
first step. Later steps are approximate.

\strong{Null hypothesis.} At each step, the errors of that robust fit on the active set are
independent of the predictors.

\strong{Scale of lambda.} On the lasso path it is that of \code{lars}: columns have length 1,
and the fit minimises \code{RSS / 2 + lambda |b|_1}. On the tau path the column \code{lambda} is
no penalty: it holds the entering column's absolute tau with the residual.
}
\value{
\code{table} has a row for each entry or drop, with \code{step} counting from 1,
\code{statistic} and \code{p_value}. \code{seed} repeats the run.
}
\references{
\itemize{
  \item Yin (2015). Robust significance testing in sparse and high dimensional linear models.
    Thesis, University of California, San Diego.
}

The statistics are Yin's. The permutation p-values, and the tau path after its second step, are
this project's own. They rest on simulation, and not on a published proof.
}
\seealso{
\link{pycovtest} for the choice of a test, \link{pycovtest-models} for formulas, and
\link{print.pycovtest} and \link{tidy.pycovtest} for what to do with a result.
}
\examples{
\dontrun{
set.seed(1)
kest(mpg ~ wt + hp + qsec, data = mtcars, path = "tau", steps = 1, permutations = 99)
}
}
