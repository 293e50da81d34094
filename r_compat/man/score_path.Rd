% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{score_path}
\alias{score_path}
\title{Score Tests along a Grid of Lambdas}
\description{
The lasso's score test of each column, at each of a grid of lambdas.

It shows how much a verdict depends on lambda. Choosing the lambda that gives the smallest
p-value makes that p-value invalid.
}
\usage{
score_path(x, y = NULL, lambdas = NULL, family = "gaussian", status = NULL,
    sigma = NULL, variance = "model", adjust = NULL, n_jobs = 1, data = NULL,
    ...)
}
\arguments{
  \item{x}{The predictors: a matrix or a frame, or a formula such as \code{y ~ .} with
    \code{data}.}
  \item{y}{The outcome, or its name in the frame \code{x}. Leave it out with a formula.}
  \item{lambdas}{The grid: numbers, or a glmnet or cv.glmnet fit of the same data. By default,
    50 values evenly spaced in log(lambda), from where the first column enters down to 1/1000 of
    that, or 1/10 unless there are more rows than columns.}
  \item{family}{The model: \code{"gaussian"} (least squares), \code{"binomial"},
    \code{"poisson"} or \code{"cox"}.}
  \item{status}{For Cox, where \code{y} holds the times: 1 for an event, and 0 for a censored
    time.}
  \item{sigma}{The error standard deviation in least squares: a number, or a method of
    \code{estimate_sigma} (\code{"auto"}, \code{"least_squares"}, \code{"scaled_lasso"},
    \code{"cv"} or \code{"refitted_cv"}). The default is \code{"auto"}, and one value serves the
    whole grid.}
  \item{variance}{\code{"model"}, or \code{"sandwich"} for uneven variance, overdispersed counts
    or sampling weights. \code{"conservative"} and \code{"conservative_sandwich"} do not project
    on the other selected columns. \code{"mixed"} belongs to the ridge, and is refused.}
  \item{adjust}{Covariates that are never penalized or tested: names, positions from 1, or a
    logical vector.}
  \item{n_jobs}{The number of workers; -1 uses every core. The result does not depend on it.}
  \item{data}{A data frame, list or environment with a formula's variables. Those that it lacks
    are found where the formula was written.}
  \item{...}{The further arguments below, each by its full name.}
}
\section{Further arguments}{
\describe{
  \item{\code{ties}}{How a Cox model treats tied times: \code{"efron"} or \code{"breslow"}.
    Default: \code{"efron"}.}
  \item{\code{event}}{The value that marks an event in a binary outcome or a status; by default
    the later one.}
  \item{\code{weights}}{A weight for each row, or a column's name, as in R's \code{lm},
    \code{glm} and \code{coxph}.}
  \item{\code{offset}}{A known term of the linear predictor: a value for each row, or a column's
    name.}
  \item{\code{strata}}{A label for each row, or a column's name. In a Cox model each has its own
    baseline hazard. In a logistic model each is a matched set, as in R's \code{clogit}.}
  \item{\code{start}}{For Cox with delayed entry: the time after which each row is at risk, or a
    column's name.}
  \item{\code{cluster}}{Labels that mark dependent rows, or a column's name. It implies the
    sandwich.}
  \item{\code{folds}}{The folds of any cross-validation: their number, a label for each row, or
    a column's name. Default: \code{10}.}
  \item{\code{seed}}{The seed of whatever is random: an integer. \code{NULL} draws one from R's
    generator, so that \code{set.seed} governs it. Default: \code{0}.}
  \item{\code{verbose}}{Whether to show a progress bar. By default, only for long work at a
    terminal.}
  \item{\code{formula}}{Another name for a formula in \code{x}.}
  \item{\code{na.action}}{With a formula, \code{na.omit} (the default) drops and counts
    incomplete rows, and \code{na.fail} refuses them.}
}
}
\details{
At each lambda the test is that of \code{score_test}. The score of a column \eqn{x}{x} is
\eqn{T = x'(y - \mu) / \sqrt{n}}{T = x'(y - mu) / sqrt(n)}, where \eqn{\mu}{mu} is the lasso fit
without \eqn{x}{x}, and the statistic is \eqn{T^2}{T^2} over its variance.

\strong{Null hypothesis.} The score has mean 0: with infinitely many rows, the column's
coefficient would be 0 in the fit that penalizes only the other columns. This depends on lambda.
At 0 it is the null hypothesis of multiple regression, and where nothing is selected, that of
simple regression. So a column with no effect of its own can be rejected because it is
correlated with a signal.

\strong{Scale of lambda.} It is glmnet's: columns are centred and scaled to \verb{x'x = n}, and
the fit minimises \code{-loglik / n + lambda |b|_1}, where \code{-loglik} is \code{RSS / 2} in
least squares. With weights, \code{n} is their sum.
}
\value{
\code{table} has a row for each lambda and column, from the largest lambda down. Report
\code{p_calibrated}, which \code{plot} draws.
}
\references{
\itemize{
  \item Voorman, Shojaie and Witten (2014). Inference in high dimensions with the penalized
    score test. arXiv:1401.2678.
}

\code{p_calibrated} is this project's own. It rests on simulation, and not on a published proof.
}
\seealso{
\link{pycovtest} for the choice of a test, \link{pycovtest-models} for formulas, and
\link{print.pycovtest} and \link{tidy.pycovtest} for what to do with a result.
}
\examples{
\dontrun{
path <- score_path(mpg ~ wt + hp + qsec, data = mtcars, lambdas = c(2, 0.5, 0))
path$table[c("lambda", "variable", "p_calibrated")]
}
}
