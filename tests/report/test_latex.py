"""Names reach pdflatex as text that it can set."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import pycovtest as ct
from pycovtest.report import latex

SPELLINGS = {
    "TNF-\N{GREEK SMALL LETTER ALPHA}": r"TNF-$\alpha$",
    "Δλ_Ω": r"$\Delta$$\lambda$\_$\Omega$",
    "\N{GREEK CAPITAL LETTER BETA}ίος": r"$\mathrm{B}$$\acute{\iota}$$o$$\varsigma$",
    "\N{MICRO SIGN}g/m²": r"$\mu$g/m${}^{\mathrm{2}}$",
    "CO₂ ≥ 5": r"CO${}_{\mathrm{2}}$ $\geq$ 5",
    "β\N{COMBINING CIRCUMFLEX ACCENT}": r"$\hat{\beta}$",
    "cafe\N{COMBINING ACUTE ACCENT} ±°": "café ±°",
    r"\input{a}$": r"\textbackslash{}input\{a\}\$",
}


@pytest.mark.parametrize("name", SPELLINGS, ids=ascii)
def test_a_name_is_spelled_for_latex(name):
    assert latex.escaped(name) == SPELLINGS[name]


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")
def test_a_table_compiles_with_no_package(tmp_path):
    names = [*SPELLINGS, "".join(latex.MATH), "άέήίόύώϊϋΐΆΈϑϕϵ"]
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(40, len(names))), columns=names)
    table = ct.score_test(x, rng.normal(size=40), 0, adjust=names[0]).to_latex()
    source = "\\documentclass{article}\n\\begin{document}\n" + table + "\\end{document}\n"
    (tmp_path / "table.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "table.tex"]
    done = subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-800:]
    assert b"Missing character" not in (tmp_path / "table.log").read_bytes()
