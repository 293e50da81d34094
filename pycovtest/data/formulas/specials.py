"""The parts of a formula that are not predictors: its left side, offsets, strata and clusters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pycovtest.data.arrays import is_number_type
from pycovtest.data.factors import Variable, as_factor
from pycovtest.data.formulas.scope import Scope
from pycovtest.data.formulas.syntax import Node, brief
from pycovtest.data.layout import is_survival, survival_parts
from pycovtest.data.outcomes import GivenColumn
from pycovtest.errors import InputError

Term = tuple[Node, ...]
SPECIALS = ("offset", "strata", "cluster")
SURV_USAGE = (
    "Surv() takes a time, a time and a status, or a start, a stop and a status. Left and interval "
    "censoring are not supported."
)
# The status of times that are all events.
EVENT = Node("constant", 1.0)
PENALIZED = "It would lose its penalty."
# Terms to which R's modelling functions give a meaning that no column can have.
UNSUPPORTED = {
    **dict.fromkeys(
        ("frailty", "frailty.gamma", "frailty.gaussian", "frailty.t"),
        "There are no random effects. For dependent rows, use cluster().",
    ),
    "ridge": f"{PENALIZED} Name its variables as plain terms.",
    "pspline": f"{PENALIZED} For a spline with no penalty of its own, use ns().",
    "tt": "Split the follow-up into rows, and use Surv(start, stop, status).",
    "strat": "Write strata().",
}


def _column(node: Node, scope: Scope, problem: str) -> pd.Series:
    if not isinstance(value := scope.evaluate(node), pd.Series):
        raise InputError(problem)
    return value


def _survival_arguments(node: Node) -> list[Node]:
    """Those of ``Surv``, in the order start, time, status. R matches names first, then places."""
    parts = [part for part in node.parts if part.keyword != "type"]
    types = {str(part.value) for part in node.parts if part.keyword == "type"}
    if len(parts) == 1 and parts[0].keyword in ("", "time"):
        parts.append(EVENT)
    names = ("time", "time2", "event") if len(parts) == 3 else ("time", "event")
    named = {part.keyword: part for part in parts if part.keyword}
    unnamed = [part for part in parts if not part.keyword]
    free = [name for name in names if name not in named]
    if len(free) != len(unnamed) or len(parts) != len(names):
        raise InputError(SURV_USAGE)
    if types - {"counting" if len(parts) == 3 else "right"}:
        raise InputError(SURV_USAGE)
    named |= dict(zip(free, unnamed, strict=True))
    return [named[name] for name in names]


def left_side(node: Node, scope: Scope) -> tuple[pd.Series | pd.DataFrame, dict[str, pd.Series]]:
    """The outcome, or a frame of successes and failures; and the status and start of a ``Surv``."""
    problem = (
        "The formula's left side must be one outcome, Surv(time, status), Surv(start, stop, "
        "status) or cbind(successes, failures)."
    )
    if node.function == "cbind":
        if len(node.parts) != 2:
            raise InputError(problem)
        return pd.concat([_column(part, scope, problem) for part in node.parts], axis=1), {}
    matrix = scope.outcome_matrix(node.value) if node.kind == "column" else None
    if node.function == "Surv":
        columns = [_column(part, scope, problem) for part in _survival_arguments(node)]
    elif matrix is not None and is_survival(matrix):
        return survival_parts(matrix)
    elif matrix is not None and matrix.shape[1] == 2:
        return matrix, {}
    else:
        is_factor = node.function in ("factor", "as.factor", "C") and len(node.parts) == 1
        return _column(node.parts[0] if is_factor else node, scope, problem), {}
    *start, time, status = columns
    return time, {"status": status, **dict(zip(["start"], start, strict=False))}


def label_columns(node: Node) -> set[str]:
    """The columns that ``strata()`` and ``cluster()`` name. The dot leaves those out."""
    if node.function in ("strata", "cluster"):
        return {part.value for part in node.parts if part.kind == "column"}
    return set().union(*map(label_columns, node.parts))


def _summed(offsets: Sequence[pd.Series]) -> pd.Series:
    total = pd.Series(0.0, index=offsets[0].index)
    for each in offsets:
        present = each.notna().to_numpy()
        total[present] += GivenColumn(each[present], int(present.sum())).numbers("offset")
        total[~present] = float("nan")
    return total


def _crossed(labels: Sequence[pd.Series]) -> pd.Series:
    """One label for each combination, and NA where any is."""
    if len(labels) == 1:
        return labels[0]
    table = pd.DataFrame({k: each.array for k, each in enumerate(labels)}, labels[0].index)
    return table.groupby([*table], observed=True).ngroup().mask(table.isna().any(axis=1))


def _is_logical(node: Node, scope: Scope) -> bool:
    value = scope.evaluate(node)
    return isinstance(value, pd.Series) and pd.api.types.infer_dtype(value) == "boolean"


def _check_variable(node: Node, scope: Scope) -> None:
    """Refuse a term that would be taken for plain columns, and means something else in R."""
    if node.function in UNSUPPORTED:
        raise InputError(f"{brief(node)} is not supported. {UNSUPPORTED[node.function]}")
    is_bar = node.kind == "chain" and node.value[0] == "|"
    if is_bar and not all(_is_logical(part, scope) for part in node.parts):
        raise InputError(
            f"'|' is not expected between terms, in {brief(node)}. There are no random effects: "
            "see cluster. For a logical or, use I()."
        )


def _arguments(special: Node, scope: Scope) -> list[pd.Series]:
    """The columns in ``offset()``, ``cluster()`` or ``strata()``."""
    takes_several = special.function == "strata"
    usage = (
        f"{special.function}() takes {'columns' if takes_several else 'one column'}, and no option."
    )
    parts = special.parts
    if not parts or any(part.keyword for part in parts) or (len(parts) > 1 and not takes_several):
        raise InputError(usage)
    return [_column(part, scope, usage) for part in parts]


def is_special(term: Term) -> bool:
    """Whether a term gets no columns. An interaction with ``strata()`` does get them."""
    return all(node.function in SPECIALS for node in term)


def read_specials(terms: list[Term], scope: Scope, beside: dict[str, pd.Series]) -> None:
    """Check the terms, and add the values of their specials to the options in ``beside``."""
    for term in terms:
        for node in term if len(term) > 1 else ():
            if node.function in ("offset", "cluster"):
                raise InputError(
                    f"{brief(node)} cannot be part of an interaction. Add it as a term of its own."
                )
    found: dict[str, list[pd.Series]] = {}
    for node in dict.fromkeys(node for term in terms for node in term):
        _check_variable(node, scope)
        if node.function in SPECIALS:
            found.setdefault(node.function, []).extend(_arguments(node, scope))
    for name, columns in found.items():
        columns += [beside[name]] if name in beside else []
        if name == "cluster" and len(columns) > 1:
            raise InputError("The clusters are given twice. Keep one cluster() or cluster=.")
        beside[name] = _summed(columns) if name == "offset" else _crossed(columns)


def strata_factor(special: Node, scope: Scope) -> Variable:
    """``strata()`` as the factor of an interaction, with the levels that survival gives it.

    Each combination that occurs is a level, and the first column varies slowest. Unless all the
    columns are text or factors, a level names them, as in "site=2, sex=f".
    """
    columns = _arguments(special, scope)
    are_named = any(map(is_number_type, columns))
    factors = [as_factor(str(special), column) for column in columns]
    codes = np.hstack([factor.values for factor in factors])
    is_known = ~np.isnan(codes).any(axis=1)
    combinations, places = np.unique(codes[is_known].astype(int), axis=0, return_inverse=True)
    prefixes = [f"{part}=" if are_named else "" for part in special.parts]
    levels = [
        ", ".join(
            prefix + (factor.levels or ())[code]
            for prefix, factor, code in zip(prefixes, factors, combination, strict=True)
        )
        for combination in combinations
    ]
    values = np.full((len(codes), 1), np.nan)
    values[is_known, 0] = places.ravel()
    return Variable(str(special), values, tuple(levels))
