"""Groups of columns to test together."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Ints
from pycovtest.data.design import Design
from pycovtest.data.predictors import Positions, select_columns
from pycovtest.errors import InputError
from pycovtest.r_names import label
from pycovtest.report.term_names import own_name

FORMS = (
    "groups must be a mapping from names to columns, a list of lists of columns, a label for each "
    'column, the names of factors, or "factors" for every term of the model'
)


def _members(groups: Any, design: Design) -> dict[str, Any]:
    coding = design.coding
    terms = coding.terms or {name: (j,) for j, name in enumerate(coding.names)}
    if groups is True or (isinstance(groups, str) and groups == "factors" and groups not in terms):
        fixed = set(design.fixed.tolist())
        return {name: name for name, columns in terms.items() if not set(columns) <= fixed}
    if isinstance(groups, str):
        return {groups: groups}
    if isinstance(groups, Mapping):
        return {str(name): columns for name, columns in groups.items()}
    if not isinstance(groups, Iterable):
        raise InputError(f"{FORMS}, not {groups!r}.")
    if isinstance(groups, pd.Series) and set(groups.index) == set(coding.names):
        groups = groups[list(coding.names)]
    items = list(groups)
    if all(np.ndim(item) == 1 or isinstance(item, Positions | set) for item in items):
        return {f"group {k + 1}": item for k, item in enumerate(items)}
    if any(np.ndim(item) or pd.isna(item) for item in items):
        raise InputError(f"{FORMS}. This one mixes those forms, or has a missing label.")
    if len(set(items)) == len(items) and all(own_name(item, terms) in terms for item in items):
        return {item: item for item in items}
    if len(items) != design.p:
        raise InputError(f"{FORMS}. It has {len(items)} labels, but x has {design.p} columns.")
    members: dict[str, Any] = {}
    for item, name in zip(items, coding.names, strict=True):
        members.setdefault(label(item), []).append(name)
    fixed_names = {coding.names[j] for j in design.fixed}
    return {name: columns for name, columns in members.items() if not set(columns) <= fixed_names}


def check_groups(groups: Any, design: Design) -> dict[str, Ints]:
    """The columns of each group, by its name."""
    checked = {}
    for name, columns in _members(groups, design).items():
        checked[name] = select_columns(columns, design.coding, f"Group {name!r}")
        if not len(checked[name]):
            raise InputError(f"Group {name!r} is empty. Give it a column, or remove it.")
        if len(both := np.intersect1d(checked[name], design.fixed)):
            raise InputError(
                f"Group {name!r} holds {design.quote(both)}, which is adjusted for and so is not "
                "tested. Remove it from the group, or from adjust."
            )
    if not checked:
        raise InputError(f"{FORMS}. This one is empty.")
    return checked
