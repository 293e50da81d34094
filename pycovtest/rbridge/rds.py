"""Saved R objects, with the fits among them as our own."""

import os
from typing import Any

from pycovtest.cran.from_r import from_r, kind_of
from pycovtest.data.r.files import read_data


def read_rds(path: str | os.PathLike[str]) -> Any:
    """Read a file from R's `saveRDS` or `save`.

    It uses the package rdata. R is needed only for what rdata cannot parse, such as a `glmpath`
    fit. Nothing stored in the file is evaluated by pycovtest, but R itself is not safe against a
    crafted file: read only files that you trust.

    Parameters
    ----------
    path
        An .rds or .RData file.

    Returns
    -------
    object
        A fitted path becomes this package's fit of the same kind, a data frame a pandas frame, and
        a named list a dictionary. An .RData file gives a dictionary of its objects.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import rdata
    >>> import pycovtest as ct
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "veteran.rds")
    ...     rdata.write_rds(path, ct.datasets.load_veteran())  # as saveRDS does in R
    ...     ct.rbridge.read_rds(path).shape
    (137, 10)
    """
    content, is_workspace = read_data(path)

    def converted(value: Any) -> Any:
        return from_r(value) if isinstance(value, dict) and kind_of(value) else value

    return {k: converted(v) for k, v in content.items()} if is_workspace else converted(content)
