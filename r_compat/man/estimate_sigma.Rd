% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{estimate_sigma}
\alias{estimate_sigma}
\title{The Error Standard Deviation}
\description{
Estimate the error standard deviation of a linear model, also on wide data.
}
\usage{
estimate_sigma(x, y = NULL, method = "auto", data = NULL, ...)
}
\arguments{
  \item{x}{The predictors: a matrix or a frame, or a formula such as \code{y ~ .} with
    \code{data}.}
  \item{y}{The outcome, or its name in the frame \code{x}. Leave it out with a formula.}
  \item{method}{\code{"least_squares"}, \code{"scaled_lasso"}, \code{"cv"}, \code{"refitted_cv"}
    or \code{"auto"}. The last is least squares if its residual degrees of freedom are at least
    10, or a quarter of the rows, and otherwise the scaled lasso.}
  \item{data}{A data frame, list or environment with a formula's variables. Those that it lacks
    are found where the formula was written.}
  \item{...}{The further arguments below, each by its full name.}
}
\section{Further arguments}{
\describe{
  \item{\code{adjust}}{Covariates that are never penalized or tested: names, positions from 1,
    or a logical vector.}
  \item{\code{weights}}{A weight for each row, or a column's name, as in R's \code{lm},
    \code{glm} and \code{coxph}. Sigma is then that of a row of weight 1.}
  \item{\code{offset}}{A known term of the linear predictor: a value for each row, or a column's
    name.}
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
Each method divides a residual sum of squares by its degrees of freedom.

\itemize{
  \item \code{"least_squares"} fits all the columns, and divides by \code{n - rank - 1}.
  \item \code{"scaled_lasso"} selects columns at \code{lambda = sigma sqrt(2 log(p) / n)} on
    glmnet's scale, solving for sigma at the same time, and then fits them by least squares.
  \item \code{"cv"} takes the cross-validated lasso, and divides by \code{n - nonzeros - 1}.
  \item \code{"refitted_cv"} selects by that lasso on half of the rows, fits least squares on
    the other half, swaps the halves, and pools the two.
}
}
\value{
A number with the attributes \code{method} and \code{df}. A test that is given it as
\code{sigma} keeps those degrees of freedom; pass \code{c(sigma)} to have it taken as known.
}
\references{
\itemize{
  \item Sun and Zhang (2012). Scaled sparse linear regression. Biometrika 99, 879-898.
  \item Reid, Tibshirani and Friedman (2016). A study of error variance estimation in lasso
    regression. Statistica Sinica, 35-67. arXiv:1311.5274.
  \item Fan, Guo and Hao (2012). Variance estimation using refitted cross-validation in
    ultrahigh dimensional regression. JRSS B 74, 37-65.
}
}
\seealso{
\link{pycovtest} for the choice of a test, \link{pycovtest-models} for formulas, and
\link{print.pycovtest} and \link{tidy.pycovtest} for what to do with a result.
}
\examples{
\dontrun{
sigma <- estimate_sigma(mpg ~ ., data = mtcars)
covariance_test(mpg ~ ., data = mtcars, sigma = sigma, steps = 2)
}
}
