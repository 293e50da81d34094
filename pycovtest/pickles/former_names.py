"""The modules and names that pickles of 0.1.0 and 0.2.0 ask for, whether or not they still exist.

`pickle.load` imports a module and takes a name from it, and offers no other way in. So a finder
supplies each of these modules that is gone, and answers for each name that a module has lost. The
tables are history: they stay as they are when code moves.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType
from typing import Any

from pycovtest.pickles import first_release
from pycovtest.pickles.form import class_of

FIRST_RELEASE = {
    "inference": "",
    "inference.covariance": "Steps",
    "inference.debiased": "Nodewise",
    "inference.sigma": "Sigma",
    "inputs": "",
    "inputs.design": "Design",
    "inputs.predictors": "Coding",
    "paths": "",
    "paths.curved": "CurvedPath",
    "paths.gaussian": "GaussianPath LeastSquares",
    "paths.gram": "Gram",
    "paths.kernels": "Quadratic",
    "paths.scaling": "Columns",
    "results": "",
    "results.glm_fits": "CoxPathFit GlmPathFit LarsGlmFit",
    "results.graphs": "GlassoScore NeighbourhoodScore",
    "results.lars_fits": "ElasticNetFit LarsFit Prediction",
    "results.many": "ManyOutcomes",
    "results.path_tests": "CovarianceTest GraphTest KendallTest SelectiveTest",
    "results.report": "Report",
    "results.resampling": "Bootstrap LarsValidation PathValidation",
    "results.score_tests": "Comparison DebiasedTest PenalizedFit ScorePath ScoreTest",
    "results.tau_fit": "TauLarsFit",
    "results.validation": "Validation",
}
SECOND_RELEASE = {
    "batch.result": "ManyOutcomes",
    "cran.glm_fits": "CoxPathFit GlmPathFit LarsGlmFit",
    "cran.graph_results": "GlassoScore NeighbourhoodScore",
    "cran.lars_fits": "ElasticNetFit LarsFit",
    "cran.resampling_results": "Bootstrap LarsValidation PathValidation",
    "data.design": "Design",
    "data.predictors": "Coding",
    "data.sigma": "Sigma",
    "families.base": "Family Outcome",
    "families.binomial": "Binomial _check _overdispersion",
    "families.cox": "Cox _check",
    "families.gaussian": "Gaussian _check",
    "families.poisson": "Poisson _check _overdispersion",
    "methods.compare.result": "Comparison",
    "methods.covariance.result": "CovarianceTest",
    "methods.debiased.result": "DebiasedTest",
    "methods.debiased.statistic": "Nodewise",
    "methods.graph.result": "GraphTest",
    "methods.kendall.result": "KendallTest TauLarsFit",
    "methods.max_t.result": "MaxTTest",
    "methods.paths": "Prediction",
    "methods.score.path_result": "ScorePath",
    "methods.score.result": "PenalizedFit ScoreTest",
    "methods.selective.result": "SelectiveTest",
    "methods.steps": "Steps",
    "notes": "Note",
    "rbridge.doctor": "Diagnosis",
    "rbridge.result": "Validation",
    "report.counts": "Counts",
    "report.table": "Report Rows",
    "solvers.curved": "CurvedPath",
    "solvers.gram": "Gram",
    "solvers.kernels": "Quadratic",
    "solvers.least_squares": "GaussianPath LeastSquares",
    "solvers.scaling": "Columns",
}
NAMES = {f"pycovtest.{module}": names for module, names in (FIRST_RELEASE | SECOND_RELEASE).items()}


class _Unused:
    """Takes the place of a solver's state or a family's function, which no opened result keeps."""

    def __new__(cls, *arguments: object) -> "_Unused":
        return super().__new__(cls)


def _lost_name(module: str, name: str) -> Any:
    if name not in NAMES[module].split():
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    if class_of(name) is None:
        return _Unused
    if module.removeprefix("pycovtest.") in FIRST_RELEASE:
        return first_release.stand_in(name)
    return class_of(name)


def _answer_for_lost_names(module: ModuleType) -> None:
    vars(module).setdefault("__getattr__", partial(_lost_name, module.__name__))


class _SourceLoader(SourceFileLoader):
    """Loads a module that still exists."""

    def exec_module(self, module: ModuleType) -> None:
        """Run its source, as Python would."""
        super().exec_module(module)
        _answer_for_lost_names(module)


class _Finder:
    """Finds the modules of `NAMES` and no others, and loads those that are gone."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Ask Python's own finders first."""
        if name not in NAMES:
            return None
        others = (finder for finder in sys.meta_path if type(finder).__module__ != __name__)
        specs = (finder.find_spec(name, path, target) for finder in others)
        spec = next(filter(None, specs), None)
        if spec is None:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        if type(spec.loader) is SourceFileLoader:
            spec.loader = _SourceLoader(name, spec.loader.path)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave the making of the empty module to Python."""

    def exec_module(self, module: ModuleType) -> None:
        """A module that is gone has only lost names."""
        _answer_for_lost_names(module)


def install() -> None:
    """Put the finder before Python's own."""
    sys.meta_path.insert(0, _Finder())
