"""R's formulas. formulaic parses them; the columns are coded and named as ``model.matrix`` does.

Before parsing, each column name is replaced by an alias, so no name is ever read as code.
"""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.errors import InputError, Notes, listing
from pycovtest.inputs.arrays import (
    as_frame,
    as_series,
    check_length,
    check_same_rows,
    deletion_note,
)
from pycovtest.inputs.factors import Variable, as_factor, as_variable
from pycovtest.inputs.limits import check_memory
from pycovtest.inputs.predictors import Coding, check_finite, check_unique, join_terms, suggestion

# A quoted string, a backticked name, a number, or a bare name with R's dots.
TOKEN = re.compile(
    r"""("[^"]*"|'[^']*')|`((?:[^`\\]|\\.)+)`|((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"""
    r"""|((?:[^\W\d]|\.)[\w.]*)(\s*(?:\(|=(?!=)))?"""
)
ALIAS = re.compile(r"_c(\d+)_")
FACTOR = re.compile(r"(?:factor|as_factor|C)\((.*)\)")
SURV = re.compile(r"Surv\(\s*(?:time\s*=\s*)?([^,]+),\s*(?:event\s*=\s*)?([^,]+)\)")
FUNCTIONS = {
    # One argument only: NumPy would take a second for the place to put its answer.
    **{
        name: partial(getattr(np, name), out=None)
        for name in ("log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "floor")
    },
    "log": lambda values, base=np.e: np.log(values) / np.log(base),
    "scale": lambda values: (values - values.mean()) / values.std(ddof=1),
    "I": lambda values: values,
    "np": np,
}

Term = tuple[str, ...]


@dataclass(frozen=True)
class Model:
    """The complete rows of what a formula names."""

    x: Floats
    coding: Coding
    y: pd.Series
    status: pd.Series | None
    is_survival: bool


def backticked(name: str) -> str:
    """A column name as it is written in a formula, whatever it contains."""
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"


class _Columns:
    """The columns of a frame under their aliases."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.names = [str(name) for name in frame.columns]
        check_unique(self.names)
        self.place = {name: j for j, name in enumerate(self.names)}

    def alias(self, name: str) -> str:
        if name not in self.place:
            raise InputError(f"The data have no column {name!r}. {suggestion(name, self.names)}")
        return f"_c{self.place[name]}_"

    def hide(self, text: str, dot: str = ".") -> str:
        def swap(match: re.Match[str]) -> str:
            string, quoted, number, bare, call = match.groups()
            if string or number:
                return match[0]
            if quoted:
                return self.alias(re.sub(r"\\(.)", r"\1", quoted))
            if call:
                if bare == "offset":
                    raise InputError(
                        "offset() is not supported in a formula. Use glmpath(offset=)."
                    )
                return bare.replace("as.factor", "as_factor") + call
            constants = {".": dot, "TRUE": "True", "FALSE": "False"}
            return constants[bare] if bare in constants else self.alias(bare)

        return TOKEN.sub(swap, text).replace("^", "**").replace("%%", "%")

    def reveal(self, expression: str) -> str:
        expression = re.sub(r"\s*\*\*\s*", "^", expression).replace(" / ", "/").replace(" % ", "%%")
        expression = expression.replace("as_factor", "as.factor")
        return ALIAS.sub(lambda match: self.names[int(match[1])], expression)

    def evaluate(self, expression: str) -> Any:
        """A column, or an expression of columns: a series, or a matrix."""
        if match := ALIAS.fullmatch(expression.strip()):
            return self.frame.iloc[:, int(match[1])]
        from formulaic.transforms import TRANSFORMS

        used = {m[0]: self.frame.iloc[:, int(m[1])] for m in ALIAS.finditer(expression)}
        # As in R, powers of integers must not overflow.
        used = {k: v.astype(float) if v.dtype.kind in "iu" else v for k, v in used.items()}
        flags = len(re.findall("[<>]|[=!]=", expression)) + sum(
            v.dtype.kind == "b" for v in used.values()
        )
        if flags > 1 and re.search(r"[+-]", expression):
            raise InputError(
                f"{self.reveal(expression)} may add logical values, which Python would combine "
                "with 'or'. Compute it as a column of the data."
            )
        scope = {"poly": TRANSFORMS["poly"], **FUNCTIONS, **used, "__builtins__": {}}
        try:
            with np.errstate(all="ignore"):
                # A formula is the caller's own code, here as in R. The data are never part of it.
                value = eval(expression.strip(), scope)
            value = getattr(value, "__wrapped__", value)
            if np.ndim(value) == 2:
                return np.asarray(value, dtype=float)
            series = pd.Series(value, index=self.frame.index)
        except Exception as error:
            raise InputError(
                f"Cannot compute {self.reveal(expression)} in the formula: "
                f"{self.reveal(str(error))}. Known functions: factor, poly, "
                f"{', '.join(name for name in FUNCTIONS if name != 'np')}."
            ) from error
        if series.dtype == bool and used:
            # In R a comparison with NA is NA, where pandas gives False.
            series = series.astype("boolean").mask(pd.DataFrame(used).isna().any(axis=1))
        return series

    def variable(self, expression: str, notes: Notes) -> Variable:
        name = self.reveal(expression)
        if match := FACTOR.fullmatch(expression):
            column = self.evaluate(match[1])
            return as_factor(name, column.astype(object) if column.dtype == bool else column)
        value = self.evaluate(expression)
        if isinstance(value, np.ndarray):
            return Variable(name, value)
        return as_variable(name, value, notes)


def _parse(right: str, dot: list[str], columns: _Columns) -> list[Term]:
    """The terms of the right side in R's order, each a tuple of expressions."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    hidden = columns.hide(right, "_dot_")
    # formulaic takes quadratic time in the number of terms, so the usual wide case goes around it.
    if re.fullmatch(r"\s*_dot_(\s*[-+]\s*_c\d+_)*\s*", hidden):
        chosen = dict.fromkeys(dot)
        for sign, alias in re.findall(r"([-+])\s*(_c\d+_)", hidden):
            if sign == "+":
                chosen[alias] = None
            else:
                chosen.pop(alias, None)
        return [(alias,) for alias in chosen]
    hidden = hidden.replace("_dot_", f"({' + '.join(dot) or '1'})")
    try:
        parsed: Any = Formula.from_spec(f"~ {hidden}")
        terms = [tuple(str(factor.expr) for factor in term.factors) for term in parsed]
    except (FormulaicError, AttributeError, SyntaxError) as error:
        reason = columns.reveal(str(error).splitlines()[0])
        raise InputError(f"Cannot read the formula's right side {right!r}: {reason}") from error
    if ("1",) not in terms:
        raise InputError(
            "Every model has an intercept. Remove the '- 1' or '+ 0' from the formula."
        )
    terms.remove(("1",))
    # Within an interaction, R orders the variables by where they first appear.
    squeezed = hidden.replace(" ", "")

    def appearance(expression: str) -> int:
        pattern = rf"(?<!\w\(){re.escape(expression.replace(' ', ''))}"
        return found.start() if (found := re.search(pattern, squeezed)) else len(squeezed)

    return [tuple(sorted(term, key=appearance)) for term in terms]


def _term_columns(
    term: Term, earlier: list[Term], variables: dict[str, Variable]
) -> tuple[Floats, list[str]]:
    """R's rule: a factor loses its first level if the term without it is already in the model."""
    values: Floats = np.empty((0, 0))
    names = [""]
    for position, expression in enumerate(term):
        rest = set(term) - {expression}
        contrasts = not rest or any(rest <= set(other) for other in earlier)
        own, labels = variables[expression].columns(contrasts)
        if position == 0:
            values, names = own, labels
            continue
        check_memory(2 * values.size * own.shape[1], "Coding the formula's interactions")
        values = (own[:, :, None] * values[:, None, :]).reshape(len(own), -1)
        names = [f"{name}:{label}" for label in labels for name in names]
    return values, names


def _left_side(left: str, columns: _Columns) -> tuple[list[Any], set[str]]:
    hidden = columns.hide(left).strip()
    survival = SURV.fullmatch(hidden)
    if hidden.startswith("Surv(") and not survival:
        raise InputError("Surv() takes a time and a status. Only right censoring is supported.")
    parts = survival.groups() if survival else [hidden]
    factor = FACTOR.fullmatch(hidden)
    values = [columns.evaluate(factor[1] if factor else part) for part in parts]
    if not all(isinstance(value, pd.Series) for value in values):
        raise InputError("The formula's left side must be one outcome, or Surv(time, status).")
    return values, {match[0] for match in ALIAS.finditer(hidden)}


def _sides(formula: str) -> tuple[str, str]:
    masked = TOKEN.sub(lambda match: " " * len(match[0]) if match[2] else match[0], formula)
    if masked.count("~") != 1 or not all(side.strip() for side in formula.split("~", 1)):
        raise InputError(f'{formula!r} is not a formula. Write it as "y ~ a + b" or "y ~ .".')
    return formula[: masked.index("~")], formula[masked.index("~") + 1 :]


def from_formula(formula: str, data: Any, notes: Notes, adjust: Any, status: Any) -> Model:
    """Build the model, dropping and counting rows with NA. ``adjust`` may add columns of data."""
    left, right = _sides(formula)
    frame = as_frame(data)
    if frame is None:
        raise InputError("A formula needs data=, a pandas or polars frame with named columns.")
    columns = _Columns(frame)
    outcome, taken = _left_side(left, columns)
    is_survival = len(outcome) == 2
    if status is not None and is_survival:
        raise InputError("Surv() names the status, so status must not be given as well.")
    if isinstance(status, str):
        taken.add(columns.alias(status))
        outcome.append(columns.evaluate(columns.alias(status)))
    elif status is not None:
        check_same_rows(data=frame, status=status)
        outcome.append(as_series(status, "status"))
        check_length("status", len(outcome[1]), len(frame))

    dot = [alias for alias in map(columns.alias, columns.names) if alias not in taken]
    terms = _parse(right, dot, columns)
    for name in [adjust] if isinstance(adjust, str) else () if adjust is None else adjust:
        if isinstance(name, str) and name in columns.place and (columns.alias(name),) not in terms:
            terms.insert(sum(len(term) == 1 for term in terms), (columns.alias(name),))
    if repeated := [columns.reveal(term[0]) for term in terms if set(term) <= taken]:
        raise InputError(f"The outcome {listing(repeated)} is among the predictors. Remove it.")
    if not terms:
        raise InputError(f"The formula {formula!r} leaves no predictors. Name at least one.")

    variables = {e: columns.variable(e, notes) for e in {e: None for t in terms for e in t}}
    gaps = {v.name: np.isnan(v.values).any(axis=1) for v in variables.values()}
    gaps[left.strip()] = np.any([column.isna().to_numpy() for column in outcome], axis=0)
    missing = np.any(list(gaps.values()), axis=0)
    if missing.any():
        culprits = sorted((k for k in gaps if gaps[k].any()), key=lambda k: -int(gaps[k].sum()))
        if missing.all():
            raise InputError(f"No row is complete: {listing(culprits)} have NA. Leave some out.")
        notes.add(deletion_note(int(missing.sum()), culprits))
        # Text has only the levels of the complete rows; a declared factor keeps all of its own.
        complete = _Columns(frame.loc[~missing])
        for expression, variable in variables.items():
            variables[expression] = Variable(
                variable.name, variable.values[~missing], variable.levels
            )
            if variable.levels and ALIAS.fullmatch(expression):
                column = complete.evaluate(expression)
                if variable.levels != ("FALSE", "TRUE"):
                    variables[expression] = as_factor(variable.name, column)

    parts = [
        (":".join(variables[e].name for e in term), *_term_columns(term, terms[:k], variables))
        if len(term) > 1
        else (variables[term[0]].name, *variables[term[0]].columns())
        for k, term in enumerate(terms)
    ]
    x, coding = join_terms(parts, {v.name: v.levels for v in variables.values() if v.levels})
    check_finite(x, coding.names, frame.index[~missing], "the data")
    x.flags.writeable = False
    y, *rest = (column[~missing] for column in outcome)
    return Model(x, coding, y, rest[0] if rest else None, is_survival)
