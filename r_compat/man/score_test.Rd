% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{score_test}
\alias{score_test}
\title{The Penalized Score Test}
\description{
Test each column against the residual of the penalized fit of the others.

Report \code{p_calibrated}. The published \code{p_value} takes the other selected columns as
fixed, and can be far too small beside a near copy of the column, or for a skewed outcome.
}
\usage{
score_test(x, y = NULL, lambda = "cv", df = NULL, penalty = "lasso",
    family = "gaussian", status = NULL, sigma = NULL, variance = "model",
    groups = NULL, level = 0.95, adjust = NULL, n_jobs = 1, data = NULL, ...)
}
\arguments{
  \item{x}{The predictors: a matrix or a frame, or a formula such as \code{y ~ .} with
    \code{data}.}
  \item{y}{The outcome, or its name in the frame \code{x}. Leave it out with a formula. If it
    has several columns, or is the path of a \code{.npy} or Parquet file of them, each is
    tested. But two columns of binomial counts are successes and failures.}
  \item{lambda}{The penalty: a number; \code{"cv"} for the least cross-validated error; or
    \code{"cv1se"} for the largest lambda within a standard error of that. The ridge takes
    \code{"cv"}, which leaves one row out unless \code{folds} has labels, or \code{"reml"},
    which fits it as a mixed model. SCAD takes \code{"cv"}. For the lasso and one outcome, a
    glmnet or cv.glmnet fit of the same data can supply its lambda.}
  \item{df}{In place of \code{lambda}: the number of nonzero penalized coefficients that the fit
    should have, or for the ridge the trace of its hat matrix. Not for SCAD.}
  \item{penalty}{\code{"lasso"}, \code{"elastic_net"}, \code{"ridge"} or \code{"scad"}. The last
    two are for least squares.}
  \item{family}{The model: \code{"gaussian"} (least squares), \code{"binomial"},
    \code{"poisson"} or \code{"cox"}.}
  \item{status}{For Cox, where \code{y} holds the times: 1 for an event, and 0 for a censored
    time.}
  \item{sigma}{The error standard deviation in least squares: a number, or a method of
    \code{estimate_sigma} (\code{"auto"}, \code{"least_squares"}, \code{"scaled_lasso"},
    \code{"cv"} or \code{"refitted_cv"}). By default it comes from the residuals of the
    penalized fit, or on wide data with a cross-validated lambda from the scaled lasso. The
    ridge takes it from least squares if that leaves a residual, and from REML with the
    \code{"mixed"} variance.}
  \item{variance}{\code{"model"}, or \code{"sandwich"} for uneven variance, overdispersed counts
    or sampling weights. \code{"conservative"} and \code{"conservative_sandwich"} do not project
    on the other selected columns. The ridge and SCAD have no sandwich. The ridge also has
    \code{"mixed"}, which takes the other coefficients as random, and which \code{"reml"}
    implies.}
  \item{groups}{Test groups in place of single columns: a named list of columns (their names, or
    positions from 1), a list of vectors of columns, a label for each column, the names of
    factors, or \code{"factors"} for every term of the model. Not with \code{subset} or SCAD.}
  \item{level}{The confidence level of the intervals. \code{NULL} leaves them out, with the
    estimates, which is faster. Groups and SCAD have none.}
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
  \item{\code{lambda2}}{The elastic net's ridge penalty; by default 0.1.}
  \item{\code{subset}}{The columns to test: names, positions from 1, or a logical vector. The
    others stay in the fit. By default, all.}
  \item{\code{p_adjust}}{The correction for multiple tests: \code{"BH"}, \code{"BY"},
    \code{"holm"}, \code{"hochberg"}, \code{"hommel"}, \code{"bonferroni"}, \code{"sidak"},
    \code{"holm-sidak"} or \code{"none"}. By default many outcomes get \code{"BH"} within each
    variable, and one outcome gets none. A method that you name corrects one outcome across its
    rows.}
  \item{\code{folds}}{The folds of any cross-validation: their number, a label for each row, or
    a column's name. Default: \code{10}.}
  \item{\code{seed}}{The seed of whatever is random: an integer. \code{NULL} draws one from R's
    generator, so that \code{set.seed} governs it. Default: \code{0}.}
  \item{\code{verbose}}{Whether to show a progress bar. By default, only for long work at a
    terminal.}
  \item{\code{imputation}}{In one table of stacked imputations, the column that numbers them; or
    its values. A set numbered 0 is taken for the unimputed data, and is set aside.}
  \item{\code{formula}}{Another name for a formula in \code{x}.}
  \item{\code{na.action}}{With a formula, \code{na.omit} (the default) drops and counts
    incomplete rows, and \code{na.fail} refuses them.}
}
}
\details{
The score of a column \eqn{x}{x} is \eqn{T = x'(y - \mu) / \sqrt{n}}{T = x'(y - mu) / sqrt(n)},
where \eqn{\mu}{mu} is the penalized fit without \eqn{x}{x}; a Cox model takes the martingale
residual. The lasso selects \eqn{x}{x} exactly when
\eqn{|T| > \sqrt{n} \lambda}{|T| > sqrt(n) lambda}. The statistic is \eqn{T^2}{T^2} over its
variance, and a group takes the quadratic form of its scores. \code{p_value} refers it to
chi-square; or to F with clusters, with a sigma of under 10 degrees of freedom, or for the ridge
with sigma from least squares. The test warns if it finds uneven variance or overdispersed
counts.

\strong{Null hypothesis.} The score has mean 0: with infinitely many rows, the column's
coefficient would be 0 in the fit that penalizes only the other columns. This depends on lambda.
At 0 it is the null hypothesis of multiple regression, and where nothing is selected, that of
simple regression. So a column with no effect of its own can be rejected because it is
correlated with a signal. To test the coefficient in the full model, use \code{debiased_test}.

\strong{Scale of lambda.} It is glmnet's: columns are centred and scaled to \verb{x'x = n}, and
the fit minimises \code{-loglik / n + lambda |b|_1}, where \code{-loglik} is \code{RSS / 2} in
least squares. With weights, \code{n} is their sum. The ridge's penalty is
\code{lambda |b|^2 / 2}, the elastic net adds \code{lambda2 |b|^2 / 2} to the lasso's, and SCAD
has concavity 3.7. A cross-validated lambda is treated as fixed.
}
\value{
\code{table} has a row for each column or group. \code{estimate}, \code{lower} and \code{upper}
are for the column's coefficient when it alone is not penalized, and \code{coefficient} is its
penalized one. \code{lambda} is the penalty that was used. Several outcomes give one long table:
take discoveries from \code{p_calibrated_adjusted}.

\code{coef} gives the penalized \code{coefficient}. \code{confint}, and the estimates of
\code{tidy}, are for \code{estimate}, so a value of \code{coef} can lie outside its interval.
}
\references{
\itemize{
  \item Voorman, Shojaie and Witten (2014). Inference in high dimensions with the penalized
    score test. arXiv:1401.2678.
  \item Zou and Hastie (2005). Regularization and variable selection via the elastic net. JRSS B
    67, 301-320.
  \item Fan and Li (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. JASA 96, 1348-1360.
}

\code{p_calibrated}, the intervals, the tests of groups, and the variances for the elastic net
and SCAD are this project's own. They rest on simulation, and not on a published proof.
}
\seealso{
\link{pycovtest} for the choice of a test, \link{pycovtest-models} for formulas, and
\link{print.pycovtest} and \link{tidy.pycovtest} for what to do with a result.
}
\examples{
\dontrun{
test <- score_test(mpg ~ wt + hp + factor(cyl), data = mtcars, lambda = 0.5)
test
confint(test)
update(test, . ~ . - hp, groups = "factors")
}
}
