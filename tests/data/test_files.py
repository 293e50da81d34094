"""The diabetes table, saved as people save it, gives one frame."""

import gzip

import pandas as pd
import pytest
from rsupport import embedded_r

import pycovtest as ct

CLEAN = ct.datasets.load_diabetes(as_frame=True)
TEXT = CLEAN.to_csv(index=False)
HEADER, *ROWS = TEXT.splitlines()
SAVED = {
    "tsv": CLEAN.to_csv(sep="\t", index=False).encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "row names": CLEAN.to_csv().encode(),
    "short header": CLEAN.to_csv(sep=" ", index_label=False).encode(),
    "decimal commas": CLEAN.to_csv(sep=";", decimal=",").encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "cp1252 title": ("Données, été 2004\n\n" + TEXT).encode("cp1252"),
    "padded title": ("Study" + "," * 10 + "\n" + TEXT).encode(),
    "empty rows": "\n".join([HEADER, "", *ROWS[:9], "," * 10, *ROWS[9:], "", ""]).encode(),
    "stray spaces": TEXT.replace(",", " , ").encode(),
    "trailing commas": "\n".join([HEADER, *(row + "," for row in ROWS)]).encode(),
    "parquet": CLEAN.to_parquet(),
}


def read(tmp_path, content):
    (tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return ct.read_table(tmp_path / "table")


@pytest.mark.parametrize("way", SAVED)
def test_ways_of_saving(tmp_path, way):
    pd.testing.assert_frame_equal(read(tmp_path, SAVED[way]), CLEAN)


def test_a_workbook_with_a_title_and_several_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        CLEAN.to_excel(book, sheet_name="data", startrow=2)
        book.sheets["data"]["A1"] = "Title"
        CLEAN.head().to_excel(book, sheet_name="other")
    pd.testing.assert_frame_equal(ct.read_table(tmp_path / "book.xlsx", sheet="data"), CLEAN)
    with pytest.raises(ct.InputError, match="'data', 'other'"):
        ct.read_table(tmp_path / "book.xlsx")


@pytest.mark.parametrize(
    "call",
    [
        "write.csv(d, f)",
        "write.csv2(d, f)",
        "write.table(d, f)",
        "saveRDS(d, f)",
        "save(d, file = f)",
    ],
)
def test_what_r_itself_writes(tmp_path, call):
    (tmp_path / "clean").write_text(TEXT)
    write = embedded_r().r(f"function(from, f) {{ d <- read.csv(from); {call} }}")
    write(str(tmp_path / "clean"), str(tmp_path / "table"))
    pd.testing.assert_frame_equal(ct.read_table(tmp_path / "table"), CLEAN)


def test_codes_with_leading_zeros_stay_text(tmp_path):
    assert read(tmp_path, "a,b\n01,1\n1,2\n")["a"].tolist() == ["01", "1"]


def test_missing_cells(tmp_path):
    frame = read(tmp_path, "a,b\n1,NA\n.,2\n3,\n4,5\n")
    assert frame.isna().to_numpy().tolist() == [[0, 1], [1, 0], [0, 1], [0, 0]]


def test_a_first_row_whose_numbers_are_all_missing_is_data(tmp_path):
    assert read(tmp_path, "a,g,b\nNA,u,NA\n1,v,2\n3,u,4\n")["g"].tolist() == ["u", "v", "u"]


def test_points_between_semicolons_are_decimal_when_shown_or_said_to_be(tmp_path):
    assert read(tmp_path, "a;b\n1.234;0.5\n987;3\n")["a"].tolist() == [1.234, 987]
    (tmp_path / "table").write_text("a;b\n1.234;2\n987;3\n")
    assert ct.read_table(tmp_path / "table", decimal=".")["a"].tolist() == [1.234, 987]


@pytest.mark.parametrize(
    ("way", "option"), [("tsv", {"sheet": "data"}), ("parquet", {"decimal": ","})]
)
def test_an_option_of_another_format_is_refused(tmp_path, way, option):
    (tmp_path / "table").write_bytes(SAVED[way])
    with pytest.raises(ct.InputError, match="does not apply"):
        ct.read_table(tmp_path / "table", **option)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ('a,b,g\n1,2,u\n2,3,v\n3,4,u\n5,6,"v\n7,8,u\n9,1,v', "open quote"),
        ("u,1,2\nv,3,4\nu,5,6\n", "looks like data"),
        ("<html>\n<table><tr><td>1</td> <td>2</td></tr></table>", "holds HTML"),
        ("\n".join(ROWS), "not column names"),
        ("a,b,c\nkg,m,s\n1,2,3\n4,5,6\n", "both look like headers"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "Line 3 has 2 fields"),
        ("a\tb\n1,234\t2\n5,678\t3\n", "thousands separator"),
        ("a;b\n1.234;2\n987;3\n", "thousands separator"),
        ("a;b\n1,5;2.5\n2,5;3\n", "decimal mark is unclear"),
        ("a,a\n1,2\n3,4\n", "must differ"),
        (",a,b\n1,2,3\n1,3,4\n", "not row names"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, content, words):
    with pytest.raises(ct.InputError, match=words):
        read(tmp_path, content)
