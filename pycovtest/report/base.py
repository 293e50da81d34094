"""What every result can do: give R's fields by R's names, print, and export."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar, dataclass_transform

import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.errors import InputError
from pycovtest.notes import Note
from pycovtest.pickles.form import Stored
from pycovtest.r_names import python_name
from pycovtest.report.counts import Counts
from pycovtest.report.export import Destination, csv_text, deliver, json_text, plain
from pycovtest.report.forest import Forest
from pycovtest.report.frames import frame_of
from pycovtest.report.intervals import NO_INTERVALS, checked_level, interval_table
from pycovtest.report.p_value_plots import PValues
from pycovtest.report.ratios import exponentiated, exponentiated_report, exponentiated_table
from pycovtest.report.table import MAX_ROWS, Report

Class = TypeVar("Class")


@dataclass_transform(kw_only_default=True, frozen_default=True)
def result(cls: type[Class]) -> type[Class]:
    """Make a result class: frozen, built by keyword, and printed by its report."""
    return dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)


class LazyTable:
    """A result's ``table``, given as plain columns. The frame is built when it is first read.

    Building it takes longer than a small test, and a loop in R never reads it.
    """

    def __get__(self, result: Any, owner: type) -> pd.DataFrame:
        if result is None:
            # This tells the dataclass that the field has no default.
            raise AttributeError("table")
        held = vars(result)
        if not isinstance(held["table"], pd.DataFrame):
            held["table"] = frame_of(held["table"])
        return held["table"]

    def __set__(self, result: Any, table: pd.DataFrame | dict[str, Any]) -> None:
        vars(result)["table"] = table


# Each column of p-values, with that of its logarithms.
LOG_OF = {"p_value": "log_p", "p_calibrated": "log_p_calibrated"}


@result
class Fields(Stored):
    """Named values that answer to R's spelling too: ``fit["lambda"]`` is ``fit.lambda_``."""

    FIELDS: ClassVar[tuple[str, ...]] = ()

    def keys(self) -> tuple[str, ...]:
        """The names of the fields, in R's spelling.

        Returns
        -------
        tuple of str
        """
        return self.FIELDS

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str) and python_name(key) in map(python_name, self.keys())

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise KeyError(f"{key!r} is not a field. The fields are: {', '.join(self.keys())}")
        return getattr(self, python_name(key))

    def __iter__(self) -> Any:
        raise TypeError("A result does not unpack. Take its fields by name; keys() lists them.")

    def to_dict(self) -> dict[str, Any]:
        """The fields as built-in types. A table is a list of rows."""
        return {key: plain(self[key]) for key in self.keys()}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with fields {', '.join(self.keys())}>"


def plain_columns(table: pd.DataFrame) -> dict[str, Any]:
    """Each column as an array, unless it is of integers that may be missing."""
    return {str(k): v if v.dtype == "Int64" else v.to_numpy() for k, v in table.items()}


