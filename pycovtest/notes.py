"""The notes that a result carries, and the warnings that some of them are."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from pycovtest.errors import PycovtestWarning
from pycovtest.pickles.form import Reduced, reduced

_PACKAGE = os.path.dirname(__file__) + os.sep
_COLLECTOR: ContextVar["list[Note] | None"] = ContextVar("collector", default=None)


class Note(str):
    """A sentence under a result's table, as found in its `notes`. It is a `str`.

    Attributes
    ----------
    code : str
        What the note is about, such as "rows_dropped". Programs should go by the code, since the
        wording may change.
    is_warning : bool
        Whether the note was also raised, as a `PycovtestWarning`.
    dropped : int
        The number of rows that the note says were left out of the analysis, or 0.
    """

    code: str
    is_warning: bool
    dropped: int

    def __new__(cls, code: str, text: str, is_warning: bool = False, *, dropped: int = 0) -> "Note":
        self = super().__new__(cls, text)
        self.code, self.is_warning, self.dropped = code, is_warning, dropped
        return self

    def __reduce__(self) -> Reduced:
        fields = {"code": self.code, "is_warning": self.is_warning, "dropped": self.dropped}
        return reduced("Note", {"text": str(self), **fields})


class Notes(list[Note]):
    """The notes of one call.

    With ``quiet``, no warning is raised: inner fits (folds, single outcomes of many) use that, and
    their caller reports once.
    """

    def __init__(self, notes: Iterable[Note] = (), *, quiet: bool = False) -> None:
        super().__init__(notes)
        self.quiet = quiet

    def add(self, code: str, text: str, *, dropped: int = 0) -> None:
        """Record a note, once."""
        self.repeat([Note(code, text, dropped=dropped)])

    def warn(self, code: str, text: str) -> None:
        """Record a note once, and raise it as a warning."""
        self.repeat([Note(code, text, is_warning=True)])

    def repeat(self, notes: Iterable[Note]) -> None:
        """Record the notes of another fit, and raise its warnings again."""
        for note in notes:
            if note not in self:
                self.append(note)
                if note.is_warning and not self.quiet:
                    _raise(note)


def with_code(notes: Iterable[Note], *codes: str) -> list[Note]:
    """The notes that have one of these codes."""
    return [note for note in notes if note.code in codes]


@contextmanager
def collected_warnings() -> Iterator[list[Note]]:
    """Gather this thread's warnings of ours in a list, in place of raising them.

    ``warnings.catch_warnings`` cannot do this: it acts on every thread, and on the user's warnings.
    """
    found: list[Note] = []
    token = _COLLECTOR.set(found)
    try:
        yield found
    finally:
        _COLLECTOR.reset(token)


def _raise(note: Note) -> None:
    """Warn at the line of the user's code that led here."""
    if (collector := _COLLECTOR.get()) is not None:
        collector.append(note)
        return
    depth = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        depth, frame = depth + 1, frame.f_back
    warning = PycovtestWarning(str(note))
    warning.code = note.code
    warnings.warn(warning, stacklevel=depth)
