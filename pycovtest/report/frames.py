"""A DataFrame from ready columns, without the checks that cost more than a small test does."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

# pandas has this constructor from version 3.
_from_blocks: Any = None
with suppress(ImportError, AttributeError):
    _from_blocks = import_module("pandas.api.internals").create_dataframe_from_blocks


@lru_cache(maxsize=64)
def _headings(names: tuple[str, ...], dtype: pd.StringDtype) -> pd.Index:
    return pd.Index(names, dtype=dtype)


def _is_plain(values: Any, rows: int) -> bool:
    return type(values) is np.ndarray and values.shape == (rows,) and values.dtype.kind in "fibO"


def frame_of(columns: Mapping[str, Any]) -> pd.DataFrame:
    """``pd.DataFrame(columns)``, where every column is a vector. Quick for numbers and text."""
    arrays = list(columns.values())
    rows = len(arrays[0]) if arrays else 0
    if _from_blocks is None or not rows or not all(_is_plain(each, rows) for each in arrays):
        return pd.DataFrame(columns)
    places: dict[np.dtype, list[int]] = {}
    for k, values in enumerate(arrays):
        places.setdefault(values.dtype, []).append(k)
    texts = {k: pd.Index(arrays[k]).array for k in places.pop(np.dtype(object), [])}
    kinds = [text.dtype for text in texts.values() if isinstance(text.dtype, pd.StringDtype)]
    if not kinds or len(kinds) < len(texts):
        return pd.DataFrame(columns)
    blocks: list[tuple[Any, Any]] = [(text.copy(), np.array([k])) for k, text in texts.items()]
    blocks += [(np.array([arrays[k] for k in own]), np.array(own)) for own in places.values()]
    # Each frame has its own index of headings, since that can be given a name.
    return _from_blocks(blocks, pd.RangeIndex(rows), _headings(tuple(columns), kinds[0]).view())
