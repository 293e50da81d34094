"""R's spelling of names."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pycovtest.errors import InputError


def python_name(name: str) -> str:
    """``sigma.est`` becomes ``sigma_est``, and ``lambda`` becomes ``lambda_``."""
    return "lambda_" if name == "lambda" else name.replace(".", "_")


def python_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments in either spelling, under their Python names."""
    renamed: dict[str, Any] = {}
    for name, value in keywords.items():
        if python_name(name) in renamed:
            raise InputError(f"{python_name(name)} is given twice, in two spellings. Keep one.")
        renamed[python_name(name)] = value
    return renamed


def label(value: Any) -> str:
    """A level as R writes it."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    return f"{value:.15g}" if isinstance(value, float | np.floating) else str(value)
