% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{compare}
\alias{compare}
\title{Several Tests Side by Side}
\description{
P-values of five tests for each variable, side by side.

The layout is that of table 1 of Voorman, Shojaie and Witten. Two more columns hold the
calibrated p-values of the covariance and score tests, which are the ones to report.
}
\usage{
compare(x, y = NULL, lambda = "cv", sigma = NULL, family = "gaussian",
    status = NULL, data = NULL, ...)
}
\arguments{
  \item{x}{The predictors: a matrix or a frame, or a formula such as \code{y ~ .} with
    \code{data}.}
  \item{y}{The outcome, or its name in the frame \code{x}. Leave it out with a formula.}
  \item{lambda}{The penalty of the score test: a number; \code{"cv"} for the least
    cross-validated error; or \code{"cv1se"} for the largest lambda within a standard error of
    that. A glmnet or cv.glmnet fit of the same data supplies its own lambda.}
  \item{sigma}{The error standard deviation in least squares: a number, or a method of
    \code{estimate_sigma} (\code{"auto"}, \code{"least_squares"}, \code{"scaled_lasso"},
    \code{"cv"} or \code{"refitted_cv"}). By default the covariance and score tests share
    \code{"auto"}, and the debiased test has its own default. The two regressions always use
    their own residuals.}
  \item{family}{The model: \code{"gaussian"} (least squares), \code{"binomial"},
    \code{"poisson"} or \code{"cox"}.}
  \item{status}{For Cox, where \code{y} holds the times: 1 for an event, and 0 for a censored
    time.}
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
  \item{\code{adjust}}{Covariates that are never penalized or tested: names, positions from 1,
    or a logical vector.}
  \item{\code{weights}}{A weight for each row, or a column's name, as in R's \code{lm},
    \code{glm} and \code{coxph}.}
  \item{\code{offset}}{A known term of the linear predictor: a value for each row, or a column's
    name.}
  \item{\code{strata}}{A label for each row, or a column's name. In a Cox model each has its own
    baseline hazard. In a logistic model each is a matched set, as in R's \code{clogit}.}
  \item{\code{start}}{For Cox with delayed entry: the time after which each row is at risk, or a
    column's name.}
  \item{\code{folds}}{The folds of any cross-validation: their number, a label for each row, or
    a column's name. Default: \code{10}.}
  \item{\code{seed}}{The seed of whatever is random: an integer. \code{NULL} draws one from R's
    generator, so that \code{set.seed} governs it. Default: \code{0}.}
  \item{\code{n_jobs}}{The number of workers; -1 uses every core. The result does not depend on
    it. Default: \code{1}.}
  \item{\code{formula}}{Another name for a formula in \code{x}.}
  \item{\code{na.action}}{With a formula, \code{na.omit} (the default) drops and counts
    incomplete rows, and \code{na.fail} refuses them.}
}
}
\details{
The first three are \code{covariance_test} at the variable's first entry, \code{debiased_test},
and \code{score_test}. The last two are Wald tests in the unpenalized regressions on all the
columns, and on the column alone; both include any covariates in \code{adjust}. With rows
enough, the debiased test is that of the multiple regression, but allows for the shuffle's
variance.

\strong{Null hypothesis.} They differ, so the p-values need not agree. Covariance: every signal
entered before this variable. Debiased and multiple: its coefficient is 0 in the model of all
the columns. Simple: its coefficient is 0 when the other tested columns are left out. Score:
between the last two, and nearer the simple one as lambda grows.

\strong{Scale of lambda.} It is glmnet's: columns are centred and scaled to \verb{x'x = n}, and
the fit minimises \code{-loglik / n + lambda |b|_1}, where \code{-loglik} is \code{RSS / 2} in
least squares. With weights, \code{n} is their sum.
}
\value{
\code{table} has a row for each variable, in order of entry to the lasso path, and the p-values
\code{covariance}, \code{debiased}, \code{score}, \code{multiple} and \code{simple}.
\code{statistic}, \code{p_value} and \code{log_p} are the score test's. \code{covariance} and
\code{score} are the published p-values: report \code{covariance_calibrated} and
\code{score_calibrated}.
}
\references{
\itemize{
  \item Voorman, Shojaie and Witten (2014). Inference in high dimensions with the penalized
    score test. arXiv:1401.2678.
  \item Lockhart, Taylor, Tibshirani and Tibshirani (2014). A significance test for the lasso.
    Annals of Statistics 42, 413-468. arXiv:1301.7161.
  \item Zhang and Zhang (2014). Confidence intervals for low dimensional parameters in high
    dimensional linear models. JRSS B 76, 217-242.
  \item van de Geer, Bühlmann, Ritov and Dezeure (2014). On asymptotically optimal confidence
    regions and tests for high-dimensional models. Annals of Statistics 42, 1166-1202.
}
}
\seealso{
\link{pycovtest} for the choice of a test, \link{pycovtest-models} for formulas, and
\link{print.pycovtest} and \link{tidy.pycovtest} for what to do with a result.
}
\examples{
\dontrun{
compare(mpg ~ wt + hp + qsec, data = mtcars, lambda = 0.5)
}
}
