"""Run the vignettes, and render each as Markdown with its figures. A failing cell fails the run.

A Python vignette is a percent script, run in an empty folder. A cell's first line may have:

    tags=["hidden"]   Run, and left out of the page. It sees the names so far, but its own do not
                      outlive it. It must change no object, and so draw from no shown generator.
    alt="..."         What the cell's figure shows. A figure must have it.
    raises="..."      The error that the cell must end in. The page shows its message.
    tags=["cran"]     The cell needs the CRAN packages. Without them the page shows its error.

In R Markdown a hidden chunk has ``include = FALSE``, and a figure has ``fig.alt``.
"""

import argparse
import base64
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import Any

import jupytext
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbconvert.preprocessors import ExecutePreprocessor
from nbformat import NotebookNode, v4

HERE = Path(__file__).resolve().parent
WIDTH = 88
# Run first, and not shown: warnings print without a path, and results as plain text.
SETUP = f"""
get_ipython().run_line_magic("matplotlib", "inline")
import textwrap, warnings, matplotlib, pandas
matplotlib.rcParams["figure.dpi"] = 80
pandas.set_option("display.width", 100, "display.max_columns", None)
warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
warnings.showwarning = lambda message, *_, **__: print(
    textwrap.fill(f"Warning: {{message}}", {WIDTH}, subsequent_indent="  ")
)
get_ipython().display_formatter.active_types = ["text/plain", "image/png"]
"""
KNIT = r"""
if (!all(c("knitr", "reticulate") %in% rownames(installed.packages()))) quit(status = 3)
files <- commandArgs(TRUE)
dir.create(library <- tempfile())
install.packages(files[1], library, repos = NULL, type = "source", quiet = TRUE)
.libPaths(c(library, .libPaths()))
fence <- function(language) function(x, options) {
  sprintf("\n\n```%s\n%s\n```\n\n", language, trimws(paste(x, collapse = "\n"), whitespace = "\n"))
}
knitr::render_markdown()
knitr::knit_hooks$set(
  source = fence("r"), output = fence("text"), warning = fence("text"), message = fence("text"),
  plot = function(x, options) {
    if (is.null(options$fig.alt)) stop("The figure of chunk ", options$label, " needs fig.alt.")
    sprintf("\n\n![%s](%s)\n\n", options$fig.alt, x)
  }
)
knitr::opts_chunk$set(error = FALSE, comment = "", fig.path = files[3], fig.width = 7.5,
                      fig.height = 5.5)
invisible(knitr::knit(files[2], quiet = TRUE))
"""


class Kernel(AsyncKernelManager):
    """A kernel in this Python, whichever kernels the user has installed."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)


def write_page(page: Path, text: str) -> None:
    """Write without trailing spaces."""
    page.write_text(re.sub(r" +\n", "\n", text).strip() + "\n", encoding="utf-8")


def has_tag(cell: NotebookNode, tag: str) -> bool:
    """Whether the cell's first line lists the tag."""
    return tag in cell.metadata.get("tags", ())


def execute(source: Path) -> list[NotebookNode]:
    """Run a percent script, and return the cells to show."""
    notebook = jupytext.read(source)
    notebook.cells.insert(0, v4.new_code_cell(SETUP, metadata={"tags": ["hidden"]}))
    for cell in notebook.cells:
        if has_tag(cell, "hidden"):
            cell.source = f"exec({cell.source!r}, dict(globals(), __file__={str(source)!r}))"
        elif has_tag(cell, "cran") or "raises" in cell.metadata:
            cell.metadata["tags"] = [*cell.metadata.get("tags", ()), "raises-exception"]
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python"}
    runner = ExecutePreprocessor(timeout=600, kernel_manager_class=Kernel)
    with tempfile.TemporaryDirectory() as folder:
        runner.preprocess(notebook, {"metadata": {"path": folder}})
    return [cell for cell in notebook.cells if not has_tag(cell, "hidden")]


def printed(cell: NotebookNode) -> str:
    """A cell's text output. It stops the build unless the cell's error is the one declared."""
    parts, raised = [], None
    for output in cell.outputs:
        if output.output_type == "stream":
            parts.append(output.text)
        elif output.output_type == "error":
            raised = output.ename
            parts.append(textwrap.fill(f"{raised}: {output.evalue}", WIDTH, subsequent_indent="  "))
        elif "image/png" not in output.data:
            parts.append("\n" + output.data["text/plain"] + "\n")
    text = "".join(parts).strip("\n")
    if has_tag(cell, "cran") and raised == "DependencyError":
        print("  a cell needs R and the CRAN packages, so the page shows its error")
    elif raised != (declared := cell.metadata.get("raises")):
        sys.exit(f"This cell raised {raised}, and not {declared}:\n{cell.source}\n{text}")
    return text


def render_python(source: Path, out: Path) -> None:
    """Execute a percent script, and write its page and figures."""
    blocks: list[str] = []
    figures: dict[str, bytes] = {}
    for cell in execute(source):
        if cell.cell_type == "markdown":
            blocks.append(cell.source)
            continue
        blocks.append(f"```python\n{cell.source}\n```")
        if text := printed(cell):
            blocks.append(f"```text\n{text}\n```")
        images = [o.data["image/png"] for o in cell.outputs if "image/png" in o.get("data", ())]
        if len(images) != ("alt" in cell.metadata):
            sys.exit(f"A cell has one figure and its alt text, or neither:\n{cell.source}")
        for image in images:
            name = f"figures/{source.stem[:2]}-{len(figures) + 1}.png"
            figures[name] = base64.b64decode(image)
            blocks.append(f"![{cell.metadata['alt']}]({name})")
    for stale in out.glob(f"figures/{source.stem[:2]}-*.png"):
        stale.unlink()
    for name, content in figures.items():
        (out / name).write_bytes(content)
    write_page(out / f"{source.stem}.md", "\n\n".join(blocks))


def render_r(source: Path, out: Path) -> None:
    """Knit R Markdown, with the R package installed in a temporary library."""
    status = 3
    if shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as folder:
            script = Path(folder, "knit.R")
            script.write_text(KNIT)
            package, figures = HERE.parent / "r_compat", f"figures/{source.stem[:2]}-"
            command = ["Rscript", str(script), str(package), str(source), figures]
            environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
            status = subprocess.run(command, cwd=out, env=environment).returncode
    if status == 3 and os.environ.get("PYCOVTEST_REQUIRE_R") != "1":
        print("  skipped: it needs R with knitr and reticulate")
    elif status:
        sys.exit(f"{source.name} did not build")
    else:
        page = out / f"{source.stem}.md"
        write_page(page, re.sub(r"\n{3,}", "\n\n", page.read_text(encoding="utf-8")))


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
