"""The committed vignette pages against their sources. Only `make vignettes` runs them."""

import re
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "vignettes"
SOURCES = sorted([*FOLDER.glob("[0-9]*.py"), *FOLDER.glob("[0-9]*.Rmd")])
FENCED = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"^!\[(.*)\]\((.*)\)$", re.MULTILINE)
each_source = pytest.mark.parametrize("source", SOURCES, ids=lambda source: source.stem)


def page_of(source):
    return source.with_suffix(".md").read_text(encoding="utf-8")


def lines_of(*texts):
    return [line.rstrip() for text in texts for line in text.splitlines() if line.strip()]


def cells_of(source):
    """Each cell's kind ("prose", "shown" or "hidden") and text."""
    text = source.read_text(encoding="utf-8")
    if source.suffix == ".Rmd":
        parts = re.split(r"^```\{r(.*?)\}\n(.*?)^```$", text, flags=re.MULTILINE | re.DOTALL)
        yield from (("prose", prose) for prose in parts[::3])
        for header, body in zip(parts[1::3], parts[2::3], strict=True):
            yield "hidden" if "include = FALSE" in header else "shown", body
        return
    parts = re.split(r"^# %%(.*)\n", text, flags=re.MULTILINE)
    for header, body in zip(parts[1::2], parts[2::2], strict=True):
        if "[markdown]" in header:
            yield "prose", re.sub(r"^# ?", "", body, flags=re.MULTILINE)
        else:
            yield "hidden" if '"hidden"' in header else "shown", body


def of_kind(source, kind):
    return [text for found, text in cells_of(source) if found == kind]


@each_source
def test_a_page_shows_no_check_and_no_path_into_the_tests(source):
    assert not re.findall(r"\bassert\b|stopifnot|\btests/", page_of(source))


@each_source
def test_a_source_checks_its_claims_out_of_sight(source):
    assert re.search(r"\bassert\b|stopifnot", "".join(of_kind(source, "hidden")))


@each_source
def test_a_page_has_the_code_and_prose_of_its_source(source):
    language = "python" if source.suffix == ".py" else "r"
    page = page_of(source)
    code = [body for kind, body in FENCED.findall(page) if kind == language]
    assert lines_of(*code) == lines_of(*of_kind(source, "shown"))
    prose = FENCED.sub(lambda block: "" if block[1] in (language, "text") else block[0], page)
    assert lines_of(FIGURE.sub("", prose)) == lines_of(*of_kind(source, "prose"))


@each_source
def test_every_block_is_fenced_with_its_language(source):
    page = page_of(source)
    assert {kind for kind, _ in FENCED.findall(page)} <= {"python", "r", "text"}
    assert "\n\n    " not in FENCED.sub("", page)


def test_the_figures_are_those_of_the_pages_and_are_described():
    figures = [figure for source in SOURCES for figure in FIGURE.findall(page_of(source))]
    assert {FOLDER / path for _, path in figures} == set(FOLDER.glob("figures/*"))
    assert [path for alt, path in figures if len(alt.split()) < 8] == []


def test_the_index_lists_every_page():
    listed = re.findall(r"\]\((\d.*?)\.md\)", (FOLDER / "README.md").read_text(encoding="utf-8"))
    assert listed == [source.stem for source in SOURCES]
    assert listed == sorted(page.stem for page in FOLDER.glob("[0-9]*.md"))
