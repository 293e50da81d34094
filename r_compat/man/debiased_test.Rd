% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{debiased_test}
\alias{debiased_test}
\title{The Debiased Lasso}
\description{
Test each coefficient of the full model by the debiased lasso, with intervals.

The test is asymptotic. On wide data it assumes that few coefficients are nonzero.
}
\usage{
debiased_test(x, y = NULL, lambda = "cv1se", sigma = NULL, level = 0.95,
    data = NULL, ..., family = "gaussian")
}
\arguments{
  \item{x}{The predictors: a matrix or a frame, or a formula such as \code{y ~ .} with
    \code{data}.}
  \item{y}{The outcome, or its name in the frame \code{x}. Leave it out with a formula.}
  \item{lambda}{The penalty of the lasso of \code{y}: a number; \code{"cv"} for the least
    cross-validated error; or \code{"cv1se"} for the largest lambda within a standard error of
    that. A glmnet or cv.glmnet fit of the same data supplies its own lambda.}
  \item{sigma}{The error standard deviation in least squares: a number, or a method of
    \code{estimate_sigma} (\code{"auto"}, \code{"least_squares"}, \code{"scaled_lasso"},
    \code{"cv"} or \code{"refitted_cv"}). By default it comes from the residuals of the lasso of
    \code{y}, also on wide data.}
  \item{level}{The confidence level of the intervals. \code{NULL} leaves them out.}
  \item{data}{A data frame, list or environment with a formula's variables. Those that it lacks
    are found where the formula was written.}
  \item{...}{The further arguments below, each by its full name.}
  \item{family}{The model: \code{"gaussian"} (least squares), \code{"binomial"} or
    \code{"poisson"}. \code{"cox"} is refused.}
}
\section{Further arguments}{
\describe{
  \item{\code{nodewise_lambda}}{The penalty of the lasso of each column on the others. By
    default one value is cross-validated for them all. At 0, a linear model gets the estimates
    of least squares.}
  \item{\code{event}}{The value that marks an event in a binary outcome or a status; by default
    the later one.}
  \item{\code{adjust}}{Covariates that are never penalized or tested: names, positions from 1,
    or a logical vector.}
  \item{\code{weights}}{A weight for each row, or a column's name, as in R's \code{lm},
    \code{glm} and \code{coxph}.}
  \item{\code{offset}}{A known term of the linear predictor: a value for each row, or a column's
    name.}
  \item{\code{variance}}{\code{"model"}, or \code{"sandwich"} for uneven variance, overdispersed
    counts or sampling weights. The sandwich takes the place of \code{sigma}. Default:
    \code{"model"}.}
  \item{\code{cluster}}{Labels that mark dependent rows, or a column's name. It implies the
    sandwich.}
  \item{\code{p_adjust}}{The correction for multiple tests: \code{"BH"}, \code{"BY"},
    \code{"holm"}, \code{"hochberg"}, \code{"hommel"}, \code{"bonferroni"}, \code{"sidak"},
    \code{"holm-sidak"} or \code{"none"}. It runs across the columns; by default there is none.}
  \item{\code{folds}}{The folds of any cross-validation: their number, a label for each row, or
    a column's name. Default: \code{10}.}
  \item{\code{seed}}{The seed of whatever is random: an integer. \code{NULL} draws one from R's
    generator, so that \code{set.seed} governs it. Default: \code{0}.}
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
Let \eqn{b}{b} and \eqn{r}{r} be a column's coefficient and the residual in the lasso of the
outcome, and \eqn{u}{u} the residual of the lasso of that column \eqn{x}{x} on the others. The
estimate is \eqn{b + u'r / u'x}{b + u'r / u'x}, and its standard error is
\eqn{\sigma \sqrt{u'u} / |u'x|}{sigma sqrt(u'u) / |u'x|}. Their ratio is referred to the normal
distribution; or to t, on the degrees of freedom in the column \code{df}, with the sandwich or a
sigma of under 30 degrees of freedom.

In logistic and Poisson models the rows are weighted by the fit's variance function, and columns
that forward selection finds to be clear signals are not penalized.

\strong{Null hypothesis.} The column's coefficient is 0 in the unpenalized model of all the
columns.

\strong{Scale of lambda.} It is glmnet's: columns are centred and scaled to \verb{x'x = n}, and
the fit minimises \code{-loglik / n + lambda |b|_1}, where \code{-loglik} is \code{RSS / 2} in
least squares. With weights, \code{n} is their sum. \code{nodewise_lambda} is on the same scale,
with a scaled column as the outcome.
}
\value{
\code{table} has a row for each column, with \code{estimate}, \code{std_error}, \code{lower} and
\code{upper} on the scale of \code{x}, and a two-sided \code{p_value}.
}
\references{
\itemize{
  \item Zhang and Zhang (2014). Confidence intervals for low dimensional parameters in high
    dimensional linear models. JRSS B 76, 217-242.
  \item van de Geer, Bühlmann, Ritov and Dezeure (2014). On asymptotically optimal confidence
    regions and tests for high-dimensional models. Annals of Statistics 42, 1166-1202.
}

The sandwich is CR2, with Satterthwaite's degrees of freedom. Leaving the clear signals
unpenalized is this project's own. It rests on simulation, and not on a published proof.
}
\seealso{
\link{pycovtest} for the choice of a test, \link{pycovtest-models} for formulas, and
\link{print.pycovtest} and \link{tidy.pycovtest} for what to do with a result.
}
\examples{
\dontrun{
test <- debiased_test(mpg ~ ., data = mtcars)
test
confint(test, "wt")
}
}
