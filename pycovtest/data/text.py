"""Text that is not what it seems: numbers with a sign attached, dates, a level spelled twice."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pycovtest.errors import listing
from pycovtest.notes import Notes

_NUMBER = r"[-+\u2212]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?"
_GROUPED = r"[-+\u2212]?\d{1,3}(?:[,.'\u2019\s]\d{2,3})*[,.'\u2019\s]\d{3}(?:[.,]\d+)?"
_MONEY = r"[-+]?[$\u20ac\u00a3\u00a5]"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s?(?:[ap]m|z|utc|[-+]\d\d:?\d\d)?"
_DAYS = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?",
    r"\d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}",
    r"(?:19|20)\d\d[-/](?:0[1-9]|1[0-2])",
    rf"\d\d?\.?[-/ ]?{_MONTH}[-/ ,]{{0,2}}(?:\d\d){{1,2}}",
    rf"{_MONTH}[-/ ](?:\d\d?(?:st|nd|rd|th)?,?[-/ ])?\d{{4}}",
)


@dataclass(frozen=True)
class Disguise:
    """A way to write a quantity that makes it text."""

    pattern: re.Pattern[str]
    name: str
    remedy: str


def _disguise(pattern: str, name: str, remedy: str) -> Disguise:
    return Disguise(re.compile(pattern, re.IGNORECASE), name, remedy)


PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
# As in the levels "18-65" and "3+", beside which "<18" is a level too.
BAND = re.compile(r"\d\s?(?:-|\u2013|to)\s?\d|\d\+$")
LIMIT = _disguise(
    rf"(?:[<>]=?|[\u2264\u2265])\s*(?:{_NUMBER}\s*%?|[lu]?lo[dq]|m?dl)|n\.?d\.?|bdl|blo?q|lo[dq]",
    "numbers with a detection limit",
    "Decide what number stands for it, or mark it as missing (--na).",
)
WITH_UNIT = _disguise(
    rf"{_NUMBER}\s*[^\W\d][\w/]*", "numbers with a unit", "Remove the unit, and use one throughout."
)
DISGUISES = (
    _disguise(
        rf"(?:{'|'.join(_DAYS)})(?:[ T]{_TIME})?|{_TIME}",
        "dates or times",
        "Convert them to numbers, such as days since a start, or leave the column out.",
    ),
    _disguise(rf"{_NUMBER}\s*%", "numbers with a percent sign", "Remove the sign."),
    _disguise(_GROUPED, "numbers with a thousands separator", "Remove the separator."),
    _disguise(
        rf"{_MONEY}\s*(?:{_GROUPED}|{_NUMBER})|(?:{_GROUPED}|{_NUMBER})\s*{_MONEY}",
        "numbers with a currency sign",
        "Remove the sign.",
    ),
    _disguise(
        _NUMBER,
        "numbers with a decimal comma or a typographic minus",
        "Convert them, or read the file with read_table.",
    ),
    LIMIT,
)


@dataclass(frozen=True)
class Disguised:
    """What a column of text really holds."""

    disguise: Disguise
    example: str

    def __str__(self) -> str:
        return f"{self.disguise.name}, such as {self.example!r}. {self.disguise.remedy}"


def disguised(distinct: Iterable[str], kinds: Sequence[Disguise] = DISGUISES) -> Disguised | None:
    """The disguise of a column, if most of its distinct values are quantities."""
    plain, words = 0, []
    found: list[Disguised] = []
    for value in map(str.strip, distinct):
        if PLAIN.fullmatch(value):
            plain += 1
        elif kind := next((kind for kind in kinds if kind.pattern.fullmatch(value)), None):
            found.append(Disguised(kind, value))
        else:
            words.append(value)
    if not found or plain + len(found) <= len(words):
        return None
    exact = [item for item in found if item.disguise is not LIMIT]
    # Bounds alone, or beside ranges, name the bands of a factor.
    is_banded = any(map(BAND.search, words)) and plain + len(exact) <= len(words) + 2
    return None if is_banded or not (plain or exact) else (exact or found)[0]


def warn_of_spellings(name: str, levels: Iterable[str], notes: Notes) -> None:
    """Warn of levels that differ only in case, spacing or Unicode form."""
    groups: dict[str, list[str]] = {}
    for level in levels:
        folded = unicodedata.normalize("NFKC", level).casefold()
        key = "".join(c for c in folded if not c.isspace() and unicodedata.category(c) != "Cf")
        groups.setdefault(key, []).append(level)
    alike = [group for group in groups.values() if len(group) > 1]
    if alike:
        shown = "; ".join(map(_told_apart, alike[:5])) + "; and more" * (len(alike) > 5)
        notes.warn(
            "levels_alike",
            f"{name!r} has levels that differ only in case, spacing or Unicode form, and each "
            f"counts as a level of its own: {shown}. If they are one level, spell them alike.",
        )
    if "" in groups:
        notes.warn(
            "blank_level",
            f"{name!r} has a blank level. If it stands for a missing value, mark it as NA.",
        )


def _told_apart(group: list[str]) -> str:
    """With escapes, where the spellings would look the same in print."""
    looks = {unicodedata.normalize("NFC", level) for level in group}
    return listing(group) if len(looks) == len(group) else ", ".join(map(ascii, group[:8]))
