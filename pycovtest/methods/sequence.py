"""Results of tests along a path: a row for each step."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, TypedDict

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.options import choice
from pycovtest.errors import InputError
from pycovtest.methods.left_over import CLEAR_SHARE, log_p_of_rest, warn_if_left
from pycovtest.methods.steps import Steps
from pycovtest.methods.stopping import NO_ROBUST_TAIL_STOP, RULES, forward_stop
from pycovtest.report.base import Result, result
from pycovtest.report.table import shown
from pycovtest.report.term_names import term_index
from pycovtest.solvers.knots import ENTER
from pycovtest.typing import (
    Adjustment,
    ColumnSelection,
    Data,
    FamilyLike,
    Folds,
    Seed,
    StoppingRule,
    Ties,
    Variance,
    Vector,
)
from pycovtest.workers import BLOCK_CELLS


class SharedKeywords(TypedDict, total=False):
    """The keyword-only arguments of the tests of a selection, for their overloads."""

    family: FamilyLike
    status: Vector | None
    ties: Ties
    event: object
    data: Data | None
    adjust: ColumnSelection | None
    variance: Variance
    weights: Vector | None
    offset: Vector | None
    strata: Vector | None
    start: Vector | None
    cluster: Vector | None
    folds: Folds
    seed: Seed
    p_adjust: Adjustment | None
    n_jobs: int
    client: Any
    verbose: bool | None


def entry_columns(design: Design, columns: Ints) -> dict[str, Any]:
    """The first columns of the table of a path that has entries only."""
    return {
        "step": np.arange(1, len(columns) + 1),
        "action": np.full(len(columns), "enter", dtype=object),
        "variable": np.array(design.names, dtype=object)[columns],
    }


def step_table(steps: Steps, design: Design, **columns: Any) -> pd.DataFrame:
    """The tidy table of a path test."""
    return pd.DataFrame(
        {
            "step": np.arange(1, len(steps.knot) + 1),
            "action": np.where(steps.kind == ENTER, "enter", "drop").astype(object),
            "variable": np.array([design.names[j] for j in steps.column], dtype=object),
            "lambda": steps.path.lambdas[steps.knot],
            **columns,
        }
    )


def tested_names(design: Design) -> tuple[str, ...]:
    """The columns that are not adjusted for."""
    fixed = set(design.fixed.tolist())
    return tuple(n for j, n in enumerate(design.names) if j not in fixed) if fixed else design.names


def step_labels(table: pd.DataFrame) -> list[str]:
    """The variable of each step, marked where it is dropped."""
    moves = table[["action", "variable"]].to_numpy()
    return [name if action == "enter" else f"{name} (drop)" for action, name in moves]


def active_after(table: pd.DataFrame, rows: int) -> list[str]:
    """The variables in the model after so many rows, in order of entry."""
    active: dict[str, None] = {}
    for action, name in table[["action", "variable"]].head(rows).to_numpy():
        if action == "enter":
            active[name] = None
        else:
            del active[name]
    return list(active)


def rows_kept(
    table: pd.DataFrame, rules: tuple[str, ...], rule: str, alpha: float, by: str, is_robust: bool
) -> int:
    """The leading rows that a stopping rule keeps, of a table to which only ``rules`` apply."""
    if not rules:
        raise InputError('These tests are not a sequence. Use method="lar" to choose a model.')
    rule = choice("rule", rule, [*RULES])
    by = choice("by", by, [name for name in ("p_calibrated", "p_value") if name in table])
    if rule not in rules:
        raise InputError(f"{rule} needs covariance statistics. Use {' or '.join(rules)}.")
    if rule == "tail_stop" and is_robust and by != "p_value":
        raise InputError(NO_ROBUST_TAIL_STOP)
    values = table["statistic" if rule == "tail_stop" else by].to_numpy()
    undefined = np.isnan(values) & (table["action"] == "enter").to_numpy()
    if undefined[:1].any():
        raise InputError("The first test is not defined, so no rule applies. See the notes.")
    if undefined.any():
        values = values[: undefined.argmax()]
    return RULES[rule](values, alpha)


@result
class PathTest(Result):
    """The base class of the tests in the order of a path.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each step. Steps count from 1. For its columns, see Results in the manual.
    variables : tuple of str
        All the variables that could enter.
    rules : tuple of str
        The stopping rules that `select` can apply.
    is_robust : bool
        Whether a sandwich variance was asked for that only `p_calibrated` uses.
    """

    HAS_COVARIANCES: ClassVar[bool] = False

    table: pd.DataFrame
    variables: tuple[str, ...]  # all that could enter

    @property
    def rules(self) -> tuple[str, ...]:
        """The stopping rules that apply."""
        return tuple(rule for rule in RULES if rule != "tail_stop" or self.HAS_COVARIANCES)

    @property
    def is_robust(self) -> bool:
        """Whether a sandwich variance was asked for, which only ``p_calibrated`` uses."""
        return False

    def by_variable(self) -> pd.DataFrame:
        """A row for each variable, in column order, with the test at its first entry.

        Returns
        -------
        pandas.DataFrame
            The columns of `table`, NaN for a variable that never entered. `entries` counts how
            often it entered, and `active` says if it is in the last model.
        """
        entered = self.table[self.table["action"] == "enter"]
        first = entered.drop_duplicates("variable").set_index("variable").drop(columns="action")
        frame = first.reindex(pd.Index(self.variables or first.index)).rename_axis(None)
        frame.insert(0, "variable", frame.index)
        frame["step"] = frame["step"].astype("Int64")
        frame["entries"] = entered["variable"].value_counts().reindex(frame.index, fill_value=0)
        frame["active"] = frame.index.isin(active_after(self.table, len(self.table)))
        return frame.set_axis(term_index(frame.index))

    def select(
        self,
        rule: StoppingRule = "forward_stop",
        alpha: float = 0.1,
        *,
        by: Literal["p_calibrated", "p_value"] | None = None,
    ) -> list[str]:
        """The variables that a stopping rule chooses.

        The rule sees the entries only, and a re-entry is a test of its own. The answer is the model
        just after the last entry that it accepts, so a variable dropped before then is left out. An
        entry whose test is undefined ends the sequence.

        A rule counts needless steps, and not false variables. It warns if it stops while a waiting
        column clearly matters. To choose variables, use `lasso_inference`.

        Parameters
        ----------
        rule : {"forward_stop", "strong_stop", "tail_stop", "first_above"}
            The first three are as the functions of those names. "first_above" stops at the first
            p-value above `alpha`.
        alpha : float
            The error rate that the rule is to control.
        by : {"p_calibrated", "p_value"}, optional
            The p-values to go by; by default `reported`. "tail_stop" reads the statistics instead.

        Returns
        -------
        list of str
            Their names, in order of entry.
        """
        kept = rows_kept(self.table, self.rules, rule, alpha, by or self.reported, self.is_robust)
        warn_if_left(self._log_p_left(kept), alpha)
        return active_after(self.table, kept)

    def _columns_of(self, name: str) -> Ints:
        """The columns of x that a row's variable stands for."""
        return np.array([self.data.names.index(name)])

    def _log_p_left(self, rows: int) -> float:
        """`log_p_of_rest` after so many rows. NaN if they are all the rows, or x is not at hand."""
        design = self.data
        if rows >= len(self.table) or design is None or not len(design.y):
            return math.nan
        if not design.is_unchanged():
            return math.nan
        columns = [j for name in active_after(self.table, rows) for j in self._columns_of(name)]
        is_sandwich = getattr(self, "variance", None) == "sandwich"
        return log_p_of_rest(design, np.array(columns, dtype=np.int64), is_sandwich)

    def _rows(self, headings: Mapping[str, str]) -> pd.DataFrame:
        """The printed columns. Actions show only if there is a drop."""
        drops = (self.table["action"] == "drop").any()
        return shown(
            self.table, "variable", {k: v for k, v in headings.items() if k != "action" or drops}
        )


def log_p_left(test: PathTest) -> Floats:
    """`log_p_of_rest` after 0, 1, ... rows, for a language that does not keep the data.

    It ends where no signal is left. On large data it is found only where the default rule stops.
    """
    found = np.full(len(test.table), np.nan)
    if test.data is None or not test.rules:
        return found
    if test.data.x.size > BLOCK_CELLS:
        rows = forward_stop(test.table[test.reported])
        found[rows : rows + 1] = test._log_p_left(rows)
        return found
    for rows in range(len(found)):
        found[rows] = test._log_p_left(rows)
        if not found[rows] < math.log(CLEAR_SHARE):
            break
    return found
