"""Run the vignettes, and render each as Markdown with its figures. A failing cell fails the run."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import jupytext
import nbformat
from nbconvert import MarkdownExporter
from nbconvert.preprocessors import ExecutePreprocessor

HERE = Path(__file__).resolve().parent
# Run first, and not shown: warnings print without a path, and results as plain text.
SETUP = """
%matplotlib inline
import warnings, matplotlib
matplotlib.rcParams["figure.dpi"] = 80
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


def render_python(source: Path, out: Path) -> None:
    """Execute a percent script."""
    notebook = jupytext.read(source)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(SETUP))
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python"}
    ExecutePreprocessor(timeout=600).preprocess(notebook, {"metadata": {"path": str(HERE)}})
    del notebook.cells[0]
    names = {"unique_key": source.stem[:2], "output_files_dir": "figures"}
    text, resources = MarkdownExporter().from_notebook_node(notebook, names)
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
    (arguments.out / "figures").mkdir(parents=True, exist_ok=True)
    # The kernel is started as "python", which must be this one.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for source in sorted(HERE.glob("[0-9]*")):
        if source.suffix != ".md" and source.name.startswith(tuple(arguments.names)):
            print(source.name, flush=True)
            (render_python if source.suffix == ".py" else render_r)(source, arguments.out)


if __name__ == "__main__":
    main()
