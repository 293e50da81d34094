\name{qqpval}
\alias{qqpval}
\title{QQ Plot of P-Values}
\description{
Draws p-values against uniform quantiles.
}
\usage{
qqpval(p, cone = TRUE, log = TRUE, add = FALSE, col = 1, pch = 1,
    ...)
}
\arguments{
  \item{p}{P-values, or a test.}
  \item{cone}{Whether to draw the pointwise 95\% band.}
  \item{log}{Whether to use -log10.}
  \item{add}{Whether to add to the current plot.}
  \item{col}{The colour.}
  \item{pch}{The symbol.}
  \item{...}{Further named arguments of the Python function, such as \code{corrected}; for plots, graphical parameters.}
}
\value{
Nothing.
}
\examples{
\dontrun{
x <- as.matrix(mtcars[-1])
y <- mtcars$mpg
qqpval(lassoscore(y, x, 0.5)$p.model)
}
}
