"""The folds of ``cv.lars``, ``cv.glmpath`` and ``cv.coxpath``: drawn here, or the caller's."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Ints
from pycovtest.data import options
from pycovtest.data.arrays import as_series
from pycovtest.data.request import Request
from pycovtest.errors import InputError
from pycovtest.solvers.cross_validation import random_folds


def path_folds(request: Request, foldid: Any, name: str, count: Any, default: int) -> Ints:
    """A fold for each row. ``count`` is R's own argument for their number, called ``name``."""
    n, count = request.design.n, options.whole(name, count, 2)
    given = request.design.outcome.folds
    if given is not None and foldid is not None:
        raise InputError("folds and foldid both give the folds. Drop one.")
    if isinstance(given, int) and count not in (default, given):
        raise InputError(f"{name} is {count}, but folds is {given}. Drop one.")
    count, foldid = (given, None) if isinstance(given, int) else (count, foldid)
    foldid = given if isinstance(given, np.ndarray) else foldid
    if foldid is None:
        if count > n:
            raise InputError(f"{name} is {count}, but there are only {n} rows. Use fewer folds.")
        return random_folds(request.design, count, request.seed)
    assigned, labels = pd.factorize(as_series(foldid, "foldid"), sort=True)
    if len(assigned) != n or assigned.min() < 0 or len(labels) < 2:
        raise InputError(
            f"foldid must have a label for each of the {n:,} rows, with none missing and at least "
            "two that differ."
        )
    if count not in (default, len(labels)):
        raise InputError(f"{name} is {count}, but the labels give {len(labels)} folds. Drop one.")
    return np.asarray(assigned, dtype=np.int64)
