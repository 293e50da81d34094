% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{covariance_test}
\alias{covariance_test}
\title{The Covariance Test for the Lasso}
\description{
Test each variable as it enters the lasso path.

Report \code{p_calibrated}. The published \code{p_value} is too small in the far tail and for
skewed outcomes. A p-value belongs to a step, and is no test of that variable's coefficient:
read them in order, or let \code{select_variables} apply a stopping rule.
}
\usage{
covariance_test(x, y = NULL, family = "gaussian", status = NULL, ties = "efron",
    sigma = NULL, lambda2 = 0, steps = NULL, adjust = NULL, n_jobs = 1,
    data = NULL, ...)
}
\arguments{
  \item{x}{The predictors: a matrix or a frame, or a formula such as \code{y ~ .} with
    \code{data}.}
  \item{y}{The outcome, or its name in the frame \code{x}. Leave it out with a formula. If it
    has several columns, or is the path of a \code{.npy} or Parquet file of them, each is
    tested. But two columns of binomial counts are successes and failures.}
  \item{family}{The model: \code{"gaussian"} (least squares), \code{"binomial"},
    \code{"poisson"} or \code{"cox"}.}
  \item{status}{For Cox, where \code{y} holds the times: 1 for an event, and 0 for a censored
    time.}
  \item{ties}{How a Cox model treats tied times: \code{"efron"} or \code{"breslow"}.}
  \item{sigma}{The error standard deviation in least squares: a number, or a method of
    \code{estimate_sigma} (\code{"auto"}, \code{"least_squares"}, \code{"scaled_lasso"},
    \code{"cv"} or \code{"refitted_cv"}). The default is \code{"auto"}.}
  \item{lambda2}{The ridge penalty of an elastic net. At 0 the path is the lasso's.}
  \item{steps}{How many steps to test, drops included. By default, the whole path.}
  \item{adjust}{Covariates that are never penalized or tested: names, positions from 1, or a
    logical vector.}
  \item{n_jobs}{The number of workers; -1 uses every core. The result does not depend on it.}
  \item{data}{A data frame, list or environment with a formula's variables. Those that it lacks
    are found where the formula was written.}
  \item{...}{The further arguments below, each by its full name.}
}
\section{Further arguments}{
\describe{
  \item{\code{event}}{The value that marks an event in a binary outcome or a status; by default
    the later one.}
  \item{\code{variance}}{\code{"model"}, or \code{"sandwich"} for uneven variance, overdispersed
    counts or sampling weights. Only \code{p_calibrated} uses the sandwich. Default:
    \code{"model"}.}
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
  \item{\code{p_adjust}}{The correction for multiple tests: \code{"BH"}, \code{"BY"},
    \code{"holm"}, \code{"hochberg"}, \code{"hommel"}, \code{"bonferroni"}, \code{"sidak"},
    \code{"holm-sidak"} or \code{"none"}. By default many outcomes get \code{"BH"} within each
    step, and one outcome gets none. A method that you name corrects one outcome across its
    steps.}
  \item{\code{verbose}}{Whether to show a progress bar. By default, only for long work at a
    terminal.}
  \item{\code{scaling}}{With \code{adjust}: \code{"column"} scales each column as it is, as
    glmnet does. \code{"residual"} scales its residual on the adjusted columns, as slcma does,
    which is fair to a confounded column. Default: \code{"column"}.}
  \item{\code{imputation}}{In one table of stacked imputations, the column that numbers them; or
    its values. A set numbered 0 is taken for the unimputed data, and is set aside.}
  \item{\code{formula}}{Another name for a formula in \code{x}.}
  \item{\code{na.action}}{With a formula, \code{na.omit} (the default) drops and counts
    incomplete rows, and \code{na.fail} refuses them.}
}
}
\details{
A variable enters at a knot, with the set \eqn{A}{A} active before it. At the next knot, let
\eqn{\eta}{eta} be the linear predictor of the lasso, and \eqn{\eta_A}{eta_A} that of the lasso
on \eqn{A}{A} alone. The statistic is
\eqn{T = r'(\eta - \eta_A) / \sigma^2}{T = r'(eta - eta_A) / sigma^2}. In least squares
\eqn{r}{r} is the centred outcome. In other families it is the residual at the knot of entry,
and \eqn{\sigma = 1}{sigma = 1}. A ridge multiplies \eqn{T}{T} by \code{1 + lambda2 / d}, where
\code{d} is the mean information of a column.

\code{p_value} refers \eqn{T}{T} to Exp(1), or to F(2, df) if sigma is estimated.
\code{p_calibrated} is the tail of the entering column's z value, given that it beat the other
columns. Its variance is the larger of the model's and a shuffled column's, or the CR2 sandwich.
The test warns if it finds uneven variance or overdispersed counts.

\strong{Null hypothesis.} At each step, the active set \eqn{A}{A} already holds every variable
whose true coefficient is not 0.

\strong{Scale of lambda.} In least squares with no ridge it is that of \code{lars}: columns have
length 1, and the fit minimises \code{RSS / 2 + lambda |b|_1}. Otherwise it is that of
\code{glmpath}: columns have standard deviation 1, and the fit minimises
\code{-loglik + lambda |b|_1 + lambda2 |b|^2 / 2}.
}
\value{
\code{table} has a row for each entry or drop, with \code{step} counting from 1. \code{sigma}
and \code{null_dist} say what the statistic was scaled by and referred to. Several outcomes give
one long table: take discoveries from \code{p_calibrated_adjusted}.
}
\references{
\itemize{
  \item Lockhart, Taylor, Tibshirani and Tibshirani (2014). A significance test for the lasso.
    Annals of Statistics 42, 413-468. arXiv:1301.7161.
}

The statistic for logistic, Poisson and Cox models, the ridge's factor and \code{p_calibrated}
are this project's own. They rest on simulation, and not on a published proof.
}
\seealso{
\link{pycovtest} for the choice of a test, \link{pycovtest-models} for formulas, and
\link{print.pycovtest} and \link{tidy.pycovtest} for what to do with a result.
}
\examples{
\dontrun{
test <- covariance_test(mpg ~ ., data = mtcars)
test
select_variables(test, "forward_stop", alpha = 0.05)
covariance_test(am ~ wt + hp + qsec, data = mtcars, family = binomial, steps = 2)
}
}
