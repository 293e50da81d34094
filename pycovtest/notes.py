"""The notes that a result carries."""

import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType

from pycovtest.errors import PycovtestWarning

_PACKAGE = os.path.dirname(__file__) + os.sep


class Notes(list[str]):
    """Sentences that print under a result's table. Some are also raised as warnings.

    With ``quiet``, nothing is raised: inner fits (folds, single outcomes of many) use that, and
    their caller reports once.
    """

    def __init__(self, notes: Iterable[str] = (), *, quiet: bool = False) -> None:
        super().__init__(notes)
        self.quiet = quiet

    def add(self, message: str) -> None:
        """Record a note, once."""
        if message not in self:
            self.append(message)

    def warn(self, message: str) -> None:
        """Record a note, and warn at the line of the user's code that led here."""
        if message in self:
            return
        self.append(message)
        if self.quiet:
            return
        level = 1
        frame: FrameType | None = sys._getframe()
        while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            level, frame = level + 1, frame.f_back
        warnings.warn(message, PycovtestWarning, stacklevel=level)
