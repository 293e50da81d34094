"""Saved R objects, with the fits among them as our own."""

import os
from typing import Any

from pycovtest.cran.from_r import from_r, kind_of
from pycovtest.data.r.files import read_data


def read_rds(path: str | os.PathLike[str]) -> Any:
    """Read a file from R's ``saveRDS`` or ``save``.

    A path fit comes back as our own fit, a data frame as a pandas frame, and a list as a dict. An
    .RData file gives a dict of its objects. R is needed only for what rdata cannot parse, such as
    a ``glmpath`` fit. Nothing stored in the file is evaluated by pycovtest, but R itself is not
    safe against a crafted file: read only files that you trust.
    """
    content, is_workspace = read_data(path)

    def converted(value: Any) -> Any:
        return from_r(value) if isinstance(value, dict) and kind_of(value) else value

    return {k: converted(v) for k, v in content.items()} if is_workspace else converted(content)