@result
class Result(Fields):
    """A fit or a test: the base class of every result.

    A result prints as R would print it. Its fields are attributes, and also answer to R's spelling:
    `fit["lambda"]` is `fit.lambda_`. `keys()` lists those that `to_dict()` and `to_json()` export.

    Attributes
    ----------
    table : pandas.DataFrame
        The result as one tidy table, unrounded. For its columns, see Results in the manual.
    call : str
        The call that made the result: Python's syntax, with data shown by the name of their
        argument; or the command, from the command line. Empty for a fit that was imported from R.
    notes : tuple of Note
        What was left out, what is NaN, and why.
    counts : Counts or None
        What the printed line "n = ..." says, as the numbers `n`, `dropped`, `events`, `strata` and
        `clusters`, each of the last three None where it does not apply. None if the data are not
        known.
    reported : str
        The column of `table` with the p-values to report. Stars, plots and selection go by it; the
        stars and the colours of intervals by its adjusted form, if there is one.
    data : Design or None
        The checked data that were analysed. Its x can be a view of the caller's array.
    """

    call: str = ""
    notes: tuple[Note, ...] = ()  # what was left out, what is NaN and why
    data: Any = None  # the `Design` that was analysed

    def keys(self) -> tuple[str, ...]:
        """The fields, in R's spelling."""
        return ("call", *self.FIELDS, "table", "notes")

    @property
    def reported(self) -> str:
        """The column of p-values that stars, plots and selection go by."""
        return "p_value"

    @property
    def counts(self) -> Counts | None:
        """The rows, events and clusters. None if the data are not known."""
        return None if self.data is None else self.data.counts

    def _calibrated_if_held(self) -> str:
        """The name "p_calibrated", unless the table lacks it, as in a pickle of 0.1.0."""
        return "p_calibrated" if "p_calibrated" in vars(self)["table"] else "p_value"

    def _tidy(self) -> pd.DataFrame:
        return self["table"]

    def _columns(self) -> Mapping[str, Any]:
        """The columns of ``table``. A `LazyTable` builds no frame for this."""
        if isinstance(held := vars(self).get("table"), dict):
            return held
        return plain_columns(self["table"])

    def _report(self) -> Report:
        raise NotImplementedError

    def _summary(self) -> Report:
        return self._report()

    def _forest(self) -> Forest | None:
        """The plot of the intervals, if there is one."""
        return None

    def _p_values(self) -> PValues | None:
        """The plot of each row's p-values, if there is one."""
        return None

    def _signed(self, report: Report, most_rows: int | None = None) -> Report:
        counts = str(self.counts or "")
        return replace(report, call=self.call, counts=counts, notes=self.notes, most_rows=most_rows)

    def summary(self) -> Report:
        """The whole table, with more detail than printing shows.

        Returns
        -------
        Report
        """
        return self._signed(self._summary())

    def _interval_ends(self, level: float | None) -> tuple[Floats, float]:
        """The two ends for each row of ``table``, and their level."""
        table, own = self._tidy(), getattr(self, "level", None)
        if own is None or "lower" not in table:
            raise InputError(NO_INTERVALS)
        if level is not None and not math.isclose(level, own):
            raise InputError(
                f"These intervals have level {own:g}. Run the test again with level={level:g}."
            )
        return table[["lower", "upper"]].to_numpy(), own

    def confint(
        self,
        parm: str | int | Sequence[str | int] | None = None,
        level: float | None = None,
        *,
        exponentiate: bool = False,
    ) -> pd.DataFrame:
        """The confidence intervals, as R's `confint` gives them.

        `lasso_inference` and the score, selective, max-t and debiased tests have intervals, on the
        scale of x. A `Bootstrap` has percentile intervals, on the standardized scale.

        Parameters
        ----------
        parm : str, int, or a list of those, optional
            Names of variables, or positions of rows of `table`, counting from 0. Of many outcomes,
            a name gives that variable for each, and "outcome:variable" gives one row.
        level : float, optional
            By default the level that the test was run with, which is the only one that it can
            give. A bootstrap gives any, and by default 0.95.
        exponentiate : bool
            Whether to give the intervals of odds, rate or hazard ratios.

        Returns
        -------
        pandas.DataFrame
            The lower and upper ends, under headings such as "2.5 %" and "97.5 %". The index holds
            the variables; of many outcomes, the outcomes and the variables.

        Raises
        ------
        InputError
            If the result has no intervals, or none at this level.
        """
        ends, level = self._interval_ends(None if level is None else checked_level(level))
        table = interval_table(self._tidy(), ends, level, parm)
        return exponentiated(table) if exponentiate else table

    def _exported(self, exponentiate: bool) -> Report:
        report = self._report()
        return self._signed(exponentiated_report(report) if exponentiate else report)

    def _printed(self) -> Report:
        report = self._report()
        return self._signed(report, report.most_rows or MAX_ROWS)

    def __str__(self) -> str:
        return str(self._printed())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self._printed()._repr_html_()

    def to_text(self, path: Destination = None, *, exponentiate: bool = False) -> str:
        """What prints, with every row.

        Parameters
        ----------
        path : str, path or open file, optional
            Where to write the text too, as UTF-8. A file is replaced whole or not at all.
        exponentiate : bool
            Whether to give estimates and intervals as odds, rate or hazard ratios.

        Returns
        -------
        str
        """
        return deliver(self._exported(exponentiate).to_text(), path)

    def to_csv(self, path: Destination = None, *, exponentiate: bool = False) -> str:
        """`table` as CSV, unrounded.

        Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path : str, path or open file, optional
            Where to write the text too, as UTF-8. A file is replaced whole or not at all.
        exponentiate : bool
            Whether to give estimates and intervals as odds, rate or hazard ratios.

        Returns
        -------
        str
        """
        table = self._tidy()
        return deliver(csv_text(exponentiated_table(table) if exponentiate else table), path)

    def to_json(self, path: Destination = None, *, exponentiate: bool = False) -> str:
        """`to_dict` as strict JSON, with null for NaN, and "Inf" and "-Inf" for infinities.

        Parameters
        ----------
        path : str, path or open file, optional
            Where to write the text too, as UTF-8. A file is replaced whole or not at all.
        exponentiate : bool
            Whether to give estimates and intervals as odds, rate or hazard ratios.

        Returns
        -------
        str
        """
        fields = self.to_dict()
        if exponentiate:
            fields |= {"table": plain(exponentiated_table(self._tidy())), "exponentiated": True}
        return deliver(json_text(fields), path)

    def to_markdown(self, path: Destination = None, *, exponentiate: bool = False) -> str:
        """What prints, as Markdown.

        Parameters
        ----------
        path : str, path or open file, optional
            Where to write the text too, as UTF-8. A file is replaced whole or not at all.
        exponentiate : bool
            Whether to give estimates and intervals as odds, rate or hazard ratios.

        Returns
        -------
        str
        """
        return deliver(self._exported(exponentiate).to_markdown(), path)

    def to_latex(self, path: Destination = None, *, exponentiate: bool = False) -> str:
        """What prints, as a LaTeX `tabular` that needs no package.

        Parameters
        ----------
        path : str, path or open file, optional
            Where to write the text too, as UTF-8. A file is replaced whole or not at all.
        exponentiate : bool
            Whether to give estimates and intervals as odds, rate or hazard ratios.

        Returns
        -------
        str
        """
        return deliver(self._exported(exponentiate).to_latex(), path)

    def to_html(self, path: Destination = None, *, exponentiate: bool = False) -> str:
        """What prints, as an HTML fragment.

        Parameters
        ----------
        path : str, path or open file, optional
            Where to write the text too, as UTF-8. A file is replaced whole or not at all.
        exponentiate : bool
            Whether to give estimates and intervals as odds, rate or hazard ratios.

        Returns
        -------
        str
        """
        return deliver(self._exported(exponentiate).to_html(), path)


def columns_of(result: Result) -> Mapping[str, Any]:
    """The columns of a result's table, for another language to hold."""
    return result._columns()


def plot_contents(result: Result) -> tuple[Forest | None, PValues | None]:
    """What a result's plots of intervals and of p-values show, for another language to draw."""
    return result._forest(), result._p_values()


def printed_report(result: Result) -> Report:
    """What a result prints, for another language to render. It has no call, counts or notes."""
    return result._report()


def summary_report(result: Result) -> Report:
    """Likewise, its summary."""
    return result._summary()
