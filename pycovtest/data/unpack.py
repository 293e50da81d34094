"""A file's plain content, unpacked to disk so that no reader needs it all in memory."""

import bz2
import gzip
import lzma
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from pycovtest.data.limits import MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO, check_memory
from pycovtest.errors import InputError

OPENERS: dict[bytes, Any] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7z": lzma.open,
}
ZIP = b"PK\x03\x04"
PIECE = 1 << 22
MAX_LAYERS = 3
# RuntimeError is what zipfile raises for a password, and for a method that it lacks.
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def start_of(file: Path, size: int = 1024) -> bytes:
    """The first bytes, which tell the format."""
    with file.open("rb") as stream:
        return stream.read(size)


def _check_size(name: Path, size: int, packed: int) -> None:
    if size > max(MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO * packed):
        raise InputError(
            f"{name} unpacks to more than {MAX_UNPACKED_BYTES / 1e6:,.0f} MB and more than "
            f"{MAX_UNPACKED_RATIO} times its size, which is the limit. "
            "If it is sound, unpack it yourself, or save it without compression."
        )
    check_memory(size / 8, f"Reading {name}, once it is unpacked,")


def _packed_stream(name: Path, raw: IO[bytes], packed: int, stack: ExitStack) -> IO[bytes] | None:
    """What is inside a compressed file. A workbook is a zip archive too, and is only measured."""
    start = raw.read(16)
    raw.seek(0)
    for mark, opener in OPENERS.items():
        if re.match(mark, start):
            return stack.enter_context(opener(raw))
    if not start.startswith(ZIP):
        return None
    archive = stack.enter_context(zipfile.ZipFile(raw))
    _check_size(name, sum(member.file_size for member in archive.infolist()), packed)
    members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
    return stack.enter_context(archive.open(members[0])) if len(members) == 1 else None


def _plain_file(path: Path, stack: ExitStack) -> Path:
    def scratch() -> Path:
        return Path(stack.enter_context(tempfile.TemporaryDirectory()), "content")

    file = path
    if str(path) == "-" or not path.is_file():
        # A pipe can be read only once.
        source = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
        with (file := scratch()).open("wb") as copy:
            shutil.copyfileobj(source, copy)
    packed = file.stat().st_size
    for _ in range(MAX_LAYERS):
        raw = stack.enter_context(file.open("rb"))
        if (stream := _packed_stream(path, raw, packed, stack)) is None:
            return file
        with (file := scratch()).open("wb") as copy:
            while piece := stream.read(PIECE):
                copy.write(piece)
                # Against what has been read so far, so that the refusal comes early.
                _check_size(path, copy.tell(), min(packed, raw.tell()))
    raise InputError(f"{path} is compressed several times over. Unpack it yourself.")


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A regular file with the content of a path, a pipe or "-", be it gzip, bzip2, xz or zip."""
    with ExitStack() as stack:
        try:
            file = _plain_file(path, stack)
        except InputError:
            raise
        except (*DAMAGE, ValueError) as error:
            reason = getattr(error, "strerror", None) or "it is damaged, encrypted or cut short"
            raise InputError(
                f"Cannot read {path}: {reason}. Check the path and the file."
            ) from error
        yield file
