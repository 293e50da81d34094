"""P-values with the lasso: the covariance test and the penalized score test.

R's names (``lars``, ``covTest``, ``lassoscore``...) give CRAN's numbers. ``covariance_test``,
``score_test`` and the other ``*_test`` functions give the corrected ones in one call.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pycovtest.pickles import form as _form
from pycovtest.pickles import former_names as _former_names

__version__ = "0.3.0"

# Names load on first use, so that `pycovtest --help` needs no numerical library.
_HOMES = {
    "cran.lars": ("lars", "lars_en", "cv_lars"),
    "cran.glmpath": ("glmpath", "coxpath", "lars_glm"),
    "cran.resampling": ("cv_glmpath", "cv_coxpath", "bootstrap_path"),
    "cran.covtest": ("covTest",),
    "cran.lassoscore": ("lassoscore",),
    "cran.graphs": ("glassoscore", "mbscore"),
    "cran.generics": ("predict", "coef", "summary", "plot", "qqpval"),
    "cran.lars_fits": ("LarsFit", "ElasticNetFit"),
    "cran.glm_fits": ("GlmPathFit", "CoxPathFit", "LarsGlmFit"),
    "cran.graph_results": ("GlassoScore", "NeighbourhoodScore"),
    "cran.resampling_results": ("LarsValidation", "PathValidation", "Bootstrap"),
    "methods.lasso_inference.function": ("lasso_inference",),
    "methods.lasso_inference.result": ("LassoInference",),
    "methods.covariance.function": ("covariance_test",),
    "methods.covariance.result": ("CovarianceTest",),
    "methods.score.function": ("score_test",),
    "methods.score.result": ("ScoreTest",),
    "methods.score.path": ("score_path",),
    "methods.score.path_result": ("ScorePath",),
    "methods.debiased.function": ("debiased_test",),
    "methods.debiased.result": ("DebiasedTest",),
    "methods.selective.function": ("selective_test",),
    "methods.selective.result": ("SelectiveTest",),
    "methods.max_t.function": ("max_t_test",),
    "methods.max_t.result": ("MaxTTest",),
    "methods.kendall.function": ("tau_lars", "kest"),
    "methods.kendall.result": ("TauLarsFit", "KendallTest"),
    "methods.graph.function": ("graph_test",),
    "methods.graph.result": ("GraphTest",),
    "methods.compare.function": ("compare",),
    "methods.compare.result": ("Comparison",),
    "methods.sigma.function": ("estimate_sigma",),
    "methods.stopping": ("forward_stop", "strong_stop", "tail_stop"),
    "methods.paths": ("Prediction",),
    "batch.result": ("ManyOutcomes",),
    "data.sigma": ("Sigma",),
    "data.files.read": ("read_table",),
    "report.base": ("Result",),
    "report.table": ("Report",),
    "notes": ("Note",),
    "errors": (
        "PycovtestError",
        "InputError",
        "UnsupportedOptionError",
        "ConvergenceError",
        "DependencyError",
        "RError",
        "PycovtestWarning",
    ),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_SUBPACKAGES = ("datasets", "rbridge", "typing")
__all__ = [*_HOME_OF, "datasets"]

if TYPE_CHECKING:
    from pycovtest import datasets as datasets
    from pycovtest import rbridge as rbridge
    from pycovtest import typing as typing
    from pycovtest.batch.result import ManyOutcomes as ManyOutcomes
    from pycovtest.cran.covtest import covTest as covTest
    from pycovtest.cran.generics import coef as coef
    from pycovtest.cran.generics import plot as plot
    from pycovtest.cran.generics import predict as predict
    from pycovtest.cran.generics import qqpval as qqpval
    from pycovtest.cran.generics import summary as summary
    from pycovtest.cran.glm_fits import CoxPathFit as CoxPathFit
    from pycovtest.cran.glm_fits import GlmPathFit as GlmPathFit
    from pycovtest.cran.glm_fits import LarsGlmFit as LarsGlmFit
    from pycovtest.cran.glmpath import coxpath as coxpath
    from pycovtest.cran.glmpath import glmpath as glmpath
    from pycovtest.cran.glmpath import lars_glm as lars_glm
    from pycovtest.cran.graph_results import GlassoScore as GlassoScore
    from pycovtest.cran.graph_results import NeighbourhoodScore as NeighbourhoodScore
    from pycovtest.cran.graphs import glassoscore as glassoscore
    from pycovtest.cran.graphs import mbscore as mbscore
    from pycovtest.cran.lars import cv_lars as cv_lars
    from pycovtest.cran.lars import lars as lars
    from pycovtest.cran.lars import lars_en as lars_en
    from pycovtest.cran.lars_fits import ElasticNetFit as ElasticNetFit
    from pycovtest.cran.lars_fits import LarsFit as LarsFit
    from pycovtest.cran.lassoscore import lassoscore as lassoscore
    from pycovtest.cran.resampling import bootstrap_path as bootstrap_path
    from pycovtest.cran.resampling import cv_coxpath as cv_coxpath
    from pycovtest.cran.resampling import cv_glmpath as cv_glmpath
    from pycovtest.cran.resampling_results import Bootstrap as Bootstrap
    from pycovtest.cran.resampling_results import LarsValidation as LarsValidation
    from pycovtest.cran.resampling_results import PathValidation as PathValidation
    from pycovtest.data.files.read import read_table as read_table
    from pycovtest.data.sigma import Sigma as Sigma
    from pycovtest.errors import ConvergenceError as ConvergenceError
    from pycovtest.errors import DependencyError as DependencyError
    from pycovtest.errors import InputError as InputError
    from pycovtest.errors import PycovtestError as PycovtestError
    from pycovtest.errors import PycovtestWarning as PycovtestWarning
    from pycovtest.errors import RError as RError
    from pycovtest.errors import UnsupportedOptionError as UnsupportedOptionError
    from pycovtest.methods.compare.function import compare as compare
    from pycovtest.methods.compare.result import Comparison as Comparison
    from pycovtest.methods.covariance.function import covariance_test as covariance_test
    from pycovtest.methods.covariance.result import CovarianceTest as CovarianceTest
    from pycovtest.methods.debiased.function import debiased_test as debiased_test
    from pycovtest.methods.debiased.result import DebiasedTest as DebiasedTest
    from pycovtest.methods.graph.function import graph_test as graph_test
    from pycovtest.methods.graph.result import GraphTest as GraphTest
    from pycovtest.methods.kendall.function import kest as kest
    from pycovtest.methods.kendall.function import tau_lars as tau_lars
    from pycovtest.methods.kendall.result import KendallTest as KendallTest
    from pycovtest.methods.kendall.result import TauLarsFit as TauLarsFit
    from pycovtest.methods.lasso_inference.function import lasso_inference as lasso_inference
    from pycovtest.methods.lasso_inference.result import LassoInference as LassoInference
    from pycovtest.methods.max_t.function import max_t_test as max_t_test
    from pycovtest.methods.max_t.result import MaxTTest as MaxTTest
    from pycovtest.methods.paths import Prediction as Prediction
    from pycovtest.methods.score.function import score_test as score_test
    from pycovtest.methods.score.path import score_path as score_path
    from pycovtest.methods.score.path_result import ScorePath as ScorePath
    from pycovtest.methods.score.result import ScoreTest as ScoreTest
    from pycovtest.methods.selective.function import selective_test as selective_test
    from pycovtest.methods.selective.result import SelectiveTest as SelectiveTest
    from pycovtest.methods.sigma.function import estimate_sigma as estimate_sigma
    from pycovtest.methods.stopping import forward_stop as forward_stop
    from pycovtest.methods.stopping import strong_stop as strong_stop
    from pycovtest.methods.stopping import tail_stop as tail_stop
    from pycovtest.notes import Note as Note
    from pycovtest.report.base import Result as Result
    from pycovtest.report.table import Report as Report
else:
    # Hidden from type checkers, which would take any misspelt name for one of its answers.
    def __getattr__(name: str) -> Any:
        if name in _SUBPACKAGES:
            return import_module(f"{__name__}.{name}")
        if name not in _HOME_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
        return value


def __dir__() -> list[str]:
    return sorted([*_HOME_OF, *_SUBPACKAGES, "__version__"])


def _from_pickle(version: int, kind: str, fields: dict[str, Any]) -> Any:
    """Stored pickles call this function by its name, so it must stay."""
    return _form.restore(version, kind, fields)


_former_names.install()
