"""One description of a printed result, rendered as text, HTML, Markdown or LaTeX."""

import html
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from pycovtest.pickles.form import Stored
from pycovtest.report import latex, numbers

# Printing at the prompt shows at most this many rows. Exports show them all.
MAX_ROWS = 60


def _one_line(text: str) -> str:
    """Control characters would break a table, or drive a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", html.escape(text, quote=False))


@dataclass(frozen=True, eq=False)
class Rows:
    """Labelled rows as plain columns. A frame costs more to build than a small test to run."""

    labels: Sequence[Any]
    columns: Mapping[str, Any]

    def frame(self) -> pd.DataFrame:
        """The same rows as a frame."""
        return pd.DataFrame(dict(self.columns), index=pd.Index(self.labels))


@dataclass(frozen=True, repr=False, eq=False)
class Report(Stored):
    """A printed table with its title and notes, from a result's `summary`.

    `report["Cp"]` gives a column, unrounded.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows, unrounded, under the printed headings.
    title : str
        The first line.
    call : str
        The call that made the result.
    counts : str
        The line that gives n, the rows dropped, the events and the clusters.
    before, after : sequence of str
        The other lines above the table, and those below it.
    notes : sequence of str
        The result's notes.
    rows : pandas.DataFrame or Rows
        What `table` is made from.
    kinds : mapping of str to str
        The columns that print as a "p" value or a "statistic".
    starred : str, tuple of str, or None
        The column of p-values that earns the stars, or the columns.
    starred_columns : tuple of str
        The same headings, always as a tuple.
    most_rows : int or None
        How many rows print. None is all.
    aliases : mapping of str to str
        Other headings that a column answers to. `table` has them last, and they do not print.
    has_ratios : bool
        Whether the intervals are exponentiated.
    """

    title: str
    rows: pd.DataFrame | Rows  # a frame's index labels the rows
    call: str = ""
    before: Sequence[str] = ()
    after: Sequence[str] = ()
    notes: Sequence[str] = ()
    kinds: Mapping[str, str] = field(default_factory=dict)  # "p" or "statistic", by column
    starred: str | tuple[str, ...] | None = None
    most_rows: int | None = None
    counts: str = ""
    aliases: Mapping[str, str] = field(default_factory=dict)
    has_ratios: bool = False

    @cached_property
    def _printed(self) -> pd.DataFrame:
        return self.rows.frame() if isinstance(self.rows, Rows) else self.rows

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows, unrounded."""
        repeated = {alias: self._printed[name] for alias, name in self.aliases.items()}
        return self._printed.assign(**repeated) if repeated else self._printed

    def __getitem__(self, column: str) -> pd.Series:
        return self.table[column]

    @property
    def starred_columns(self) -> tuple[str, ...]:
        """The headings of the columns that have stars beside them."""
        return (self.starred,) if isinstance(self.starred, str) else self.starred or ()

    def _cells(self, most_rows: int | None) -> tuple[list[list[str]], list[bool], list[str]]:
        """The header and rows as text; which columns are text; the lines below the table."""
        table = self._printed if most_rows is None else self._printed.head(most_rows)
        columns, is_text = [["", *map(str, table.index)]], [True]
        for name in table.columns:
            values, kind = table[name].tolist(), table[name].dtype.kind
            if self.kinds.get(name) == "p":
                texts = numbers.format_pval(values)
            elif self.kinds.get(name) == "statistic":
                texts = numbers.format_statistics(values)
            elif kind == "f":
                texts = numbers.format_column(values)
            else:
                texts = ["NA" if pd.isna(value) else str(value) for value in values]
            columns.append([str(name), *texts])
            is_text.append(kind not in "fiu")
            if name in self.starred_columns and len(table):
                columns.append(["", *map(numbers.stars, values)])
                is_text.append(True)
        below = []
        if len(table) < len(self.table):
            below.append(f"... and {len(self.table) - len(table):,} more rows, in .table")
        if self.starred and len(table):
            below += ["---", numbers.LEGEND]
        rows = [[_one_line(cell) for cell in row] for row in zip(*columns, strict=True)]
        return rows, is_text, below

    @property
    def _above(self) -> list[str]:
        """The lines between the call and the table."""
        return [*filter(None, [self.counts]), *self.before]

    def _prose(self, below: list[str]) -> tuple[list[str], list[str]]:
        above = [*([f"Call: {self.call}"] if self.call else []), *self._above]
        under = [line for line in below if line != "---"]
        under += [*self.after, *(f"Note: {note}" for note in self.notes)]
        return [*map(_one_line, above)], [*map(_one_line, under)]

    def to_text(self, most_rows: int | None = None) -> str:
        """The report as text, laid out as the R package prints it.

        Parameters
        ----------
        most_rows : int, optional
            Show only this many rows. By default, all.

        Returns
        -------
        str
        """
        rows, is_text, below = self._cells(most_rows)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [self.title, ""]
        if self.call:
            lines += ["Call:", _one_line(self.call), ""]
        if self._above:
            lines += [*map(_one_line, self._above), ""]
        for row in rows if len(rows) > 1 else [["(no rows)"]]:
            padded = zip(row, widths, is_text, strict=False)
            lines.append(" ".join(c.ljust(w) if t else c.rjust(w) for c, w, t in padded).rstrip())
        lines += below
        under = [*self.after, *(f"Note: {note}" for note in self.notes)]
        lines += [""] * bool(under)
        for line in under:
            lines += textwrap.wrap(
                _one_line(line), 88, subsequent_indent="  ", break_on_hyphens=False
            )
        return "\n".join(lines)

    def to_html(self, most_rows: int | None = None) -> str:
        """The report as an HTML fragment.

        Parameters
        ----------
        most_rows : int, optional
            Show only this many rows. By default, all.

        Returns
        -------
        str
        """
        rows, is_text, below = self._cells(most_rows)
        above, under = self._prose(below)

        def escaped(text: str) -> str:
            # Notebooks would hand text between dollar signs to MathJax.
            return html.escape(text).replace("$", "<span>$</span>")

        def row_of(cells: list[str], tag: str) -> str:
            sides = ("left" if text else "right" for text in is_text)
            inner = (
                f'<{tag} style="text-align:{side}">{escaped(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(inner)}</tr>"

        def paragraph(lines: list[str]) -> list[str]:
            return [f"<p>{'<br>'.join(map(escaped, lines))}</p>"] if lines else []

        parts = ['<div class="pycovtest">', f"<p><strong>{escaped(self.title)}</strong></p>"]
        parts += [
            *paragraph(above),
            "<table>",
            f"<thead>{row_of(rows[0], 'th')}</thead>",
            "<tbody>",
        ]
        parts += [*(row_of(row, "td") for row in rows[1:]), "</tbody>", "</table>"]
        return "\n".join([*parts, *paragraph(under), "</div>"])

    def to_markdown(self) -> str:
        """A pipe table, with its title and notes."""
        rows, is_text, below = self._cells(None)
        above, under = self._prose(below)
        table = ["| " + " | ".join(map(_markdown, row)) + " |" for row in rows]
        table.insert(1, "|" + "|".join(":---" if text else "---:" for text in is_text) + "|")
        parts = [f"**{_markdown(self.title)}**", *map(_markdown, above), "\n".join(table)]
        return "\n\n".join([*parts, *map(_markdown, under)])

    def to_latex(self) -> str:
        """A ``tabular`` that needs no package, with the notes beneath it."""
        rows, is_text, below = self._cells(None)
        header, *body = (" & ".join(map(latex.escaped, row)) + r" \\" for row in rows)
        layout = "".join("l" if text else "r" for text in is_text)
        lines = [rf"\begin{{tabular}}{{{layout}}}", r"\hline", header, r"\hline", *body, r"\hline"]
        under = [*map(_one_line, self._above), *self._prose(below)[1]]
        remarks = [rf"\par{{\footnotesize {latex.escaped(line)}}}" for line in under]
        return "\n".join([*lines, r"\end{tabular}", *remarks])

    def __str__(self) -> str:
        return self.to_text(self.most_rows)

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.to_html(self.most_rows)


def shown_rows(columns: Mapping[str, Any], label: str, headings: Mapping[str, str]) -> Rows:
    """As `shown`, from plain columns."""
    return Rows(columns[label], {v: columns[k] for k, v in headings.items() if k in columns})


def shown(table: pd.DataFrame, label: str, headings: Mapping[str, str]) -> pd.DataFrame:
    """The columns of a tidy table that print, under their headings, labelled by one column."""
    chosen: Any = table[[name for name in headings if name in table]].rename(columns=headings)
    return chosen.set_axis(pd.Index(table[label]).rename(None))
