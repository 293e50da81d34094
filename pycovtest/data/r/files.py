"""Reading .rds and .RData files: by rdata, and through R for what rdata cannot parse."""

import bz2
import gzip
import lzma
import os
import subprocess
import tempfile
import zlib
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from pycovtest.data.r import embedded
from pycovtest.data.r.values import ATTRIBUTES, NULL, RValue, to_python
from pycovtest.errors import DependencyError, InputError, PycovtestError
from pycovtest.optional import require

KINDS = {"LGL": "logical", "INT": "integer", "REAL": "double", "STR": "character", "VEC": "list"}
OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}
LATIN1 = 4


def _text(char: Any) -> str | None:
    if char.value is None:
        return None
    with suppress(UnicodeDecodeError):
        return str(char.value.decode("latin-1" if char.info.gp & LATIN1 else "utf-8"))
    return str(char.value.decode("latin-1"))


def _pairs(node: Any) -> dict[str, Any]:
    """A pairlist, as attributes and workspaces are stored."""
    pairs = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        pairs[_text(symbol.value) or ""], node = node.value
    return pairs


def _value(node: Any) -> RValue:
    """rdata's parse tree as data."""
    name = node.info.type.name
    if name not in KINDS and name != "S4":
        return NULL
    attributes = {k: _value(v) for k, v in _pairs(node.attributes).items() if k in ATTRIBUTES}
    data: Any = ()
    if name in ("VEC", "STR"):
        data = [*map(_value if name == "VEC" else _text, node.value)]
    elif name != "S4":
        data = np.ma.filled(node.value.astype(float), np.nan)
    return RValue(KINDS.get(name, name), data, attributes)


def _by_rdata(path: Path, is_workspace: bool) -> Any:
    parser = require("rdata", "files", "Reading R's files without R").parser
    # rdata warns of a file whose name and content disagree, so it is told the content.
    extension = ".rda" if is_workspace else ".rds"
    root = parser.parse_file(path, extension=extension).object
    if is_workspace:
        return {name: to_python(_value(node)) for name, node in _pairs(root).items()}
    return to_python(_value(root))


def _by_rscript(path: Path, is_workspace: bool) -> Any:
    require("rdata", "files", "Reading R's files")
    if (program := embedded.rscript()) is None:
        raise DependencyError(f"R was not found. {embedded.INSTALL_R}")
    code = resources.files(__package__).joinpath("plain.R")
    with tempfile.TemporaryDirectory() as folder, resources.as_file(code) as source:
        plain = Path(folder, "plain.rds")
        arguments = [source, path.resolve(), plain, str(is_workspace).upper()]
        done = subprocess.run(
            [program, "--vanilla", *map(str, arguments)], capture_output=True, text=True
        )
        if done.returncode:
            raise InputError(" ".join(done.stderr.replace("Execution halted", "").split()))
        return _by_rdata(plain, False)


def _by_rpy2(path: Path, is_workspace: bool) -> Any:
    base = embedded.interface().baseenv
    if not is_workspace:
        return embedded.data_from_r(base["readRDS"](str(path)))
    scope = base["new.env"]()
    return embedded.data_from_r(base["mget"](base["load"](str(path), scope), scope))


def _is_workspace(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(5)
        if opener := OPENERS.get(start[:2]):
            with opener(path, "rb") as file:
                start = file.read(5)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or "it is damaged"
        raise InputError(f"Cannot read {path}: {reason}. Check the path and the file.") from error
    # A file packed with zstd is left for R to try.
    if not start.startswith((b"RD", b"X\n", b"A\n", b"A\r", b"B\n", b"\x28\xb5\x2f\xfd")):
        raise InputError(
            f"{path} is not a file that R's saveRDS() or save() wrote. Check the path."
        )
    return start.startswith(b"RD")


def read_data(path: str | os.PathLike[str]) -> tuple[Any, bool]:
    """The content of a file as Python data, and whether it is a workspace of named objects."""
    file = Path(path).expanduser()
    is_workspace, failures = _is_workspace(file), []
    for read in (_by_rdata, _by_rscript, _by_rpy2):
        try:
            return read(file, is_workspace), is_workspace
        except Exception as error:
            # rdata raises many kinds of error on a type that it does not know.
            failures.append(error)
        if read is _by_rscript and not isinstance(failures[0], DependencyError):
            break
    first, last = failures[0], failures[-1]
    why = str(first) if isinstance(first, PycovtestError) else f"rdata cannot parse it ({first})."
    kind = DependencyError if isinstance(last, DependencyError) else InputError
    raise kind(f"Neither rdata nor R could read {path}. {why} Through R: {last}") from last
