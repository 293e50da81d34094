"""What is installed on the R side, and how to get what is not."""

import subprocess
import sys
from contextlib import suppress
from importlib import metadata

import pandas as pd

from pycovtest import __version__
from pycovtest.data.r import embedded
from pycovtest.report.base import Result, result
from pycovtest.report.table import Report

PACKAGES = (
    "lars",
    "glmpath",
    "glmnet",
    "glasso",
    "covTest",
    "lassoscore",
    "selectiveInference",
    "mvtnorm",
    "reticulate",
)
LIST_VERSIONS = (
    "for (p in commandArgs(TRUE)) if (nzchar(system.file(package = p))) "
    "cat(p, packageDescription(p)$Version, '\\n')"
)


@result
class Diagnosis(Result):
    """What is installed of R, its packages and the bridge to it, from `doctor`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each component. For its columns, see Results in the manual.
    ok : bool
        Whether everything is usable.
    """

    FIELDS = ("ok",)

    table: pd.DataFrame

    @property
    def ok(self) -> bool:
        """Whether everything is usable."""
        return bool((self.table["remedy"] == "").all())

    def _report(self) -> Report:
        rows = self.table.set_index("component").rename_axis(None)
        remedies = [f"{name}: {remedy}" for name, remedy in rows["remedy"].items() if remedy]
        closing = "Only the bridge to R needs these. Every test runs without them."
        return Report(
            f"pycovtest {__version__} and R",
            rows[["version", "status"]],
            after=[*remedies, closing],
        )


def _run(command: list[str]) -> str | None:
    """A separate process, so that a broken R or rpy2 cannot take this one down."""
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(
            command, capture_output=True, text=True, timeout=120, check=True
        ).stdout
    return None


def doctor() -> Diagnosis:
    """Report on R, rpy2, rdata and the R packages, with the remedy for each that is unusable.

    Only the bridge to R needs these. R is tried in a separate process, so a broken one does no
    harm.

    Returns
    -------
    Diagnosis
        `table` has a row for each `component`, with its `version`, `status` and `remedy`. `ok` says
        whether all are usable.

    Examples
    --------
    >>> from pycovtest.rbridge import doctor
    >>> doctor().table["component"].head(3).tolist()  # doctest: +SKIP
    ['R', 'rpy2', 'rdata']
    """
    r, rpy2, program = embedded.r_version(), embedded.rpy2_version(), embedded.rscript()
    start = [sys.executable, "-c", "from rpy2 import rinterface; rinterface.initr()"]
    loads = bool(r and rpy2) and _run(start) is not None
    rdata = None
    with suppress(metadata.PackageNotFoundError):
        rdata = metadata.version("rdata")
    rows = [
        ("R", r and ".".join(map(str, r)), "" if r else embedded.INSTALL_R),
        ("rpy2", rpy2, "" if loads else embedded.rpy2_remedy(r, rpy2)),
        ("rdata", rdata, "" if rdata else 'Install it with: pip install "pycovtest[files]"'),
    ]
    listed = _run([program, "-e", LIST_VERSIONS, *PACKAGES]) if program else None
    found = dict(line.split() for line in (listed or "").splitlines() if len(line.split()) == 2)
    rows += [
        (p, found.get(p), "" if p in found else f"In R, run: {embedded.package_remedy(p)}")
        for p in PACKAGES
    ]
    table = [
        (name, version or "", "ok" if not remedy else "unusable" if version else "missing", remedy)
        for name, version, remedy in rows
    ]
    return Diagnosis(
        table=pd.DataFrame(table, columns=["component", "version", "status", "remedy"])
    )
