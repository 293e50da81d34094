"""Counting the rows, events and clusters of a design."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.families.base import Family, Outcome, is_whole
from pycovtest.notes import Note, with_code
from pycovtest.report.counts import Counts


def _events(events: Floats, weights: Floats | None) -> dict[str, float]:
    if weights is None or (weights == 1).all():
        return {"events": float(events.sum())}
    if not is_whole(events):
        return {"events": float(weights @ events), "trials": float(weights.sum())}
    return {"events": float(events[weights > 0].sum()), "weighted_events": float(weights @ events)}


def count(n: int, outcome: Outcome, family: Family, notes: Sequence[Note]) -> Counts:
    """The counts of a design's parts. Its notes know of the rows that are gone."""
    found: dict[str, Any] = {}
    if notes:
        found["dropped"] = sum(note.dropped for note in notes)
        found["is_joined"] = bool(with_code(notes, "joined_rows"))
    if outcome.weights is not None:
        found["weightless"] = int((outcome.weights == 0).sum())
    if (events := family.events(outcome)) is not None and len(events):
        found |= _events(events, outcome.weights)
    for name, labels in (("strata", outcome.strata), ("clusters", outcome.cluster)):
        if labels is not None:
            found[name] = len(np.unique(labels))
    return Counts(n=n, **found)


def mean_counts(of_sets: Sequence[Counts]) -> Counts:
    """Those of several imputations, which can differ only in their events."""
    means: dict[str, Any] = {}
    for name in ("events", "weighted_events", "trials"):
        values = [getattr(counts, name) for counts in of_sets]
        if None not in values:
            means[name] = float(np.mean(values))
    return replace(of_sets[0], imputations=len(of_sets), **means)
