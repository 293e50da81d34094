% Made from the Python docstring by `python -m website.r_help`. Do not edit.
\encoding{UTF-8}
\name{debiased_test}
\alias{debiased_test}
\title{A Test of Each Coefficient of the Full Model}
\description{
Test each coefficient of the model of all the columns, with intervals, also on wide data.

With rows and events enough, the answer is that of \code{lm}, \code{glm} or \code{coxph}.
Otherwise it comes from double selection, which assumes that few coefficients are nonzero.
}
\usage{
debiased_test(x, y = NULL, lambda = "cv1se", sigma = NULL, level = 0.95,
    data = NULL, ..., family = "gaussian", status = NULL, subset = NULL,
    groups = NULL)
}
\arguments{
  \item{x}{The predictors: a matrix or a frame, or a formula such as \code{y ~ .} with
    \code{data}.}
  \item{y}{The outcome, or its name in the frame \code{x}. Leave it out with a formula.}
  \item{lambda}{With \code{nodewise_lambda}, the penalty of the lasso of \code{y}: a number;
    \code{"cv"} for the least cross-validated error; or \code{"cv1se"} for the largest lambda
    within a standard error of that. A glmnet or cv.glmnet fit of the same data supplies its own
    lambda.}
  \item{sigma}{The error standard deviation in least squares: a number, or a method of
    \code{estimate_sigma} (\code{"auto"}, \code{"least_squares"}, \code{"scaled_lasso"},
    \code{"cv"} or \code{"refitted_cv"}). By default it comes from the residuals of the model in
    which a column is tested.}
  \item{level}{The confidence level of the intervals. \code{NULL} leaves them out.}
  \item{data}{A data frame, list or environment with a formula's variables. Those that it lacks
    are found where the formula was written.}
  \item{...}{The further arguments below, each by its full name.}
  \item{family}{The model: \code{"gaussian"} (least squares), \code{"binomial"},
    \code{"poisson"} or \code{"cox"}.}
  \item{status}{For Cox, where \code{y} holds the times: 1 for an event, and 0 for a censored
    time.}
  \item{subset}{The columns to test: names, positions from 1, or a logical vector. The others
    stay in the model, and get no row. On wide data the work is in proportion.}
  \item{groups}{Test groups in place of single columns: a named list of columns (their names, or
    positions from 1), a list of vectors of columns, a label for each column, the names of
    factors, or \code{"factors"} for every term of the model. Not with \code{subset} or nodewise
    lassos.}
}
\section{Further arguments}{
\describe{
  \item{\code{nodewise_lambda}}{Asks for the debiased lasso of Zhang and Zhang, as in R's hdi,
    with this penalty for the lasso of each column on the others. It rejects too often beside a
    correlated signal.}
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
  \item{\code{imputation}}{In one table of stacked imputations, the column that numbers them; or
    its values. A set numbered 0 is taken for the unimputed data, and is set aside.}
  \item{\code{formula}}{Another name for a formula in \code{x}.}
  \item{\code{na.action}}{With a formula, \code{na.omit} (the default) drops and counts
    incomplete rows, and \code{na.fail} refuses them.}
}
}
\details{
The full model is used if it leaves 10 degrees of freedom, or a quarter of the rows; and outside
least squares, if there are also five events for each column. Its standard errors are the
model's, times the root of \code{dispersion} where a shuffled column's score would vary more.

Otherwise each column is refitted, with no penalty, beside the columns that predict it and those
that predict \code{y}. Forward selection finds both sets, at
\eqn{t^2 > 2 \log p}{t^2 > 2 log p}. The variance gains the mean square of what the columns that
were left out could add to the estimate.

With \code{nodewise_lambda}, let \eqn{b}{b} and \eqn{r}{r} be a column's coefficient and the
residual in the lasso of the outcome, and \eqn{u}{u} the residual of the lasso of that column
\eqn{x}{x} on the others. The estimate is \eqn{b + u'r / u'x}{b + u'r / u'x}, and its standard
error is \eqn{\sigma \sqrt{u'u} / (u'x)}{sigma sqrt(u'u) / (u'x)}.

\strong{Null hypothesis.} The column's coefficient is 0 in the unpenalized model of all the
columns.

\strong{Scale of lambda.} It is glmnet's: columns are centred and scaled to \verb{x'x = n}, and
the fit minimises \code{-loglik / n + lambda |b|_1}, where \code{-loglik} is \code{RSS / 2} in
least squares. With weights, \code{n} is their sum. \code{nodewise_lambda} is on the same scale,
with a scaled column as the outcome.
}
\value{
\code{table} has a row for each column, with \code{estimate}, \code{std_error}, \code{lower} and
\code{upper} on the scale of \code{x}, and a two-sided \code{p_value}; or a row for each group,
with its joint test. \code{construction} says how they were found.
}
\references{
\itemize{
  \item Belloni, Chernozhukov and Hansen (2014). Inference on treatment effects after selection
    among high-dimensional controls. Review of Economic Studies 81, 608-650.
  \item Zhang and Zhang (2014). Confidence intervals for low dimensional parameters in high
    dimensional linear models. JRSS B 76, 217-242.
  \item van de Geer, Bühlmann, Ritov and Dezeure (2014). On asymptotically optimal confidence
    regions and tests for high-dimensional models. Annals of Statistics 42, 1166-1202.
}

The sandwich is CR2, with Satterthwaite's degrees of freedom. The allowance for columns that
were left out is this project's own. It rests on simulation, and not on a published proof.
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
