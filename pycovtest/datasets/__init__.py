"""Two small public data sets."""

from importlib.resources import files
from typing import Literal, NamedTuple, overload

import pandas as pd


class Dataset(NamedTuple):
    """Predictors and an outcome. It unpacks as ``x, y``."""

    x: pd.DataFrame
    y: pd.Series

    @property
    def frame(self) -> pd.DataFrame:
        """Both in one frame, for a formula."""
        return self.x.join(self.y)


def _read(name: str) -> pd.DataFrame:
    with files(__name__).joinpath(name).open("rb") as file:
        return pd.read_csv(file)


@overload
def load_diabetes(as_frame: Literal[False] = ...) -> Dataset: ...
@overload
def load_diabetes(as_frame: Literal[True]) -> pd.DataFrame: ...
def load_diabetes(as_frame: bool = False) -> Dataset | pd.DataFrame:
    """Ten baseline measurements of 442 patients, and their disease progression a year later.

    From Efron, Hastie, Johnstone and Tibshirani (2004), "Least angle regression", unscaled, as
    scikit-learn ships it. Returns a `Dataset`, or with ``as_frame`` one frame with the column y.

    >>> x, y = load_diabetes()
    >>> x.shape
    (442, 10)
    """
    frame = _read("diabetes.csv")
    return frame if as_frame else Dataset(frame.drop(columns="y"), frame["y"])


def load_veteran() -> pd.DataFrame:
    """The Veterans' Administration lung cancer trial: 137 patients, with time and status.

    From Kalbfleisch and Prentice (1980), "The Statistical Analysis of Failure Time Data", as R's
    survival package ships it, with the cell type coded as three columns.

    >>> load_veteran().shape
    (137, 10)
    """
    return _read("veteran.csv")
