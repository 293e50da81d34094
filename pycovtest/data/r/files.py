"""Reading .rds and .RData files: by rdata, and through R for what rdata cannot parse."""

import os
import subprocess
import tempfile
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.layout import record
from pycovtest.data.limits import check_memory
from pycovtest.data.r import embedded
from pycovtest.data.r.values import ATTRIBUTES, NULL, RValue, row_labels, to_python
from pycovtest.data.unpack import start_of, unpacked
from pycovtest.errors import DependencyError, InputError, PycovtestError
from pycovtest.optional import require

KINDS = {"LGL": "logical", "INT": "integer", "REAL": "double", "STR": "character", "VEC": "list"}
ZSTD = b"\x28\xb5\x2f\xfd"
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


def _by_rdata(path: Path, is_workspace: bool) -> RValue:
    parser = require("rdata", "files", "Reading R's files without R").parser
    # rdata warns of a file whose name and content disagree, so it is told the content.
    extension = ".rda" if is_workspace else ".rds"
    root = parser.parse_file(path, extension=extension).object
    if not is_workspace:
        return _value(root)
    objects = _pairs(root)
    names = RValue("character", [*objects])
    return RValue("list", [*map(_value, objects.values())], {"names": names})


def _by_rscript(path: Path, is_workspace: bool) -> RValue:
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


def _by_rpy2(path: Path, is_workspace: bool) -> RValue:
    base = embedded.interface().baseenv
    if not is_workspace:
        return embedded.decode(base["readRDS"](str(path)))
    scope = base["new.env"]()
    return embedded.decode(base["mget"](base["load"](str(path), scope), scope))


def read_value(file: Path, name: Path) -> tuple[RValue, bool]:
    """The content of an unpacked file, and whether it is a workspace of named objects."""
    start = start_of(file, 5)
    # A file packed with zstd is left for R to try.
    if not start.startswith((b"RD", b"X\n", b"A\n", b"A\r", b"B\n", ZSTD)):
        raise InputError(
            f"{name} is not a file that R's saveRDS() or save() wrote. Check the path."
        )
    check_memory(file.stat().st_size / 2, f"Reading {name}")
    is_workspace, failures = start.startswith(b"RD"), []
    for read in (_by_rdata, _by_rscript, _by_rpy2):
        try:
            return read(file, is_workspace), is_workspace
        except MemoryError as error:
            raise InputError(f"{name} holds more than fits in memory, or is damaged.") from error
        except Exception as error:
            # rdata raises many kinds of error on a type that it does not know.
            failures.append(error)
        if read is _by_rscript and not isinstance(failures[0], DependencyError):
            break
    first, last = failures[0], failures[-1]
    why = str(first) if isinstance(first, PycovtestError) else f"rdata cannot parse it ({first})."
    kind = DependencyError if isinstance(last, DependencyError) else InputError
    raise kind(f"Neither rdata nor R could read {name}. {why} Through R: {last}") from last


def _with_row_labels(value: RValue) -> Any:
    found = to_python(value)
    return record(found, row_labels=row_labels(value)) if isinstance(found, pd.DataFrame) else found


def read_data(path: str | os.PathLike[str]) -> tuple[Any, bool]:
    """The content of a file as Python data, and whether it is a workspace of named objects."""
    name = Path(path).expanduser()
    with unpacked(name) as file:
        value, is_workspace = read_value(file, name)
    if not is_workspace:
        return _with_row_labels(value), False
    objects = zip(value.attribute("names") or (), value.data, strict=True)
    return {name: _with_row_labels(item) for name, item in objects}, True
