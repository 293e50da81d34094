"""Calls into the CRAN packages, through the functions of ``cran.R``."""

from functools import cache
from importlib import resources
from typing import Any

from pycovtest.data.r.embedded import data_from_r, encode, interface, package_remedy
from pycovtest.data.r.values import from_python
from pycovtest.errors import DependencyError, RError


@cache
def _functions() -> Any:
    ri = interface()
    scope = ri.baseenv["new.env"](parent=ri.globalenv)
    ri.evalr(
        resources.files(__package__).joinpath("cran.R").read_text(encoding="utf-8"), envir=scope
    )
    return scope


def call(name: str, **arguments: Any) -> Any:
    """Run a function of ``cran.R`` on Python data, and return Python data."""
    answer = data_from_r(_functions()["attempt"](name, encode(from_python(arguments))))
    if "absent" in answer:
        package = answer["absent"][0]
        raise DependencyError(
            f"The R package {package} is not installed. In R, run: {package_remedy(package)}."
        )
    if "error" in answer:
        raise RError(f"R stopped: {answer['error'][0]}")
    return answer["value"]
