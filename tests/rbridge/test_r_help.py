"""The R package's help pages, against the docstrings that they are made from."""

import re

import pytest

from website import r_help

PAGES = r_help.pages()
RUN_EXAMPLES = """
options(pycovtest.attach = FALSE); library(pycovtest)
for (page in commandArgs(TRUE)) {
  tools::Rd2ex(page, file <- tempfile(), commentDontrun = FALSE)
  source(file, local = new.env(), print.eval = TRUE)
}
"""


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_a_page_is_what_its_docstring_gives(path):
    assert path.read_text(encoding="utf-8") == PAGES[path], "Run: python -m website.r_help"


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.stem)
def test_a_page_is_in_rs_words(path):
    pythons = r"\b(?:None|True|False|NumPy|pandas|scikit-learn|Dask|dict|lambda_)\b|from 0\b|`"
    text = PAGES[path].removeprefix(r_help.HEADER)
    assert re.findall(pythons, text) == [], "Add R's words to IN_R in website/rd.py"


def test_every_test_has_a_page_that_the_first_page_names():
    tests = {name for name, signature in r_help.signatures().items() if signature.startswith("x, ")}
    assert tests == {path.stem for path in PAGES}
    first = (r_help.PACKAGE / "man/pycovtest-package.Rd").read_text(encoding="utf-8")
    assert tests <= set(re.findall(r"\\link\{(\w+)\}", first))


def test_the_examples_run(rscript, tmp_path):
    (tmp_path / "script.R").write_text(RUN_EXAMPLES)
    pages = [*PAGES, *(r_help.PACKAGE / "man").glob("pycovtest-*.Rd")]
    assert rscript(tmp_path / "script.R", *pages).count("Call:") >= len(pages)
