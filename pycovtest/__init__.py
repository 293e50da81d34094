"""P-values with the lasso: the covariance test and the penalized score test.

R's names (``lars``, ``covTest``, ``lassoscore``...) give CRAN's numbers. ``covariance_test``,
``score_test`` and the other ``*_test`` functions give the corrected ones in one call.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `pycovtest --help` needs no numerical library.
_HOMES = {
    "cran.lars": ("lars", "lars_en", "cv_lars"),
    "cran.glmpath": ("glmpath", "coxpath", "lars_glm"),
    "cran.resampling": ("cv_glmpath", "cv_coxpath", "bootstrap_path"),
    "cran.covtest": ("covTest",),
    "methods.covariance.function": ("covariance_test",),
    "cran.lassoscore": ("lassoscore",),
    "methods.score.function": ("score_test",),
    "methods.score.path": ("score_path",),
    "cran.graphs": ("glassoscore", "mbscore"),
    "methods.graph.function": ("graph_test",),
    "methods.debiased.function": ("debiased_test",),
    "methods.compare.function": ("compare",),
    "methods.selective.function": ("selective_test",),
    "methods.sigma.function": ("estimate_sigma",),
    "methods.kendall.function": ("tau_lars", "kest"),
    "cran.generics": ("predict", "coef", "summary", "plot", "qqpval"),
    "methods.stopping": ("forward_stop", "strong_stop", "tail_stop"),
    "data.files.read": ("read_table",),
    "errors": (
        "PycovtestError",
        "InputError",
        "ConvergenceError",
        "DependencyError",
        "RError",
        "PycovtestWarning",
    ),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_SUBPACKAGES = ("datasets", "rbridge")
__all__ = [*_HOME_OF, "datasets"]

if TYPE_CHECKING:
    from pycovtest import datasets as datasets
    from pycovtest import rbridge as rbridge
    from pycovtest.cran.covtest import covTest as covTest
    from pycovtest.cran.generics import coef as coef
    from pycovtest.cran.generics import plot as plot
    from pycovtest.cran.generics import predict as predict
    from pycovtest.cran.generics import qqpval as qqpval
    from pycovtest.cran.generics import summary as summary
    from pycovtest.cran.glmpath import coxpath as coxpath
    from pycovtest.cran.glmpath import glmpath as glmpath
    from pycovtest.cran.glmpath import lars_glm as lars_glm
    from pycovtest.cran.graphs import glassoscore as glassoscore
    from pycovtest.cran.graphs import mbscore as mbscore
    from pycovtest.cran.lars import cv_lars as cv_lars
    from pycovtest.cran.lars import lars as lars
    from pycovtest.cran.lars import lars_en as lars_en
    from pycovtest.cran.lassoscore import lassoscore as lassoscore
    from pycovtest.cran.resampling import bootstrap_path as bootstrap_path
    from pycovtest.cran.resampling import cv_coxpath as cv_coxpath
    from pycovtest.cran.resampling import cv_glmpath as cv_glmpath
    from pycovtest.data.files.read import read_table as read_table
    from pycovtest.errors import ConvergenceError as ConvergenceError
    from pycovtest.errors import DependencyError as DependencyError
    from pycovtest.errors import InputError as InputError
    from pycovtest.errors import PycovtestError as PycovtestError
    from pycovtest.errors import PycovtestWarning as PycovtestWarning
    from pycovtest.errors import RError as RError
    from pycovtest.methods.compare.function import compare as compare
    from pycovtest.methods.covariance.function import covariance_test as covariance_test
    from pycovtest.methods.debiased.function import debiased_test as debiased_test
    from pycovtest.methods.graph.function import graph_test as graph_test
    from pycovtest.methods.kendall.function import kest as kest
    from pycovtest.methods.kendall.function import tau_lars as tau_lars
    from pycovtest.methods.score.function import score_test as score_test
    from pycovtest.methods.score.path import score_path as score_path
    from pycovtest.methods.selective.function import selective_test as selective_test
    from pycovtest.methods.sigma.function import estimate_sigma as estimate_sigma
    from pycovtest.methods.stopping import forward_stop as forward_stop
    from pycovtest.methods.stopping import strong_stop as strong_stop
    from pycovtest.methods.stopping import tail_stop as tail_stop


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*_HOME_OF, *_SUBPACKAGES, "__version__"])
