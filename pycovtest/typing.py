"""The types of the public functions' arguments, for type checkers and for callers' annotations.

Containers are described by what they offer, so the names hold whether or not pandas, polars or
Dask have type stubs installed. At run time an option also takes R's abbreviations.
"""

import os
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import Any, Literal, Protocol, TypeAlias, TypeVar

import numpy as np

from pycovtest.families import FamilyName
from pycovtest.families.base import Family


class _Shaped(Protocol):
    @property
    def shape(self) -> Any: ...


class _Series(Protocol):
    def to_list(self) -> Any: ...


class _Frame(Protocol):
    @property
    def columns(self) -> Any: ...


class _Chunked(Protocol):
    @property
    def chunks(self) -> Any: ...


class StatsmodelsFamily(Protocol):
    """Such as ``statsmodels.api.families.Poisson()``, with its canonical link."""

    def deviance(self, *args: Any, **kwargs: Any) -> Any: ...


class _Estimator(Protocol):
    def get_params(self) -> Any: ...


class _RList(Protocol):
    @property
    def names(self) -> Any: ...


# A matrix, a sparse matrix, a frame, a mapping of columns, or a list of rows.
Table: TypeAlias = _Shaped | _Frame | _RList | Mapping[Any, Any] | list[Any] | tuple[Any, ...]
# Those, or a formula.
# What a formula takes its variables from: a table, several imputations of one, or a file.
Data: TypeAlias = Table | str | os.PathLike[str]
Predictors: TypeAlias = Table | str
# A value for each row. Where x is a frame or a formula, y and status can be a column's name.
Vector: TypeAlias = _Shaped | Sized
# Column names, positions from 0, or a mask.
ColumnSelection: TypeAlias = Iterable[Any] | int | slice
# A number of folds, or a label for each row.
Folds: TypeAlias = int | np.integer[Any] | Vector
Numbers: TypeAlias = float | Sequence[float] | _Shaped
OneOutcome: TypeAlias = np.ndarray[tuple[int], Any] | _Series | Sequence[float | str] | None
SeveralOutcomes: TypeAlias = (
    np.ndarray[tuple[int, int], Any]
    | _Frame
    | _Chunked
    | Mapping[Any, Any]
    | Sequence[Sequence[float]]
    | os.PathLike[str]
)
# A fit from R, as an rpy2 object or a mapping of its fields.
RFit: TypeAlias = _RList | Mapping[str, Any]
# A glmnet, cv.glmnet or scikit-learn lasso.
LassoFit: TypeAlias = RFit | _Estimator

FamilyLike: TypeAlias = FamilyName | Family | StatsmodelsFamily
Ties: TypeAlias = Literal["efron", "breslow"]
Seed: TypeAlias = int | np.integer[Any] | np.random.Generator | None
SigmaMethod: TypeAlias = Literal[
    "auto", "least_squares", "full", "ols", "cv", "cv_lasso", "refitted_cv", "rcv", "scaled_lasso"
]
SigmaLike: TypeAlias = float | SigmaMethod | None
Adjustment: TypeAlias = Literal[
    "none", "BH", "fdr", "BY", "hochberg", "bonferroni", "holm", "hommel", "sidak", "holm-sidak",
    "fdr_bh", "fdr_by", "simes-hochberg",
]  # fmt: skip
Lambda: TypeAlias = float | np.floating[Any] | Literal["cv", "cv1se"] | LassoFit
Penalty: TypeAlias = Literal["lasso", "ridge", "elastic_net", "enet", "scad"]
Variance: TypeAlias = Literal["model", "sandwich"]
Scaling: TypeAlias = Literal["column", "residual"]
ScoreVariance: TypeAlias = Literal[
    "model", "sandwich", "conservative", "conservative_sandwich", "mixed",
    "sand", "robust", "model.cons", "model_cons", "sand.cons", "sand_cons",
]  # fmt: skip
StoppingRule: TypeAlias = Literal["forward_stop", "strong_stop", "tail_stop", "first_above"]
LarsType: TypeAlias = Literal["lasso", "lar", "forward.stagewise", "stepwise"]
LarsMode: TypeAlias = Literal["step", "fraction", "norm", "lambda"]
PathMode: TypeAlias = Literal["step", "norm.fraction", "norm", "lambda.fraction", "lambda"]

# For the overloads of a test that takes one outcome or many. Where a checker cannot tell which y
# is (an array of unknown shape), plain aliases would make the result Any. With these it is that of
# the first overload, for one outcome.
PredictorsT = TypeVar("PredictorsT", bound=Predictors)
TableT = TypeVar("TableT", bound=Table)
OneOutcomeT = TypeVar("OneOutcomeT", bound=OneOutcome)
SeveralOutcomesT = TypeVar("SeveralOutcomesT", bound=SeveralOutcomes)
VectorT = TypeVar("VectorT", bound=Vector | None)
