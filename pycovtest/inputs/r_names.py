"""R's spelling of names, and the decorator that lets public functions take it."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from numbers import Real
from typing import Any, TypeVar, cast

from pycovtest.errors import InputError
from pycovtest.parallel import threads_for

Function = TypeVar("Function", bound=Callable[..., Any])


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


def public(function: Function) -> Function:
    """Accept R's spelling of keywords, suit BLAS to the data, and record the ``call``."""
    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        kwargs = python_keywords(kwargs)
        with threads_for([*args, *kwargs.values()]):
            result = function(*args, **kwargs)
        if "call" in getattr(result, "__dataclass_fields__", ()) and "self" not in names:
            given = {**dict(zip(names, args, strict=False)), **kwargs}
            object.__setattr__(result, "call", call_text(function.__name__, given))
        return result

    return cast(Function, wrapper)
