"""The site's sources: the repository's Markdown as it stands, a menu, and a page for each name.

The Markdown holds no directive, so that it reads well on a git host. The menu is added here.
"""

import inspect
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pycovtest as ct
from pycovtest.methods.score.result import PenalizedFit
from pycovtest.rbridge.doctor import Diagnosis
from pycovtest.rbridge.result import Validation
from pycovtest.report.counts import Counts

ROOT = Path(__file__).resolve().parents[1]
MENU = {
    "Guide": (
        *("which-test", "models", "data", "imputations", "options", "results", "reference"),
        "command-line",
    ),
    "With R": ("from-r", "moving-over", "differences-from-cran", "cross-checking"),
    "Evidence": ("methods", "calibration", "performance", "citing"),
    "Project": ("upgrading", "../CONTRIBUTING", "layout"),
}
# Users meet these in results, and have no need to import them.
UNEXPORTED = (Counts, PenalizedFit, Validation, Diagnosis)
# Pages that the menu shows beneath another.
BENEATH = {"calibration": ("real-data", "coverage", "stress-grid", "simulations")}


def public_objects() -> dict[str, Any]:
    """Each public function and class, by its full name."""
    found = {f"pycovtest.{name}": getattr(ct, name) for name in ct.__all__}
    for module in (ct.datasets, ct.rbridge):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    found |= {f"{each.__module__}.{each.__name__}": each for each in UNEXPORTED}
    return {name: each for name, each in found.items() if not inspect.ismodule(each)}


def _menu(pages: Iterable[str], caption: str = "") -> str:
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def _append(page: Path, text: str) -> None:
    page.write_text(page.read_text(encoding="utf-8") + text, encoding="utf-8")


def _reference_page(name: str, thing: Any) -> str:
    title = thing.__name__ if thing in UNEXPORTED else name.removeprefix("pycovtest.")
    if not inspect.isclass(thing):
        body = f".. autofunction:: {name}"
    elif issubclass(thing, (Exception, str, tuple)):
        body = f".. autoclass:: {name}\n   :members:\n   :show-inheritance:"
    else:
        # Users build no result, so the constructor's arguments are left out. What all results
        # share is on the page of their base class.
        inherited = "object" if thing is ct.Result else "Result, Fields, object"
        body = f".. autoclass:: {name}()\n   :members:\n   :inherited-members: {inherited}"
        if issubclass(thing, ct.Result) and thing is not ct.Result:
            body += "\n\nIt also has the fields and methods of every :class:`~pycovtest.Result`."
    return f"{title}\n{'=' * len(title)}\n\n{body}\n"


def gather(source: Path) -> None:
    """Fill a new folder with what Sphinx reads."""
    for folder in ("docs", "vignettes"):
        scripts = shutil.ignore_patterns("*.py", "*.Rmd", "__pycache__")
        shutil.copytree(ROOT / folder, source / folder, ignore=scripts)
    shutil.copytree(ROOT / "benchmarks/results", source / "benchmarks/results")
    for name in ("CONTRIBUTING.md", "CITATION.cff", "LICENSE"):
        shutil.copy(ROOT / name, source)
    shutil.copy(ROOT / "README.md", source / "index.md")

    (source / "reference").mkdir()
    objects = public_objects()
    for name, thing in objects.items():
        page = source / "reference" / f"{name}.rst"
        page.write_text(_reference_page(name, thing), encoding="utf-8")
    in_order = sorted(
        objects, key=lambda name: (inspect.isclass(objects[name]), objects[name].__name__.lower())
    )
    beneath = BENEATH | {"reference": [f"../reference/{name}" for name in in_order]}
    for page_name, pages in beneath.items():
        _append(source / "docs" / f"{page_name}.md", _menu(pages))

    vignettes = sorted(page.stem for page in (source / "vignettes").glob("[0-9]*.md"))
    _append(source / "vignettes" / "README.md", _menu(vignettes))
    _append(source / "index.md", _menu(["vignettes/README"]))
    for caption, pages in MENU.items():
        _append(source / "index.md", _menu((f"docs/{page}" for page in pages), caption))
