\name{install_pycovtest}
\alias{install_pycovtest}
\title{Install the Python Package}
\description{
Makes a Python environment in \code{tools::R_user_dir("pycovtest")}, and installs pycovtest in it.
Every later R session finds it, unless \code{RETICULATE_PYTHON} or \code{reticulate::use_python}
names another Python, or an environment that has pycovtest is activated. A \code{.venv} in the
working folder does not count. Run it again to upgrade.
}
\usage{
install_pycovtest(source, python = NULL, pip_options = character())
}
\arguments{
  \item{source}{The folder of a checkout, a wheel, or a git URL.}
  \item{python}{Python 3.11 or later, to make a new environment from. By default an environment that exists is kept, and otherwise the \code{PATH} is searched.}
  \item{pip_options}{Further arguments of \code{pip install}.}
}
\value{
The path of the environment's Python, invisibly.
}
\examples{
\dontrun{
install_pycovtest("~/pycovtest")
}
}
