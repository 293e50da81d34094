"""R's spelling of names, and the decorator that lets public functions take it."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from pycovtest.r_names import call_text, python_keywords
from pycovtest.workers import threads_for

Function = TypeVar("Function", bound=Callable[..., Any])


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
