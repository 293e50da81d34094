"""R's dates, times and durations, from their numbers."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats

SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
# A count of microseconds overflows beyond this, some 280,000 years from 1970.
MOST_SECONDS = 9e12


def in_seconds(counts: Floats, unit: str) -> Floats:
    """From counts of one of R's units."""
    # R's NA is a signalling NaN, of which arithmetic would warn.
    return np.where(np.isnan(counts), np.nan, counts) * SECONDS_IN[unit]


def moments(seconds: Floats) -> pd.DatetimeIndex:
    """From the seconds since 1970, in UTC. R's infinite dates have no counterpart, and are NA."""
    is_moment = np.abs(seconds) < MOST_SECONDS
    microseconds = np.round(1e6 * np.where(is_moment, seconds, 0)).astype("datetime64[us]")
    return pd.DatetimeIndex(np.where(is_moment, microseconds, np.datetime64("NaT", "us")))


def moments_of_parts(parts: Mapping[str, Any], zones: Sequence[str] | None) -> pd.DatetimeIndex:
    """From the fields of a POSIXlt: in UTC if it knows its zone, and else as its clock shows."""
    months = 12 * (parts["year"] - 70) + parts["mon"]
    firsts = np.nan_to_num(months).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    days = np.where(np.isnan(months), np.nan, firsts) + parts["mday"] - 1
    counts = {"days": days, "hours": parts["hour"], "mins": parts["min"], "secs": parts["sec"]}
    seconds = np.sum(np.broadcast_arrays(*map(in_seconds, counts.values(), counts)), axis=0)
    offsets = np.broadcast_to(parts.get("gmtoff", np.nan), seconds.shape)
    if not np.isnan(offsets[~np.isnan(seconds)]).any():
        return moments(seconds - offsets)
    clock = moments(seconds)
    if not zones or not zones[0]:
        return clock
    is_summer = np.broadcast_to(parts["isdst"] > 0, seconds.shape)
    # R takes a zone that it does not know for UTC.
    with suppress(KeyError, ValueError):
        local = clock.tz_localize(zones[0], ambiguous=is_summer, nonexistent="shift_forward")
        return local.tz_convert(None)
    return clock
