"""What the manual states, against the product and the recorded simulations."""

import re
from dataclasses import astuple
from pathlib import Path

import pandas as pd
import pytest

import pycovtest as ct
from benchmarks import appendix, records, stress
from benchmarks.calibration import SECTIONS

ROOT = Path(__file__).parents[1]


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_the_first_example_prints_what_the_readme_shows(capsys):
    code, shown = re.search(
        r"```python\n(.*?)```\n\n```text\n(.*?)```", read("README.md"), re.S
    ).groups()
    exec(code, {})
    assert capsys.readouterr().out == shown


def test_the_reference_page_names_every_public_function():
    assert [name for name in ct.__all__ if f"`{name}" not in read("docs/reference.md")] == []


@pytest.mark.parametrize(
    ("file", "field"), [("r_compat/DESCRIPTION", "Version"), ("CITATION.cff", "version")]
)
def test_there_is_one_version(file, field):
    assert re.search(rf"^{field}: (.*)$", read(file), re.M)[1] == ct.__version__


@pytest.mark.parametrize("page", appendix.PAGES, ids=lambda page: page.stem)
def test_an_appendix_shows_the_recorded_results(page):
    text = read(page)
    assert "<!-- table: " in text
    assert appendix.filled(text) == text


def test_the_calibration_page_counts_the_cells_that_fail():
    cells = records.STRESS.read()
    counts = f"Of the {len(cells):,} cells, {cells['fails'].notna().sum()} miss a limit."
    assert counts in read("docs/calibration.md")


def test_every_study_and_cell_is_recorded():
    def names(record):
        return set(record.read()[list(record.keys)].itertuples(index=False, name=None))

    assert {astuple(cell) for cell in stress.cells()} <= names(records.STRESS)
    studies = {(section, name) for section, own in SECTIONS.items() for name in own}
    assert studies <= names(records.STUDIES)


def test_a_record_replaces_only_the_studies_that_were_run_again(tmp_path):
    record = records.Record(tmp_path / "record.csv", ("study",))
    order = [("a",), ("null",)]
    record.update(pd.DataFrame({"study": ["null", "a", "a"], "rate": [1, 2, 3]}), order)
    record.update(pd.DataFrame({"study": ["c", "a"], "rate": [4, 5]}), order)
    assert record.read().to_numpy().tolist() == [["a", 5], ["null", 1], ["c", 4]]
