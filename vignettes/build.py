"""Run the vignettes, and render each as Markdown with its figures. A failing cell fails the run."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbconvert import MarkdownExporter
from nbconvert.preprocessors import ExecutePreprocessor

HERE = Path(__file__).resolve().parent
# Run first, and not shown: warnings print without a path, and results as plain text.
SETUP = """
%matplotlib inline
import warnings, matplotlib
matplotlib.rcParams["figure.dpi"] = 80
warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
warnings.showwarning = lambda message, *_, **__: print("Warning:", message)
get_ipython().display_formatter.active_types = ["text/plain", "image/png"]
"""
KNIT = """
if (!all(c("knitr", "reticulate") %in% rownames(installed.packages()))) quit(status = 3)
files <- commandArgs(TRUE)
dir.create(library <- tempfile())
install.packages(files[1], library, repos = NULL, type = "source", quiet = TRUE)
.libPaths(c(library, .libPaths()))
invisible(knitr::knit(files[2], quiet = TRUE))
"""


class Kernel(AsyncKernelManager):
    """A kernel in this Python, whichever kernels the user has installed."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)


def render_python(source: Path, out: Path) -> None:
    """Execute a percent script."""
    notebook = jupytext.read(source)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(SETUP))
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python"}
    runner = ExecutePreprocessor(timeout=600, kernel_manager_class=Kernel)
    runner.preprocess(notebook, {"metadata": {"path": str(HERE)}})
    del notebook.cells[0]
    names = {"unique_key": source.stem[:2], "output_files_dir": "figures"}
    text, resources = MarkdownExporter().from_notebook_node(notebook, names)
    for stale in out.glob(f"figures/{source.stem[:2]}_*.png"):
        stale.unlink()
    for name, content in resources["outputs"].items():
        (out / name).write_bytes(content)
    text = re.sub(r"\n{3,}", "\n\n", re.sub(r" +\n", "\n", text))
    (out / f"{source.stem}.md").write_text(text, encoding="utf-8")


def render_r(source: Path, out: Path) -> None:
    """Knit R Markdown, with the R package installed in a temporary library."""
    status = 3
    if shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as folder:
            script = Path(folder, "knit.R")
            script.write_text(KNIT)
            command = ["Rscript", str(script), str(HERE.parent / "r_compat"), str(source)]
            environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
            status = subprocess.run(command, cwd=out, env=environment).returncode
    if status == 3 and os.environ.get("PYCOVTEST_REQUIRE_R") != "1":
        print("  skipped: it needs R with knitr and reticulate")
    elif status:
        sys.exit(f"{source.name} did not build")


def main() -> None:
    """Build the vignettes whose names start with any argument, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--out", type=Path, default=HERE)
    arguments = parser.parse_args()
    sources = sorted([*HERE.glob("[0-9]*.py"), *HERE.glob("[0-9]*.Rmd")])
    for name in arguments.names:
        if not any(source.name.startswith(name) for source in sources):
            parser.error(f"no vignette starts with {name!r}: {', '.join(s.stem for s in sources)}")
    (arguments.out / "figures").mkdir(parents=True, exist_ok=True)
    for source in sources:
        if source.name.startswith(tuple(arguments.names)):
            print(source.name, flush=True)
            (render_python if source.suffix == ".py" else render_r)(source, arguments.out)


if __name__ == "__main__":
    main()
