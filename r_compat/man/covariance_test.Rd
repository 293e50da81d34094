\name{covariance_test}
\alias{covariance_test}
\alias{score_test}
\alias{score_path}
\alias{debiased_test}
\alias{compare}
\alias{selective_test}
\alias{max_t_test}
\alias{graph_test}
\alias{kest}
\alias{estimate_sigma}
\title{The Corrected Tests}
\description{
Each test in one call, from \code{x} and \code{y} or from a formula. A formula drops rows with
NA, and counts them; otherwise NA is an error. The Python package's manual gives each null
hypothesis.
}
\usage{
covariance_test(x, y = NULL, family = "gaussian", status = NULL, ties = "efron",
    sigma = NULL, lambda2 = 0, steps = NULL, adjust = NULL, n_jobs = 1,
    data = NULL, ...)
score_test(x, y = NULL, lambda = "cv", df = NULL, penalty = "lasso",
    family = "gaussian", status = NULL, sigma = NULL, variance = "model",
    groups = NULL, level = 0.95, adjust = NULL, n_jobs = 1, data = NULL,
    ...)
score_path(x, y = NULL, lambdas = NULL, family = "gaussian", status = NULL,
    sigma = NULL, variance = "model", adjust = NULL, n_jobs = 1,
    data = NULL, ...)
debiased_test(x, y = NULL, lambda = "cv1se", sigma = NULL, level = 0.95,
    data = NULL, ..., family = "gaussian")
compare(x, y = NULL, lambda = "cv", sigma = NULL, family = "gaussian",
    status = NULL, data = NULL, ...)
selective_test(x, y = NULL, method = "lar", sigma = NULL, steps = NULL,
    level = 0.95, lambda = NULL, data = NULL, ..., family = "gaussian",
    status = NULL)
max_t_test(x, y = NULL, steps = 1, level = 0.95, family = "gaussian",
    status = NULL, sigma = NULL, adjust = NULL, data = NULL, ...)
graph_test(x, steps = NULL)
kest(x, y = NULL, path = "lasso", steps = NULL, permutations = 999,
    seed = NULL, data = NULL, ...)
estimate_sigma(x, y = NULL, method = "auto", data = NULL, ...)
}
\arguments{
  \item{x}{The predictors: a matrix or data frame. In the corrected tests, also a formula.}
  \item{y}{The outcome; the times, for a Cox model. The covariance, score, selective and max-t tests test each column of a matrix.}
  \item{family}{The model. Outside least squares, \code{selective_test} needs \code{method = "lasso"}. \code{debiased_test} has no Cox model.}
  \item{status}{The events of a Cox model.}
  \item{ties}{\code{"efron"} or \code{"breslow"}.}
  \item{sigma}{The error standard deviation, or a method of \code{estimate_sigma}.}
  \item{lambda2}{The ridge penalty.}
  \item{steps}{How many steps to test; \code{NULL} for all. With \code{method = "lasso"}, the step whose model is tested, in place of \code{lambda}.}
  \item{adjust}{Covariates that are always in the model, and never tested.}
  \item{n_jobs}{The number of workers.}
  \item{data}{The data frame of a formula; for the paths, a list of \code{x} with \code{y}, or with \code{time} and \code{status}.}
  \item{...}{Further named arguments of the Python function. \code{weights}, \code{offset}, \code{cluster}, \code{folds}, and for Cox \code{strata} and \code{start}, take a value for each row or a column's name; with a formula they are looked up in \code{data}, as in \code{lm}. A formula may also hold \code{offset()}, \code{strata()}, \code{cluster()}, \code{cbind(successes, failures)} and \code{Surv(start, stop, status)}. The covariance, score, selective, max-t and debiased tests take \code{variance = "sandwich"}.}
  \item{lambda}{The penalty. The score tests also take \code{"cv"}, \code{"cv1se"} or a \code{cv.glmnet} fit.}
  \item{df}{Degrees of freedom that choose \code{lambda}.}
  \item{penalty}{\code{"lasso"}, \code{"ridge"}, \code{"elastic_net"} or \code{"scad"}.}
  \item{variance}{\code{"model"}, \code{"sandwich"} or \code{"conservative"}.}
  \item{groups}{A list of columns to test together, or names of factors.}
  \item{level}{The level of the intervals. In the score, selective and max-t tests, \code{NULL} leaves them out.}
  \item{lambdas}{A grid of penalties.}
  \item{method}{The method.}
  \item{path}{Which path to use.}
  \item{permutations}{The number of permutations.}
  \item{seed}{By default, drawn from R's generator.}
}
\value{
A list of class \code{pycovtest}. It has a tidy \code{table}, \code{notes} on anything left
out or undefined, and where CRAN has the function, CRAN's fields. \code{estimate_sigma} gives
a number, with its method and degrees of freedom as attributes.

The covariance and score tests have the published \code{p_value}, and \code{p_calibrated},
which is the one to report. With several columns of \code{y}, the table has an \code{outcome}
column; take discoveries from \code{p_calibrated_adjusted}, or in the selective and max-t tests from
\code{p_adjusted}.
}
\examples{
\dontrun{
x <- as.matrix(mtcars[-1])
y <- mtcars$mpg
covariance_test(mpg ~ ., data = mtcars)
max_t_test(x, y, steps = 3)
}
}
