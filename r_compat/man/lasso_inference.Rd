% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{lasso_inference}
\alias{lasso_inference}
\title{Intervals and P-values for What a Lasso Selected}
\description{
Fit a cross-validated lasso, and give what it selects intervals and p-values.

They allow for the selection and for the cross-validation. A factor, a spline or a polynomial is
selected and tested as a whole term.
}
\usage{
lasso_inference(x, y = NULL, lambda = "cv", family = "gaussian", status = NULL,
    level = 0.95, adjust = NULL, data = NULL, ...)
}
\arguments{
  \item{x}{The predictors: a matrix or a frame, or a formula such as \code{y ~ .} with
    \code{data}.}
  \item{y}{The outcome, or its name in the frame \code{x}. Leave it out with a formula.}
  \item{lambda}{The penalty: \code{"cv"} for the least cross-validated error; \code{"cv1se"} for
    the largest lambda within a standard error of that; or a number that was chosen without
    looking at \code{y}. Or your own glmnet or cv.glmnet fit of the same data, whose selection
    is then tested as it is.}
  \item{family}{The model: \code{"gaussian"} (least squares), \code{"binomial"},
    \code{"poisson"} or \code{"cox"}.}
  \item{status}{For Cox, where \code{y} holds the times: 1 for an event, and 0 for a censored
    time.}
  \item{level}{The confidence level of the intervals. \code{NULL} leaves them out.}
  \item{adjust}{Covariates that are never penalized or tested: names, positions from 1, or a
    logical vector.}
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
  \item{\code{penalty}}{\code{"lasso"} or \code{"elastic_net"}. By default it is the lasso,
    unless \code{lambda2} is given.}
  \item{\code{lambda2}}{The ridge of the elastic net, which is not cross-validated; by default
    0.1.}
  \item{\code{sigma}}{The error standard deviation in least squares: a number, or a method of
    \code{estimate_sigma} (\code{"auto"}, \code{"least_squares"}, \code{"scaled_lasso"},
    \code{"cv"} or \code{"refitted_cv"}). By default it comes from the residuals of the model in
    which a column is tested.}
  \item{\code{weights}}{A weight for each row, or a column's name, as in R's \code{lm},
    \code{glm} and \code{coxph}.}
  \item{\code{offset}}{A known term of the linear predictor: a value for each row, or a column's
    name.}
  \item{\code{strata}}{A label for each row, or a column's name. In a Cox model each has its own
    baseline hazard. In a logistic model each is a matched set, as in R's \code{clogit}.}
  \item{\code{start}}{For Cox with delayed entry: the time after which each row is at risk, or a
    column's name.}
  \item{\code{variance}}{\code{"model"}, or \code{"sandwich"} for uneven variance, overdispersed
    counts or sampling weights. The sandwich takes the place of \code{sigma}. Default:
    \code{"model"}.}
  \item{\code{cluster}}{Labels that mark dependent rows, or a column's name. It implies the
    sandwich.}
  \item{\code{p_adjust}}{The correction for multiple tests: \code{"BH"}, \code{"BY"},
    \code{"holm"}, \code{"hochberg"}, \code{"hommel"}, \code{"bonferroni"}, \code{"sidak"},
    \code{"holm-sidak"} or \code{"none"}. It runs across the rows; by default there is none.}
  \item{\code{folds}}{The folds of any cross-validation: their number, a label for each row, or
    a column's name. With a fit that does not hold its folds, give those that it used. Default:
    \code{10}.}
  \item{\code{seed}}{The seed of whatever is random: an integer. \code{NULL} draws one from R's
    generator, so that \code{set.seed} governs it. Default: \code{0}.}
  \item{\code{n_jobs}}{The number of workers; -1 uses every core. The result does not depend on
    it. Default: \code{1}.}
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
The estimate and its standard error are those of \code{debiased_test}, and their ratio is
\eqn{z}{z}. The outcome is moved so that \eqn{z}{z} alone changes, and the cross-validation and
the lasso are run again along that line. That gives the set \eqn{S}{S} of values at which the
term is selected. The p-value is twice the smaller tail of \eqn{z}{z}, in a normal or t
distribution that is truncated to \eqn{S}{S}. The interval holds the means at which neither tail
is small. A term of several columns has a truncated chi.

With normal errors, more rows than columns, a fixed lambda and the model's variance, the tests
are exact. In other families they are asymptotic. On wide data they assume that few coefficients
are nonzero.

\strong{Null hypothesis.} The column's coefficient is 0 in the unpenalized model of all the
columns, selected or not. For \code{p_term}, all of the term's are.

\strong{Scale of lambda.} It is glmnet's: columns are centred and scaled to \verb{x'x = n}, and
the fit minimises \code{-loglik / n + lambda |b|_1 + lambda2 |b|^2 / 2}. A factor has a column
for every level.
}
\value{
\code{table} has a row for each column of a selected term, with the lasso's \code{coefficient},
and \code{estimate}, \code{lower} and \code{upper} on the scale of \code{x}. \code{p_value} is
two-sided, and \code{p_term} tests the whole term. \code{select()} names the terms that hold the
false discovery rate.

In R that is \code{select_variables}. \code{coef} gives the penalized \code{coefficient}, while
\code{confint} and \code{tidy} are for \code{estimate}.
}
\references{
\itemize{
  \item Liu, Markovic and Tibshirani (2018). More powerful post-selection inference, with
    application to the lasso. arXiv:1801.09037.
  \item Loftus and Taylor (2015). Selective inference in regression models with groups of
    variables. arXiv:1511.01478.
}

The search through the cross-validation, and the forms for wide data and for the sandwich, are
this project's own. They rest on simulation, and not on a published proof.
}
\seealso{
\link{pycovtest} for the choice of a test, \link{pycovtest-models} for formulas, and
\link{print.pycovtest} and \link{tidy.pycovtest} for what to do with a result.
}
\examples{
\dontrun{
found <- lasso_inference(mpg ~ wt + hp + qsec + factor(cyl) + factor(am), data = mtcars)
found
select_variables(found, alpha = 0.1)
plot(found)
# Your own fit, with its folds.
x <- as.matrix(mtcars[-1])
lasso_inference(x, mtcars$mpg, glmnet::cv.glmnet(x, mtcars$mpg, keep = TRUE))
}
}
