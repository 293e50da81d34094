% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{max_t_test}
\alias{max_t_test}
\title{The Max-t Test along Forward Stepwise}
\description{
At each step of forward stepwise, test whether any remaining column adds to the model.

A small p-value says that some column matters, and not that the one which entered does. The
columns may be collinear, and may outnumber the rows.
}
\usage{
max_t_test(x, y = NULL, steps = 1, level = 0.95, family = "gaussian",
    status = NULL, sigma = NULL, adjust = NULL, data = NULL, ..., groups = NULL)
}
\arguments{
  \item{x}{The predictors: a matrix or a frame, or a formula such as \code{y ~ .} with
    \code{data}.}
  \item{y}{The outcome, or its name in the frame \code{x}. Leave it out with a formula. If it
    has several columns, or is the path of a \code{.npy} or Parquet file of them, each is
    tested. But two columns of binomial counts are successes and failures.}
  \item{steps}{How many steps to test. The first asks whether there is any signal. \code{NULL}
    tests them all.}
  \item{level}{The confidence level of the intervals. They are simultaneous over the columns
    that could have entered. \code{NULL} leaves them out.}
  \item{family}{The model: \code{"gaussian"} (least squares), \code{"binomial"},
    \code{"poisson"} or \code{"cox"}.}
  \item{status}{For Cox, where \code{y} holds the times: 1 for an event, and 0 for a censored
    time.}
  \item{sigma}{The error standard deviation in least squares: a number, or a method of
    \code{estimate_sigma} (\code{"auto"}, \code{"least_squares"}, \code{"scaled_lasso"},
    \code{"cv"} or \code{"refitted_cv"}). By default it comes from least squares on all the
    columns. Where that leaves too few degrees of freedom, each t value takes it from its own
    model.}
  \item{adjust}{Covariates that are never penalized or tested: names, positions from 1, or a
    logical vector.}
  \item{data}{A data frame, list or environment with a formula's variables. Those that it lacks
    are found where the formula was written.}
  \item{...}{The further arguments below, each by its full name.}
  \item{groups}{Let groups enter in place of single columns: \code{"factors"} for every term of
    the model, the names of factors, a named list of columns, a list of vectors of columns, or a
    label for each column. A column that is in no group waits on its own. Groups have no
    estimates.}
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
  \item{\code{variance}}{\code{"model"}, or \code{"sandwich"} for uneven variance, overdispersed
    counts or sampling weights. The sandwich takes the place of \code{sigma}, also in choosing
    the column. Default: \code{"model"}.}
  \item{\code{cluster}}{Labels that mark dependent rows, or a column's name. It implies the
    sandwich.}
  \item{\code{folds}}{The folds of any cross-validation: their number, a label for each row, or
    a column's name. Default: \code{10}.}
  \item{\code{seed}}{The seed of whatever is random: an integer. \code{NULL} draws one from R's
    generator, so that \code{set.seed} governs it. The null distribution is sampled, so the last
    digits of a p-value depend on it. Default: \code{0}.}
  \item{\code{p_adjust}}{The correction for multiple tests: \code{"BH"}, \code{"BY"},
    \code{"holm"}, \code{"hochberg"}, \code{"hommel"}, \code{"bonferroni"}, \code{"sidak"},
    \code{"holm-sidak"} or \code{"none"}. By default many outcomes get \code{"BH"} within each
    step, and one outcome gets none. A method that you name corrects one outcome across its
    steps.}
  \item{\code{n_jobs}}{The number of workers; -1 uses every core. The result does not depend on
    it. Default: \code{1}.}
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
With \eqn{A}{A} the variables that have entered, let \eqn{u_j}{u_j} be the residual of column
\eqn{j}{j} on \eqn{A}{A}, scaled to length 1. The statistic is the largest
\eqn{|u_j'y| / \sigma}{|u_j'y| / sigma}, and that column enters. The p-value is the chance that
the largest of those correlated t values is as large. Other families, and the sandwich, use the
efficient scores at the unpenalized fit of \eqn{A}{A}.

With normal errors and the default sigma the test is exact at step 1, but for a sampling error:
its standard error is 0.2\% of the p-value, or 1\% with over 100 columns. The test is
conservative once a null variable has entered. Outside least squares the model's variance is
raised to what a shuffled column's score would have, if that is larger. For skewed outcomes and
rare events, the p-value comes from a saddlepoint approximation if that is larger. An interval
excludes 0 exactly when its p-value is below \code{1 - level}.

With \code{groups}, each waiting group has its F or score test, and the one with the smallest
p-value enters. The test's p-value is the chance that the smallest of them is as small. No
reference level of a factor changes it.

\strong{Null hypothesis.} At each step, \eqn{A}{A} already holds every variable whose true
coefficient is not 0.
}
\value{
\code{table} has a row for each step, counting from 1. Report \code{p_value}; \code{p_naive}
ignores the selection. \code{estimate} is the entering variable's coefficient in the unpenalized
model that ends the step, on the scale of \code{x}. Several outcomes give one long table: take
discoveries from \code{p_adjusted}.
}
\references{
\itemize{
  \item Buja and Brown (2014), in the discussion of Lockhart, Taylor, Tibshirani and Tibshirani
    (2014). A significance test for the lasso. Annals of Statistics 42, 413-468.
    arXiv:1301.7161.
}

The forms for other families and for the sandwich, and the allowance for skew, are this
project's own. They rest on simulation, and not on a published proof.
}
\seealso{
\link{pycovtest} for the choice of a test, \link{pycovtest-models} for formulas, and
\link{print.pycovtest} and \link{tidy.pycovtest} for what to do with a result.
}
\examples{
\dontrun{
test <- max_t_test(mpg ~ ., data = mtcars, steps = 3)
test
select_variables(test, "first_above", alpha = 0.05)
}
}
