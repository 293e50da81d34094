"""The parts of a formula that are not predictors: its left side, offsets, strata and clusters."""

from collections.abc import Sequence

import pandas as pd

from pycovtest.data.formulas.scope import Scope
from pycovtest.data.formulas.syntax import Node, brief
from pycovtest.data.layout import is_survival, survival_parts
from pycovtest.data.outcomes import GivenColumn
from pycovtest.errors import InputError

Term = tuple[Node, ...]
SPECIALS = ("offset", "strata", "cluster")
SURV_USAGE = (
    "Surv() takes a time and a status, or a start, a stop and a status. Left and interval "
    "censoring are not supported."
)


def _column(node: Node, scope: Scope, problem: str) -> pd.Series:
    if not isinstance(value := scope.evaluate(node), pd.Series):
        raise InputError(problem)
    return value


def _survival_arguments(node: Node) -> list[Node]:
    """Those of ``Surv``, in the order start, time, status. R matches names first, then places."""
    parts = [part for part in node.parts if part.keyword != "type"]
    types = {str(part.value) for part in node.parts if part.keyword == "type"}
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


def without_specials(terms: list[Term], scope: Scope, beside: dict[str, pd.Series]) -> list[Term]:
    """The other terms. The values of the specials join the options in ``beside``."""
    found: dict[str, list[pd.Series]] = {}
    plain = []
    for term in terms:
        special = next((node for node in term if node.function in SPECIALS), None)
        if special is None:
            plain.append(term)
            continue
        name, parts = str(special.function), special.parts
        if len(term) > 1:
            raise InputError(
                f"{brief(special)} cannot be part of an interaction. Add it as a term of its own."
            )
        usage = f"{name}() takes {'columns' if name == 'strata' else 'one column'}, and no option."
        if (
            any(part.keyword for part in parts)
            or (len(parts) != 1 and name != "strata")
            or not parts
        ):
            raise InputError(usage)
        found.setdefault(name, []).extend(_column(part, scope, usage) for part in parts)
    for name, columns in found.items():
        columns += [beside[name]] if name in beside else []
        if name == "cluster" and len(columns) > 1:
            raise InputError("The clusters are given twice. Keep one cluster() or cluster=.")
        beside[name] = _summed(columns) if name == "offset" else _crossed(columns)
    return plain
