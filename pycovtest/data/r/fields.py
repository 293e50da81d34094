"""The fields of an R list, in whichever form it reached Python."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data.r.embedded import data_from_r
from pycovtest.optional import library_of


def plain_value(value: Any) -> Any:
    """rpy2's converters leave R objects inside what they make, so each field is looked at."""
    return data_from_r(value) if library_of(value) == "rpy2" and hasattr(value, "typeof") else value


def fields_of(value: Any) -> dict[str, Any]:
    """The named elements of an R list, in whichever form it reached Python."""
    value = plain_value(value)
    if isinstance(value, Mapping):
        return {str(name): plain_value(item) for name, item in value.items()}
    if library_of(value) == "rpy2" and hasattr(value, "names") and hasattr(value, "values"):
        return {
            str(name): plain_value(item)
            for name, item in zip(value.names(), value.values(), strict=True)
        }
    return {}


def floats(value: Any) -> Floats:
    """A field as a new flat vector. NULL is empty."""
    value = plain_value(value)
    return np.empty(0) if value is None else np.array(value, dtype=float).ravel()
