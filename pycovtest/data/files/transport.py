"""One data set of a SAS transport file, which can hold a whole library of them."""

import mmap
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

from pycovtest.data.files.options import one_of

RECORD = 80
LIBRARY_HEADER = 3 * RECORD
# A library's header comes again where files were joined end to end.
HEADER = re.compile(rb"HEADER RECORD\*{7}(MEMBER |MEMBV8 |LIBRARY|LIBV8  ) HEADER RECORD!{7}")
# A data set's name follows its two headers and the word SAS.
NAME_OFFSET = 2 * RECORD + 8
NAME_LENGTHS = {b"MEMBER ": 8, b"MEMBV8 ": 32}


def _data_sets(content: mmap.mmap) -> dict[str, tuple[slice, slice]]:
    """For each name, where the header of its library is, and where the data set itself is."""
    headers = [(m.start(), m[1]) for m in HEADER.finditer(content) if m.start() % RECORD == 0]
    found: dict[str, tuple[slice, slice]] = {}
    library = slice(LIBRARY_HEADER)
    for (start, kind), (end, _) in pairwise([*headers, (len(content), b"")]):
        if kind not in NAME_LENGTHS:
            library = slice(start, start + LIBRARY_HEADER)
            continue
        name_start = start + NAME_OFFSET
        name = content[name_start : name_start + NAME_LENGTHS[kind]].decode("latin-1").strip("\0 ")
        found[f"{name}.{len(found) + 1}" if name in found else name] = (library, slice(start, end))
    return found


@contextmanager
def data_set(file: Path, sheet: str | None) -> Iterator[Path]:
    """A transport file with the only data set, or with the one that ``sheet`` names in any case."""
    # The format does not count its rows, so only this shows that a file is whole.
    if file.stat().st_size % RECORD:
        raise ValueError("it is cut short")
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as whole:
        found = _data_sets(whole)
        alike = (name for name in found if name.casefold() == str(sheet).casefold())
        chosen = sheet if sheet is None or sheet in found else next(alike, sheet)
        library, own = one_of(found, chosen, "data set")
        if len(found) == 1:
            yield file
            return
        with tempfile.TemporaryDirectory() as folder:
            with (single := Path(folder, "single.xpt")).open("wb") as copy:
                copy.write(whole[library])
                copy.write(whole[own])
            yield single
