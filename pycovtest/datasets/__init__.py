"""Two small public data sets."""

from importlib.resources import files
from typing import Literal, NamedTuple, overload

import pandas as pd

__all__ = ["Dataset", "load_diabetes", "load_veteran"]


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

    The columns are `age`, `sex` (1 or 2), `bmi`, `map` (blood pressure), and the serum measurements
    `tc`, `ldl`, `hdl`, `tch`, `ltg` and `glu`. They are unscaled, as scikit-learn ships them.

    Parameters
    ----------
    as_frame
        Whether to give one frame, with the outcome in the column `y`, to use with a formula.

    Returns
    -------
    Dataset or DataFrame
        By default, the frame of predictors and the outcome, which unpack as `x, y`.

    References
    ----------
    - Efron, Hastie, Johnstone and Tibshirani (2004). Least angle regression. Annals of Statistics
      32, 407-499.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> x.shape, y.shape
    ((442, 10), (442,))
    """
    frame = _read("diabetes.csv")
    return frame if as_frame else Dataset(frame.drop(columns="y"), frame["y"])


def load_veteran() -> pd.DataFrame:
    """The Veterans' Administration lung cancer trial: the survival of 137 patients.

    The data are as R's survival package ships them, with the cell type coded as three columns.

    Returns
    -------
    DataFrame
        The outcome is `time`, in days, and `status`, which is 1 for a death. The predictors are
        `trt` (the treatment, 1 or 2), `celltypesmallcell`, `celltypeadeno` and `celltypelarge`
        (each against squamous), `karno` (the Karnofsky score), `diagtime` (months since diagnosis),
        `age`, and `prior` (10 after earlier therapy, and otherwise 0).

    References
    ----------
    - Kalbfleisch and Prentice (1980). The Statistical Analysis of Failure Time Data.

    Examples
    --------
    >>> import pycovtest as ct
    >>> veteran = ct.datasets.load_veteran()
    >>> veteran.shape, int(veteran["status"].sum())
    ((137, 10), 128)
    """
    return _read("veteran.csv")
