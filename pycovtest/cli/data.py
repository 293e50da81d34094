"""From a file and the options that name its columns, to what a function takes."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pycovtest.data import conventions
from pycovtest.data.arrays import deletion_note
from pycovtest.data.collation import note_reference
from pycovtest.data.design import Design
from pycovtest.data.files.options import Reading
from pycovtest.data.files.read import load
from pycovtest.data.formulas.syntax import PREDEFINED, TOKEN, backticked, check_size, column_name
from pycovtest.data.imputations import Stack, stack_of
from pycovtest.data.imputed_design import as_stacked, prepare_imputed
from pycovtest.data.layout import layout_of, matrices_of, record
from pycovtest.data.many import is_path
from pycovtest.data.outcomes import family_of
from pycovtest.data.parquet import Parquet, is_parquet, reading
from pycovtest.data.predictors import suggestion
from pycovtest.data.prepare import prepare, prepare_predictors
from pycovtest.data.row_labels import RowLabels, as_labels, check_labels
from pycovtest.data.rows import PER_ROW
from pycovtest.errors import InputError, listing
from pycovtest.families import DEFAULT_FAMILY, SURVIVAL_FAMILY
from pycovtest.notes import Note, Notes, with_code

READING_OPTIONS = ("sep", "decimal", "sheet", "na", "encoding", "transpose")
COLUMN_OPTIONS = ("y", "exclude", "factor", "adjust", "subset", "groups")


class FileData:
    """A file's frame. It takes the options that it understands out of ``options``."""

    def __init__(self, options: dict[str, Any], notes: Notes) -> None:
        self.options, self.notes = options, notes
        self.reading = Reading.of(**{k: options.pop(k) for k in READING_OPTIONS if k in options})
        self.transposes_outcomes = options.pop("transpose_outcomes", False)
        if self.transposes_outcomes and "outcomes" not in options:
            raise InputError(
                "--transpose-outcomes belongs to --outcomes. For FILE, use --transpose."
            )
        self.frame = load(options.pop("file"), self.reading, notes).rename(columns=str)
        self.matrices = matrices_of(self.frame)
        self.stack = self._stacked(options.pop("imputation", None))
        for option in COLUMN_OPTIONS:
            if option in options:
                options[option] = self._names(options[option], option)
        self.per_row = [name for name in PER_ROW if isinstance(options.get(name), str)]
        for option in self.per_row:
            options[option] = self._name(options[option], f"--{option}")
        if "status" in options:
            options.setdefault("family", SURVIVAL_FAMILY)
        if options.get("groups") == []:
            options["groups"] = "factors"
        for name in self._members(options.pop("factor", [])):
            is_text = pd.api.types.infer_dtype(self.frame[name]) == "string"
            self.frame[name] = self.frame[name].astype("category")
            if is_text:
                note_reference(name, self.frame[name].cat.categories.tolist(), notes)
        if "y" in options and options["y"][0] not in self._survival_names():
            options["y"] = self._members(options["y"])
        excluded = self._members(options.pop("exclude", []))
        if used := set(excluded) & {
            *options.get("y", ()),
            *(options[name] for name in self.per_row),
            *options.get("adjust", ()),
        }:
            raise InputError(
                f"{listing(used)} is excluded, but is also needed. Drop one of the two."
            )
        self.excluded, self.frame = self.frame[excluded], self.frame.drop(columns=excluded)

    def _stacked(self, imputation: str | None) -> Stack | None:
        """Put any imputations in order, one below another."""
        imputation = imputation and self._name(imputation, "--imputation")
        stack = stack_of(self.frame, imputation, self.notes)
        if stack is not None:
            self.frame = stack.table
        return stack

    def _survival_names(self) -> list[str]:
        layout = layout_of(self.frame)
        return [*layout.get("survival", ()), *layout.get("censored", ())]

    def _members(self, names: list[str]) -> list[str]:
        """With its columns in place of each matrix, and without row names that were set aside."""
        return [
            member
            for name in names
            for member in ([name] if name in self.frame.columns else self.matrices.get(name, ()))
        ]

    def _name(self, typed: str, option: str, strict: bool = True) -> str:
        """The column that is meant, allowing for case and stray spaces."""
        is_gone = typed in conventions.ROW_NAMES | conventions.UNNAMED and option == "--exclude"
        is_matrix = typed in self.matrices and option.removeprefix("--") not in PER_ROW
        if typed in self.frame.columns or is_matrix or is_gone:
            return typed
        names = self.frame.columns.tolist()
        alike = [name for name in names if name.strip().casefold() == typed.strip().casefold()]
        if len(alike) > 1:
            raise InputError(
                f"{option} {typed!r} could mean {listing(alike)}. Type its exact case."
            )
        if alike:
            self.notes.add("name_matched", f"{typed!r} is taken to mean the column {alike[0]!r}.")
            return str(alike[0])
        if strict:
            raise InputError(
                f"{option} names {typed!r}, which is not a column. {suggestion(typed, names)}"
                + conventions.transposed_hint(self.frame, typed)
            )
        return typed

    def _names(self, typed: list[str], option: str) -> list[str]:
        """Names may be separated by commas, unless the whole is a column's name."""
        parts = [
            p for text in typed for p in ([text] if text in self.frame.columns else text.split(","))
        ]
        # A term of a formula, or a level of a factor, is checked once the model is built.
        strict = option not in ("adjust", "subset", "groups")
        return [*dict.fromkeys(self._name(part, f"--{option}", strict) for part in parts)]

    def _formula(self) -> str:
        options = self.options
        if ("formula" in options) == ("y" in options):
            raise InputError(
                "Name the outcome with either --y or --formula. "
                f"The columns are {listing(self.frame.columns)}."
            )
        if "y" in options:
            if len(options["y"]) > 1:
                raise InputError("This command takes one outcome. Give --y once.")
            return f"{backticked(options.pop('y')[0])} ~ ."

        def spelled(match: re.Match[str]) -> str:
            typed = None if match[0] in (".", *PREDEFINED) else column_name(match)
            name = typed and self._name(typed, "--formula", strict=False)
            return backticked(name) if name and name != typed else match[0]

        check_size(options["formula"])
        return TOKEN.sub(spelled, options.pop("formula"))

    def design(self) -> Design:
        """One outcome's design."""
        formula = self._formula()
        taken = {
            k: self.options.pop(k)
            for k in ("family", "event", "ties", "adjust", *self.per_row)
            if k in self.options
        }
        if self.stack is None:
            return prepare(formula, data=self.frame, **taken)
        taken["family"] = family_of(taken.get("family", DEFAULT_FAMILY))
        stack = replace(self.stack, table=self.frame)
        return prepare_imputed(stack, formula, None, Notes(), **taken)

    def _complete(self, predictors: pd.DataFrame) -> tuple[Design, Any]:
        """The design of the complete rows, and which those are."""
        named = {name: self.options.pop(name) for name in self.per_row}
        if both := {*named.values()} - {*predictors.columns}:
            raise InputError(f"{listing(both)} is an outcome, but is also needed. Drop one use.")
        beside = conventions.with_marks_missing(predictors[[*{*named.values()}]], self.notes)
        predictors = conventions.predictor_columns(predictors.drop(columns=[*beside]), self.notes)
        gaps = pd.concat([predictors, beside], axis=1).isna()
        complete = ~gaps.any(axis=1)
        if not complete.any():
            culprits = gaps.columns[gaps.any()]
            raise InputError(f"No row is complete: {listing(culprits)} have NA. Leave some out.")
        taken: dict[str, Any] = {name: beside[column][complete] for name, column in named.items()}
        taken["adjust"] = self.options.pop("adjust", None)
        taken["adjust"] = taken["adjust"] and [
            member for name in taken["adjust"] for member in self._members([name]) or [name]
        ]
        design = prepare_predictors(predictors[complete], **taken)
        if self.stack is not None:
            if not complete.all():
                culprits = listing(gaps.columns[gaps.any()])
                raise InputError(
                    f"The imputations still lack values, in {culprits}. Complete them."
                )
            design = as_stacked(design, len(self.stack.order.labels))
        if not complete.all():
            note = deletion_note((~complete).sum(), gaps.columns[gaps.any()], len(gaps))
            design = replace(design, notes=(note, *design.notes))
        return design, complete.to_numpy()

    def nodes(self) -> Design:
        """Every column, for a graph."""
        if self.stack is not None:
            raise InputError(conventions.NO_POOLING)
        return self._complete(self.frame.copy(deep=False))[0]

    @property
    def has_many_outcomes(self) -> bool:
        """Whether several outcomes are named."""
        return "outcomes" in self.options or len(self.options.get("y", ())) > 1

    def many(self) -> tuple[Design, Any]:
        """The predictors, and the outcomes."""
        options = self.options
        if (
            "formula" in options
            or "status" in options
            or ("y" in options and "outcomes" in options)
        ):
            raise InputError(
                "Many outcomes take either --outcomes or several --y, and no --formula or --status."
            )
        names, source = options.pop("y", []), options.pop("outcomes", None)
        design, complete = self._complete(self.frame.drop(columns=names))
        if source is None:
            return design, self.frame.loc[complete, names]
        # A file that is read a block at a time is taken as it is stored.
        as_stored = not (self.transposes_outcomes or self.reading.na)
        if is_path(source) and (as_stored or not is_parquet(source)):
            self._check_stored(source)
            if not complete.all():
                (dropped,) = with_code(design.notes, "rows_dropped")
                raise InputError(
                    f"The predictors have missing values: {dropped} "
                    "Remove those rows from both files."
                )
            return design, source
        outcomes = self._outcomes(source)
        return design, outcomes if complete.all() else outcomes[complete]

    def _check_rows(
        self, source: str, shape: tuple[int, int], labels: RowLabels, shared: pd.DataFrame
    ) -> None:
        """``shared`` has at least the file's columns that are named like an excluded one."""
        rows = len(self.frame) if self.stack is None else self.stack.order.rows.shape[1]
        if shape[0] != rows:
            hint = " If each row is an outcome, pass --transpose-outcomes."
            raise InputError(
                f"{source} has {shape[0]:,} rows, and the predictors {rows:,}. "
                "They must pair up." + hint * (0 <= shape[1] - rows <= 1)
            )
        # An excluded column of identifiers labels the rows too, and better than row numbers do.
        is_checked = False
        for name, column in self.excluded.iloc[:rows].items():
            own = as_labels(column.tolist())
            for theirs in (labels, as_labels(shared[name].tolist()) if name in shared else None):
                if isinstance(theirs, tuple) and len({*own}) == len(own) and {*own} == {*theirs}:
                    check_labels((f"the column {name!r}", source), own, theirs, self.notes)
                    is_checked = True
        if not is_checked:
            ours = layout_of(self.frame).get("row_labels")
            check_labels(("the predictors", source), ours, labels, self.notes)

    def _check_stored(self, source: str) -> None:
        if is_parquet(source):
            with reading(path := Path(source).expanduser()):
                file = Parquet(path)
                shared = file.columns([name for name in file.names if name in self.excluded])
                self._check_rows(
                    source,
                    (file.rows, len(file.names)),
                    file.row_labels(),
                    shared.to_pandas(ignore_metadata=True),
                )
        elif self.transposes_outcomes:
            raise InputError(
                f"--transpose-outcomes does not apply to {source}. Transpose it first."
            )
        elif self.reading.na:
            self.notes.warn("unused_option", f"--na is not used for {source}, only for FILE.")

    def _outcomes(self, source: str) -> pd.DataFrame:
        """A file of outcomes, read whole. Its encoding, separator and decimal mark are detected."""
        own = Notes()
        outcomes = load(
            source, Reading(na=self.reading.na, transpose=self.transposes_outcomes), own
        )
        self.notes.repeat(Note(n.code, f"In {source}: {n}", n.is_warning) for n in own)
        self._check_rows(source, outcomes.shape, layout_of(outcomes).get("row_labels"), outcomes)
        aside = [k for k, why in conventions.not_predictors(outcomes).items() if why != "beside"]
        outcomes = record(outcomes.drop(columns=aside), row_labels=None)
        if outcomes.shape[1] < 2:
            raise InputError(
                f"{source} holds one outcome. Put it beside the predictors, and use --y."
            )
        return outcomes
