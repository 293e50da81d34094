"""R's functions that make factors, with R's levels in R's order."""

from collections.abc import Sequence
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.arrays import is_number_type
from pycovtest.data.factors import levels_of
from pycovtest.data.formulas.operands import column, count, flag, numbers, several, single, vector
from pycovtest.data.limits import MAX_TERM_COLUMNS
from pycovtest.errors import listing
from pycovtest.r_names import label


def _factor(codes: Any, names: Sequence[str], like: pd.Series, ordered: bool = False) -> pd.Series:
    """From each row's place among the names, or -1. Places with one name become one level."""
    merged, levels = pd.factorize(np.array(names, dtype=object))
    found = pd.Categorical.from_codes(np.append(merged, -1)[codes], levels, ordered=ordered)
    return pd.Series(found, index=like.index)


def _coded(x: Any) -> tuple[Any, list[str]]:
    """Each row's place among a column's own levels, and their names."""
    own = levels_of(column(x))
    return pd.Index(own, dtype=object).get_indexer(x.astype(object)), [*map(label, own)]


def as_factor(x: Any) -> pd.Series:
    """A factor with all of a category's levels, or with the values of another column."""
    return _factor(*_coded(x), x, bool(getattr(x.dtype, "ordered", False)))


def factor(x: Any, levels: Any = None, labels: Any = None, *, ordered: Any = None) -> pd.Series:
    """The levels that occur, or those that are given. Any other value is NA."""
    own = as_factor(x).cat.remove_unused_categories()
    names = list(own.cat.categories) if levels is None else [*map(label, several(levels))]
    if len(set(names)) < len(names):
        raise ValueError("a level is given twice")
    codes = pd.Index(names, dtype=object).get_indexer(own.astype(object))
    if len(own.cat.categories) and (codes < 0).all():
        raise ValueError(f"no value is among the levels; they are {listing(own.cat.categories)}")
    if labels is not None:
        given = [*map(label, several(labels))]
        if len(given) not in (1, len(names)):
            raise ValueError(f"there are {len(given)} labels for {len(names)} levels")
        numbered = [f"{given[0]}{k + 1}" for k in range(len(names))]
        names = given if len(given) == len(names) else numbered
    return _factor(codes, names, x, flag(ordered, own.cat.ordered))


def ordered(x: Any, levels: Any = None, labels: Any = None) -> pd.Series:
    """An ordered factor."""
    return factor(x, levels, labels).cat.as_ordered()


def relevel(x: Any, ref: Any) -> pd.Series:
    """With another first level, given by its name or by its place."""
    own, wanted = as_factor(x), single(ref)
    levels = list(own.cat.categories)
    if not isinstance(wanted, str) and is_number_type(x):
        raise TypeError('it needs a factor, as in relevel(factor(x), ref = "2")')
    first = wanted if isinstance(wanted, str) else dict(enumerate(levels, 1)).get(wanted)
    if first not in levels:
        raise ValueError(f"ref must be one of the levels {listing(levels)}, or its place")
    return own.cat.reorder_categories([first, *(level for level in levels if level != first)])


def interaction(*parts: Any, drop: Any = None, sep: Any = None, lex_order: Any = None) -> pd.Series:
    """A level for each combination. The first factor varies fastest, unless ``lex_order``."""
    if not parts:
        raise TypeError("it needs a factor")
    step, between = 1 if flag(lex_order) else -1, "." if sep is None else label(single(sep))
    codes, levels = zip(*[_coded(part) for part in parts][::step], strict=True)
    sizes = [*map(len, levels)]
    if not 0 < prod(sizes) <= MAX_TERM_COLUMNS:
        raise ValueError(f"it must have from 1 to {MAX_TERM_COLUMNS:,} levels")
    names = [between.join(combination[::step]) for combination in product(*levels)]
    places = np.ravel_multi_index(codes, sizes, mode="clip")
    found = _factor(np.where(np.min(codes, axis=0) < 0, -1, places), names, parts[0])
    return found.cat.remove_unused_categories() if flag(drop) else found


def _even_breaks(x: pd.Series, intervals: int) -> Floats:
    """Equal intervals, with the outer limits moved out by a thousandth of the range."""
    low, high = x.min(), x.max()
    if not np.isfinite([low, high]).all() or low == high:
        raise ValueError("it needs finite values that differ")
    breaks = np.linspace(low, high, intervals + 1)
    breaks[[0, -1]] += np.array([-1, 1]) * (high - low) / 1000
    return breaks


def _interval_names(breaks: Floats, digits: int, right: bool, closed: bool) -> list[str]:
    """With more digits than asked for, if two breaks would look the same."""
    infinite = {np.inf: " Inf", -np.inf: "-Inf"}
    for shown in range(digits, max(digits, 12) + 1):
        texts = [infinite.get(value, f"{value + 0.0:.{shown}g}") for value in breaks]
        if len(set(texts)) == len(texts):
            break
    else:
        return [f"Range_{k}" for k in range(1, len(breaks))]
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(texts)]
    if closed:
        end = 0 if right else -1
        names[end] = f"[{names[end][1:-1]}]"
    return names


def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: Any = None,
    right: Any = None,
    dig_lab: Any = None,
    ordered_result: Any = None,
) -> pd.Series:
    """The interval of each value, or NA. ``breaks`` are the intervals' limits, or their number."""
    x, limits = numbers(x), np.sort(vector(breaks))
    if len(limits) == 1:
        limits = _even_breaks(x, count(breaks, "the number of intervals", 2))
    if len(limits) < 2 or not (limits[1:] > limits[:-1]).all():
        raise ValueError("the breaks must be different numbers")
    is_right, closed, size = flag(right, True), flag(include_lowest), len(limits) - 1
    codes = np.searchsorted(limits, x, "left" if is_right else "right") - 1
    if closed:
        codes[x == limits[0 if is_right else -1]] = 0 if is_right else size - 1
    codes[(codes >= size) | x.isna()] = -1
    if labels is None:
        digits = 3 if dig_lab is None else count(dig_lab, "dig.lab")
        names = _interval_names(limits, digits, is_right, closed)
    elif (names := [*map(label, several(labels))]) == ["FALSE"]:
        return pd.Series(np.where(codes < 0, np.nan, codes + 1.0), index=x.index)
    elif len(names) != size:
        raise ValueError(f"there are {len(names)} labels for {size} intervals")
    return _factor(codes, names, x, flag(ordered_result))
