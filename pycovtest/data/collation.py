"""Where R, in an English locale, would take another reference level than we do."""

import unicodedata
from collections.abc import Sequence

from pycovtest.notes import Notes

# R sorts these in this order, and all of them before the digits.
SIGNS = " _-\u2013\u2014,;:!?.'\"()[]{}@*/\\&#%`^\u00b0+\u00b1<=>|~\u2212\u2264\u2265$\u00a3\u20ac"
# The letters that sort beside plain ones, although Unicode does not decompose them.
PLAIN_LETTERS = str.maketrans({"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d"})


def _english_key(text: str) -> list[float]:
    """Case and accents only break ties, so they are left out."""
    key: list[float] = []
    for character in unicodedata.normalize("NFKD", text.casefold()).translate(PLAIN_LETTERS):
        if character in SIGNS:
            key.append(SIGNS.index(character) - len(SIGNS))
        elif character.isalnum():
            key.append(ord(character))
        elif not unicodedata.combining(character):
            key.append(0)
    return key


def note_reference(name: str, levels: Sequence[str], notes: Notes) -> None:
    """For levels that were sorted as text. Say which is the reference, if R's would be another."""
    if levels and (theirs := min(levels, key=_english_key)) != levels[0]:
        notes.add(
            "reference_level",
            f"The reference level of {name!r} is {levels[0]!r}. R in an English locale would "
            f"take {theirs!r}, and give its rows another meaning. To choose it, write "
            f"relevel(factor({name}), ref = {theirs!r}) in a formula, or put it first in a pandas "
            "category.",
        )
