"""An embedded R, through rpy2.

Only rpy2's low-level interface is used. So no conversion rule is set or consulted, whatever the
caller has activated, and the 3.5 and 3.6 lines behave alike. Data cross as objects, never as code.
"""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import numpy as np

from pycovtest.data.r.values import ATTRIBUTES, NULL, R_INTEGER_NA, RValue, row_labels, to_python
from pycovtest.data.row_labels import RowLabels
from pycovtest.errors import DependencyError

KINDS = {10: "logical", 13: "integer", 14: "double", 16: "character", 19: "list", 25: "S4"}
INSTALL_R = "Install R (on Debian: apt-get install r-base-core), or set R_HOME."
ARCHIVED = {"covTest": "1.02", "lassoscore": "0.6"}


def _registered_homes() -> Iterator[str]:
    """R's installer for Windows leaves the path alone, and writes its folder in the registry."""
    try:
        registry: Any = import_module("winreg")
    except ImportError:
        return
    for root in (registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE):
        for name in ("R", "R64"):
            with suppress(OSError), registry.OpenKey(root, rf"Software\R-core\{name}") as key:
                yield str(registry.QueryValueEx(key, "InstallPath")[0])


def rscript() -> str | None:
    """The Rscript of R_HOME, or else the one on the path, or else the one in the registry."""
    if home := os.environ.get("R_HOME"):
        homes: Iterable[str] = [home]
    elif found := shutil.which("Rscript"):
        return found
    else:
        homes = _registered_homes()
    programs = (shutil.which("Rscript", path=str(Path(home, "bin"))) for home in homes)
    return next(filter(None, programs), None)


def r_version() -> tuple[int, ...] | None:
    """R's version, found without embedding it."""
    if (program := rscript()) is None:
        return None
    with suppress(OSError, subprocess.SubprocessError):
        done = subprocess.run([program, "--version"], capture_output=True, text=True, timeout=60)
        if found := re.search(r"(\d+)\.(\d+)\.(\d+)", done.stdout + done.stderr):
            return tuple(map(int, found.groups()))
    return None


def rpy2_version() -> str | None:
    """The installed rpy2's version, found without importing it."""
    with suppress(metadata.PackageNotFoundError):
        return metadata.version("rpy2")
    return None


def rpy2_remedy(r: tuple[int, ...] | None, rpy2: str | None) -> str:
    """What to do when rpy2 is absent, or does not load."""
    old_r = r is not None and r < (4, 5)
    install = 'pip install "pycovtest[r]"' + ' "rpy2==3.5.17"' * old_r
    if r is None:
        return f"R was not found. {INSTALL_R}" + f" Then: {install}" * (rpy2 is None)
    if rpy2 is None:
        return f"rpy2 is not installed. Install it with: {install}"
    text = ".".join(map(str, r))
    if old_r:
        # rpy2 3.6 is three packages, and pip leaves two of them in place when it goes back to 3.5.
        return (
            f"R {text} needs rpy2 3.5, with nothing left of a later one. Run: pip uninstall --yes "
            'rpy2 rpy2-rinterface rpy2-robjects && pip install "rpy2==3.5.17" --no-cache-dir'
        )
    rebuild = f"pip install --force-reinstall --no-cache-dir rpy2=={rpy2}"
    return f"rpy2 {rpy2} cannot load R {text}. Rebuild it: {rebuild}"


def package_remedy(name: str) -> str:
    """The R command that installs a package."""
    if name in ARCHIVED:
        return f'remotes::install_version("{name}", "{ARCHIVED[name]}")'
    return f'install.packages("{name}")'


@cache
def interface() -> Any:
    """rpy2's low-level interface, with R running."""
    if "rpycall" in sys.modules and "rpy2.rinterface" not in sys.modules:
        raise DependencyError(
            "This Python runs inside R, through reticulate, where starting rpy2 can crash R. "
            "Call the CRAN package from R itself, or use a separate Python."
        )
    if "rpy2.rinterface" not in sys.modules and (rscript() is None or rpy2_version() is None):
        raise DependencyError(rpy2_remedy(r_version(), rpy2_version()))
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import rinterface

        rinterface.initr()
    except Exception as error:
        # rpy2 fails with whatever the dynamic loader raised, which names a symbol and no remedy.
        raise DependencyError(rpy2_remedy(r_version(), rpy2_version())) from error
    finally:
        # rpy2 adds R's library folders, from which a worker process would load another Python.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if libraries is not None:
            os.environ["LD_LIBRARY_PATH"] = libraries
    return rinterface


def _attributes(sexp: Any) -> dict[str, RValue]:
    attributes = {}
    for name in ATTRIBUTES:
        with suppress(LookupError):
            attributes[name] = decode(interface().Sexp.do_slot(sexp, name))
    return attributes


def decode(sexp: Any) -> RValue:
    """An rpy2 object as data. Anything that could be evaluated becomes NULL."""
    ri = interface()
    kind = KINDS.get(int(getattr(sexp, "typeof", 0)))
    if kind is None:
        return NULL
    attributes = _attributes(sexp)
    data: Any = ()
    if kind == "list":
        # The base class's method gives the elements as they are, with no conversion rule.
        data = [decode(ri.ListSexpVector.__getitem__(sexp, k)) for k in range(len(sexp))]
    elif kind == "character":
        items = (ri.StrSexpVector.__getitem__(sexp, k) for k in range(len(sexp)))
        data = [None if item is ri.NA_Character else str(item) for item in items]
    elif kind != "S4":
        raw = np.asarray(sexp.memoryview()).ravel(order="F") if len(sexp) else np.empty(0)
        data = np.array(raw) if kind == "double" else np.where(raw == R_INTEGER_NA, np.nan, raw)
    return RValue(kind, data, attributes)


def encode(value: RValue) -> Any:
    """An R object."""
    ri = interface()
    if value.kind == "NULL":
        return ri.NULL
    if value.kind == "symbol":
        return ri.baseenv["as.name"](value.data)
    if value.kind == "call":
        return ri.baseenv["as.call"](encode(RValue("list", value.data, value.attributes)))
    if value.kind == "list":
        sexp = ri.ListSexpVector([*map(encode, value.data)])
    elif value.kind == "character":
        sexp = ri.StrSexpVector([ri.NA_Character if item is None else item for item in value.data])
    else:
        sexp = ri.baseenv["double"](len(value.data))
        if len(value.data):
            # Our NaN means "not available", which in R is the NaN with this payload.
            cells = np.asarray(sexp.memoryview())
            cells[:] = value.data
            cells.view(np.uint64)[np.isnan(cells)] = 0x7FF00000000007A2
        sexp = ri.baseenv[f"as.{value.kind}"](sexp)
    for name in sorted(value.attributes, key=lambda name: name != "dim"):
        sexp = ri.baseenv["attr<-"](sexp, name, encode(value.attributes[name]))
    return sexp


def data_from_r(sexp: Any) -> Any:
    """An rpy2 object as Python data."""
    return to_python(decode(sexp))


def row_labels_from_r(sexp: Any) -> RowLabels:
    """The row names of an rpy2 object, without a copy of its data."""
    return row_labels(RValue("list", (), _attributes(sexp)))
