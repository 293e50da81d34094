"""R's spelling of names, and the Call line."""

from collections.abc import Mapping
from numbers import Real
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


def _argument_text(name: str, value: Any) -> str:
    name = "lambda" if name == "lambda_" else name
    if isinstance(value, str):
        return f'"{value}"' if name == "x" else f'{name} = "{value}"'
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{name} = {value if isinstance(value, int) else format(float(value), '.7g')}"
    if value is None or isinstance(value, bool):
        return f"{name} = {value}"
    if isinstance(value, list | tuple) and len(value) < 5 and all(type(v) is str for v in value):
        return f"{name} = {list(value)}"
    return name


def call_text(function: str, arguments: Mapping[str, Any]) -> str:
    """The Call line. Data are shown by the name of their argument."""
    return f"{function}({', '.join(_argument_text(*pair) for pair in arguments.items())})"


def label(value: Any) -> str:
    """A level as R writes it."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    return f"{value:.15g}" if isinstance(value, float | np.floating) else str(value)
