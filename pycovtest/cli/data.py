"""From a file and the options that name its columns, to what a function takes."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.arrays import deletion_note
from pycovtest.data.design import Design, prepare, prepare_predictors
from pycovtest.data.files.read import load
from pycovtest.data.formulas.syntax import TOKEN, backticked, column_name
from pycovtest.data.many import is_path
from pycovtest.data.predictors import suggestion
from pycovtest.errors import InputError, listing
from pycovtest.families import SURVIVAL_FAMILY
from pycovtest.notes import Note, Notes, with_code

COLUMN_OPTIONS = ("y", "exclude", "factor", "adjust", "subset", "groups")


class FileData:
    """A file's frame. It takes the options that it understands out of ``options``."""

    def __init__(self, options: dict[str, Any], notes: Notes) -> None:
        self.options, self.notes = options, notes
        sep = options.pop("sep", None)
        sep = "\t" if sep in ("tab", "\\t") else sep
        frame = load(
            options.pop("file"),
            notes,
            sep,
            options.pop("decimal", None),
            options.pop("sheet", None),
        )
        self.row_names = frame.attrs.pop("row_names", None)
        self.frame = frame.rename(columns=str)
        for option in COLUMN_OPTIONS:
            if option in options:
                options[option] = self._names(options[option], option)
        if "status" in options:
            options["status"] = self._name(options["status"], "--status")
            options.setdefault("family", SURVIVAL_FAMILY)
        if "cluster" in options:
            options["cluster"] = self._name(options["cluster"], "--cluster")
        if options.get("groups") == []:
            options["groups"] = "factors"
        self.frame = self.frame.astype(dict.fromkeys(options.pop("factor", ()), "category"))
        excluded = options.pop("exclude", [])
        if used := set(excluded) & {
            *options.get("y", ()),
            options.get("status"),
            options.get("cluster"),
            *options.get("adjust", ()),
        }:
            raise InputError(
                f"{listing(used)} is excluded, but is also needed. Drop one of the two."
            )
        self.frame = self.frame.drop(columns=excluded)

    def _name(self, typed: str, option: str, strict: bool = True) -> str:
        """The column that is meant, allowing for case and stray spaces."""
        names = self.frame.columns.tolist()
        if typed in self.frame.columns:
            return typed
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
            typed = column_name(match)
            name = typed and self._name(typed, "--formula", strict=False)
            return backticked(name) if name and name != typed else match[0]

        return TOKEN.sub(spelled, options.pop("formula"))

    def _warn_of_row_numbers(self, design: Design) -> None:
        counting = np.flatnonzero(design.x[1] - design.x[0] > 0)
        for j in counting if design.n > 10 else ():
            name = design.names[j]
            if name in self.frame.columns and (self.frame[name].diff().iloc[1:] == 1).all():
                self.notes.add(
                    "row_numbers",
                    f"{name!r} numbers the rows, and is used as a predictor. See --exclude.",
                )

    def design(self) -> tuple[Design, str]:
        """One outcome's design, and its formula."""
        formula = self._formula()
        taken = {
            k: self.options.pop(k)
            for k in ("family", "status", "event", "ties", "adjust", "cluster")
            if k in self.options
        }
        design = prepare(formula, data=self.frame, **taken)
        self._warn_of_row_numbers(design)
        return design, formula

    def _complete(self, predictors: pd.DataFrame) -> tuple[Design, Any]:
        """The design of the complete rows, and which those are."""
        complete = predictors.notna().all(axis=1)
        taken = {name: self.options.pop(name, None) for name in ("adjust", "cluster")}
        design = prepare_predictors(predictors[complete], **taken)
        self._warn_of_row_numbers(design)
        if not complete.all():
            text = deletion_note((~complete).sum(), predictors.columns[predictors.isna().any()])
            design = replace(design, notes=(Note("rows_dropped", text), *design.notes))
        return design, complete.to_numpy()

    def nodes(self) -> Design:
        """Every column, for a graph."""
        return self._complete(self.frame)[0]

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
        if source is not None and is_path(source):
            if not complete.all():
                (dropped,) = with_code(design.notes, "rows_dropped")
                raise InputError(
                    f"The predictors have missing values: {dropped} "
                    "Remove those rows from both files."
                )
            return design, source
        outcomes = (
            self.frame[names] if source is None else load(source, self.notes, None, None, None)
        )
        if len(outcomes) != len(complete):
            raise InputError(
                f"{source} has {len(outcomes):,} rows, and the predictors {len(complete):,}. "
                "They must pair up."
            )
        theirs = outcomes.attrs.pop("row_names", None)
        if theirs and self.row_names and theirs != self.row_names:
            raise InputError(
                f"The row names of {source} are not those of the predictors, in their order. "
                "Sort both files alike."
            )
        if outcomes.shape[1] < 2:
            raise InputError(
                f"{source} holds one outcome. Put it beside the predictors, and use --y."
            )
        return design, outcomes[complete]
