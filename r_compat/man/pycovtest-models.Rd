\name{pycovtest-models}
\alias{pycovtest-models}
\alias{update.pycovtest}
\alias{formula.pycovtest}
\alias{nobs.pycovtest}
\title{Formulas, and Results as Models}
\description{
Every test that has \code{data} takes a formula, as its first argument or as \code{formula}. R
evaluates it, so functions, factors and contrasts mean what they do in \code{lm}. Variables that are
not in \code{data} are found where the formula was written.
}
\usage{
\method{update}{pycovtest}(object, formula., ..., evaluate = TRUE)
\method{formula}{pycovtest}(x, ...)
\method{nobs}{pycovtest}(object, ...)
}
\arguments{
  \item{object, x}{A test or a fit.}
  \item{formula.}{Changes to the formula, in which a dot stands for what was there.}
  \item{...}{For \code{update}, the arguments to change. \code{NULL} takes one out of the call, but
    for \code{seed}, \code{steps} and \code{level}, where it has a meaning.}
  \item{evaluate}{Whether to run the new call, or return it.}
}
\section{Special terms}{
\tabular{ll}{
\code{Surv(time)}, \code{Surv(time, status)}, \code{Surv(start, stop, status)} \tab A Cox model \cr
\code{stratifySurv(y, site)} \tab glmnet's outcome with strata, also as \code{y} \cr
\code{cbind(successes, failures)} \tab Trials, with \code{family = binomial} \cr
\code{cbind(y1, y2)} \tab Otherwise, several outcomes \cr
\code{offset(z)}, \code{strata(g)}, \code{cluster(id)} \tab As the arguments of those names \cr
\code{a * strata(g)} \tab Strata, each with its own slope
}
Refused are \code{ridge}, \code{pspline}, \code{frailty} and \code{tt} terms, random effects such as
\code{(1 | id)}, and a model with no intercept.
}
\section{Arguments with a value for each row}{
\code{weights}, \code{offset}, \code{strata}, \code{start} and \code{cluster} are looked up in
\code{data} first: \code{cluster = id}, \code{cluster = "id"} and \code{cluster = ~id} are the same.
\code{folds} takes the last two forms. A column that is named so stays out of the formula's dot.

Rows with NA are dropped and counted, unless \code{na.action = na.fail}. Unlike in \code{lm}, a
variable that is only removed, as in \code{y ~ . - id}, drops none. \code{subset} never chooses
rows: pass \code{data = subset(...)}.
}
\value{
\code{update} gives the new result, and \code{formula} the formula with its dot written out. As in
\code{lm}, the result keeps the formula's environment, which \code{saveRDS} saves with it.
\code{nobs} gives the number of rows that were analysed, also in a Cox model; of many outcomes, the
most that any has.
}
\examples{
\dontrun{
test <- score_test(mpg ~ wt + (hp > 150), data = mtcars, lambda = 0)
update(test, . ~ . + qsec, weights = gear)
formula(test)
nobs(test)
}
}
