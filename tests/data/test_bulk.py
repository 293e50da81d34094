"""Reading in bulk gives what reading cell by cell gives, and any bytes give a table or an error."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pycovtest as ct
from pycovtest.data import limits, unpack
from pycovtest.data.files import bulk, head, parsing, text
from pycovtest.data.files.options import Reading
from pycovtest.data.files.read import load
from pycovtest.notes import Notes

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=300)
ODD_CELLS = [
    *("", "NA", ".", "?", "n/a", "01", "007", "-01", "0.5", "0,5", "1,234", "1.234", "1,234.5"),
    *("1e3", "inf", "-Inf", "NAN", "TRUE", "word", "two words", '"q"', '"a,b;c"', '"1.5"', '"01"'),
    *('"a\nb"', '"open', 'in"side', '\\"', " 4 ", "\u22122", "1_0", "é", "<0.5", "5%", "+3", "1."),
    *(
        "9007199254740993",
        "0.1234567890123456789",
        "1e999",
        "0x10",
        "1d3",
        "\t",
        "\xa05",
        "#",
        "-99",
    ),
]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("bulk") / "table"


def outcome(file, in_bulk, **options):
    """The frame, its layout and its notes, or the error."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bulk, "LEAST_BYTES", 0 if in_bulk else np.inf)
        patch.setattr(head, "MOST_HEAD_LINES", 8)
        try:
            frame = load(file, Reading.of(**options), notes := Notes(quiet=True))
        except ct.InputError as error:
            return None, str(error)
    return frame, (frame.attrs, list(notes))


def random_file(rng):
    """A regular table, with a few cells or rows spoiled."""
    separator, rows = rng.choice([*",,;\t |"]), 24
    mark = rng.choice([*".,"]) if separator in ";\t" else "."
    kinds = {
        "real": lambda: [repr(v).replace(".", mark) for v in rng.normal(size=rows).tolist()],
        "whole": lambda: [*map(str, rng.integers(0, 200, rows))],
        "level": lambda: [*rng.choice(["u", "v", '"w x"', "NA"], rows)],
        "code": lambda: [f"{k:03}" for k in range(rows)],
        "logical": lambda: [*rng.choice(["TRUE", "FALSE", "NA"], rows)],
    }
    chosen = ["real", *rng.choice([*kinds], rng.integers(1, 4))]
    table = [[f"c{j}", *kinds[kind]()] for j, kind in enumerate(rng.permutation(chosen))]
    if rng.random() < 0.3:
        table.insert(0, [rng.choice(['""', "X", "rownames"]), *map(str, range(1, rows + 1))])
    lines = [list(row) for row in zip(*table, strict=True)]
    for _ in range(rng.integers(3)):
        line = lines[rng.integers(1, rows + 1)]
        line[rng.integers(len(line))] = rng.choice(ODD_CELLS)
    if rng.random() < 0.25:
        row = rng.integers(1, rows + 1)
        lines[row] = [[], lines[row][:-1], [*lines[row], "1"], [""] * len(table)][rng.integers(4)]
    end, title = (
        rng.choice(["\n", "\n", "\r\n", separator + "\n"]),
        rng.choice(["", "", "Title\n\n"]),
    )
    return title + end.join(map(separator.join, lines)) + rng.choice(["", end, end * 2])


@pytest.mark.parametrize(("columns_per_row", "files"), [(50, 400), (0, 150)], ids=["tall", "wide"])
def test_bulk_reading_changes_nothing(file, monkeypatch, columns_per_row, files):
    monkeypatch.setattr(parsing, "COLUMNS_PER_ROW", columns_per_row)
    rng, taken, read = np.random.default_rng(0), [], text.read_in_bulk

    def watched(*arguments):
        taken.append(read(*arguments))
        return taken[-1]

    monkeypatch.setattr(text, "read_in_bulk", watched)
    for _ in range(files):
        file.write_bytes((content := random_file(rng)).encode())
        options = [{}, {}, {"na": [-99, "word"]}, {"decimal": "."}][rng.integers(4)]
        (fast, said), (slow, expected) = (outcome(file, way, **options) for way in (True, False))
        assert said == expected, content
        if slow is not None:
            pd.testing.assert_frame_equal(fast, slow, check_exact=True, obj=content)
    assert sum(frame is not None for frame in taken) > 0.3 * files


def test_a_large_file_is_read_to_the_last_bit_and_keeps_its_codes(file):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(5000, 3)) * [1, 1e-30, 1e30], columns=list("abc"))
    frame = frame.assign(site=["1"] * 4999 + ["01"], late=["2"] * 4999 + ["<1"])
    for columns in (["a", "b", "c"], ["a", "site"], ["a", "late"]):
        frame[columns].to_csv(file, index=False)
        pd.testing.assert_frame_equal(ct.read_table(file), frame[columns], check_exact=True)


PIECES = [*ODD_CELLS, *",,,;\t |\n\n\n\r", "a", "b", "1", "2", "\0", "\ufeff", "sep=", "rownames"]
STARTS = [
    b"",
    b"",
    b"\xff\xfe",
    b"PAR1",
    b"PK\x03\x04",
    b"\x1f\x8b\x08",
    b"$FL2@(#)",
    b"<stata_dta>",
]


@SEEDED
@given(
    st.lists(st.sampled_from(PIECES), max_size=30).map(lambda parts: "".join(parts).encode())
    | st.builds(bytes.__add__, st.sampled_from(STARTS), st.binary(max_size=60)),
    st.sampled_from([{}, {}, {"transpose": True}, {"sep": " "}, {"na": "a"}, {"decimal": ","}]),
    st.booleans(),
)
def test_any_content_gives_a_table_or_an_input_error(file, content, options, in_bulk):
    file.write_bytes(content)
    frame, said = outcome(file, in_bulk, **options)
    assert len(said) > 15 if frame is None else frame.columns.is_unique and frame.size > 0


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_the_unpacked_size_has_a_limit(file, monkeypatch, pack):
    file.write_bytes(pack(b"a,b\n" + b"1,2\n" * 100_000))
    assert ct.read_table(file).shape == (100_000, 2)
    monkeypatch.setattr(unpack, "MAX_UNPACKED_BYTES", 100_000)
    with pytest.raises(ct.InputError, match="unpacks to more than"):
        ct.read_table(file)


@pytest.mark.parametrize("gap", [b"", b"\n"], ids=["in bulk", "cell by cell"])
@pytest.mark.parametrize("row", [b"1,2,3\n", b"1.25,word,30\n"])
def test_the_memory_guard_expects_what_reading_takes(file, monkeypatch, row, gap):
    file.write_bytes(gzip.compress(b"y,a,b\n" + row + gap + row * (20_000 if gap else 400_000)))
    ct.read_table(file)
    tracemalloc.start()
    ct.read_table(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(limits, "SMALL", 0)
    monkeypatch.setattr(limits, "available_memory", lambda: peak)
    with pytest.raises(ct.InputError, match="of memory"):
        ct.read_table(file)
