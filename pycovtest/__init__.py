"""P-values with the lasso: the covariance test and the penalized score test.

R's names (``lars``, ``covTest``, ``lassoscore``...) give CRAN's numbers. ``covariance_test``,
``score_test`` and the other ``*_test`` functions give the corrected ones in one call.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `pycovtest --help` needs no numerical library.
_HOMES = {
    "api.lars": ("lars", "lars_en", "cv_lars"),
    "api.glmpath": ("glmpath", "coxpath", "lars_glm"),
    "api.resampling": ("cv_glmpath", "cv_coxpath", "bootstrap_path"),
    "api.covtest": ("covTest",),
    "api.covariance": ("covariance_test",),
    "api.lassoscore": ("lassoscore",),
    "api.score": ("score_test", "score_path"),
    "api.graphs": ("glassoscore", "mbscore", "graph_test"),
    "api.debiased": ("debiased_test",),
    "api.compare": ("compare",),
    "api.selective": ("selective_test",),
    "api.sigma": ("estimate_sigma",),
    "api.kendall": ("tau_lars", "kest"),
    "api.generics": ("predict", "coef", "summary", "plot", "qqpval"),
    "inference.stopping": ("forward_stop", "strong_stop", "tail_stop"),
    "inputs.files": ("read_table",),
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
    from pycovtest.api.compare import compare as compare
    from pycovtest.api.covariance import covariance_test as covariance_test
    from pycovtest.api.covtest import covTest as covTest
    from pycovtest.api.debiased import debiased_test as debiased_test
    from pycovtest.api.generics import coef as coef
    from pycovtest.api.generics import plot as plot
    from pycovtest.api.generics import predict as predict
    from pycovtest.api.generics import qqpval as qqpval
    from pycovtest.api.generics import summary as summary
    from pycovtest.api.glmpath import coxpath as coxpath
    from pycovtest.api.glmpath import glmpath as glmpath
    from pycovtest.api.glmpath import lars_glm as lars_glm
    from pycovtest.api.graphs import glassoscore as glassoscore
    from pycovtest.api.graphs import graph_test as graph_test
    from pycovtest.api.graphs import mbscore as mbscore
    from pycovtest.api.kendall import kest as kest
    from pycovtest.api.kendall import tau_lars as tau_lars
    from pycovtest.api.lars import cv_lars as cv_lars
    from pycovtest.api.lars import lars as lars
    from pycovtest.api.lars import lars_en as lars_en
    from pycovtest.api.lassoscore import lassoscore as lassoscore
    from pycovtest.api.resampling import bootstrap_path as bootstrap_path
    from pycovtest.api.resampling import cv_coxpath as cv_coxpath
    from pycovtest.api.resampling import cv_glmpath as cv_glmpath
    from pycovtest.api.score import score_path as score_path
    from pycovtest.api.score import score_test as score_test
    from pycovtest.api.selective import selective_test as selective_test
    from pycovtest.api.sigma import estimate_sigma as estimate_sigma
    from pycovtest.errors import ConvergenceError as ConvergenceError
    from pycovtest.errors import DependencyError as DependencyError
    from pycovtest.errors import InputError as InputError
    from pycovtest.errors import PycovtestError as PycovtestError
    from pycovtest.errors import PycovtestWarning as PycovtestWarning
    from pycovtest.errors import RError as RError
    from pycovtest.inference.stopping import forward_stop as forward_stop
    from pycovtest.inference.stopping import strong_stop as strong_stop
    from pycovtest.inference.stopping import tail_stop as tail_stop
    from pycovtest.inputs.files import read_table as read_table


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*_HOME_OF, *_SUBPACKAGES, "__version__"])
