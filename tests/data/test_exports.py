"""What portals, survey tools, spreadsheets and statistical programs write."""

import datetime as dt
import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlwt
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pycovtest as ct
from pycovtest.data.files import bulk, text
from pycovtest.data.prepare import prepare

N = 30
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "id": [f"P{k}" for k in range(N)],
        "age": RNG.integers(30, 70, N).astype(float),
        "y": RNG.normal(20, 3, N).round(1),
    }
)
HEADER, BODY = TABLE.to_csv(index=False).split("\n", 1)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["in bulk", "cell by cell"])
def read(request, monkeypatch):
    if request.param == "in bulk":
        monkeypatch.setattr(bulk, "LEAST_BYTES", 0)

    def read(content, **options):
        Path("table").write_bytes(content if isinstance(content, bytes) else content.encode())
        return ct.read_table("table", **options)

    return read


def codes(frame):
    return {note.code for note in frame.attrs["notes"]}


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize(
    "comments",
    [
        "#Patient,Age,Score\n#Identifier,Years,Points\n#STRING,NUMBER,NUMBER\n#1,1,1\n",
        "#Patient,Age,Score\n",
        "# exported; by the; registry\n#\n\n# version; 2; final\n",
        '# a 3,"5 disk\n',
        "\ufeff## one\r\n" + "## more\n" * 300,
    ],
    ids=["cBioPortal", "one", "prose", "quote", "many"],
)
def test_comments_above_the_header_are_skipped(read, comments, separator):
    frame = read(f"{comments}{HEADER}\n{BODY}".replace(",", separator))
    assert_frame_equal(frame, TABLE)
    assert f"header is on line {comments.count(chr(10)) + 1};" in frame.attrs["notes"][0]


@pytest.mark.parametrize("above", ["", "##fileformat=1\n##source=a\n"])
@pytest.mark.parametrize("mark", ["", "#"])
def test_a_header_that_starts_with_a_hash_is_no_comment(read, above, mark):
    frame = read(f"{above}#{HEADER}\n{mark}{BODY}")
    assert list(frame) == ["#id", "age", "y"]
    assert_allclose(frame[["age", "y"]], TABLE[["age", "y"]])


def test_such_a_header_above_row_numbers_and_with_empty_columns(read):
    frame = read("#,y,,\n1,2.5,,\n2,0.5,,\n3,7,,\n")
    assert frame.to_dict("list") == {"#": [1, 2, 3], "y": [2.5, 0.5, 7]}


def test_comments_above_numbers_for_names_and_above_text_alone(read):
    assert list(read(f"#a,b,c\n#d,e,f\nid,age,2020\n{BODY}")) == ["id", "age", "2020"]
    frame = read("#Patient,Sex\n#STRING,STRING\nID,SEX\nP1,f\nP2,m\nP3,f\n")
    assert frame.to_dict("list") == {"ID": ["P1", "P2", "P3"], "SEX": ["f", "m", "f"]}


IMPORT_IDS = ",".join(f'"{{""ImportId"":""Q{k}""}}"' for k in range(3))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("questions", ["Who?,How old?,How well?", 'Who,"Age,\nin years",'])
def test_qualtrics_headers_are_skipped(read, questions, encoding):
    frame = read(f"{HEADER}\n{questions}\n{IMPORT_IDS}\n{BODY}".encode(encoding))
    assert_frame_equal(frame, TABLE)
    assert codes(frame) == {"survey_header"}


SERIES = (
    '!Series_title\t"A 3" study"\n\n!Sample_title\t"a"\t"b"\t"c"\n!series_matrix_table_begin\n'
    '"ID_REF"\t"GSM1"\t"GSM2"\t"GSM3"\n"p1"\t1.5\t2.5\tnull\n"p2"\t0.5\t3.5\t4\n'
    "!series_matrix_table_end\n"
)


def test_a_series_matrix_is_the_table_between_its_marks(read):
    frame = read(gzip.compress(SERIES.encode()))
    assert list(frame) == ["ID_REF", "GSM1", "GSM2", "GSM3"]
    assert codes(frame) == {"series_matrix", "looks_transposed"}
    expected = pd.DataFrame({"p1": [1.5, 2.5, np.nan], "p2": [0.5, 3.5, 4]})
    assert_frame_equal(read(SERIES.replace("\n", "\r\n"), transpose=True), expected)
    with pytest.raises(ct.InputError, match="cut short"):
        read(SERIES[:-30])


@pytest.mark.parametrize(
    "content",
    [SERIES, f"#a,b,c\n#1,1,1\n{HEADER}\n{BODY}", f"{HEADER}\na,b,c\n{IMPORT_IDS}\n{BODY}"],
    ids=["series", "comments", "survey"],
)
def test_these_exports_are_read_in_bulk(monkeypatch, content):
    monkeypatch.setattr(bulk, "LEAST_BYTES", 0)
    monkeypatch.delattr(text, "_cell_by_cell")
    Path("table").write_text(content)
    assert len(ct.read_table("table")) in (2, N)


def write_xlsx(sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save("book")


def write_xls(sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        page = book.add_sheet(title)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                shown_as = {dt.date: "yyyy-mm-dd", dt.timedelta: "[h]:mm", dt.time: "h:mm"}
                style = xlwt.easyxf(num_format_str=shown_as.get(type(value), "General"))
                days = value / dt.timedelta(1) if isinstance(value, dt.timedelta) else value
                page.write(i, j, days, style)
    book.save("book")


@pytest.fixture(params=[write_xlsx, write_xls])
def write_book(request):
    return request.param


def rows_of(columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def test_each_kind_of_cell_and_the_choice_of_a_sheet(write_book):
    columns = {
        "number": [1, 2.5, None],
        "text": ["é", " b ", "c"],
        "flag": [True, False, True],
        "day": [dt.date(2020, 1, 31), None, dt.date(1950, 2, 1)],
        "stay": [dt.timedelta(hours=30), dt.timedelta(hours=6), None],
        "clock": [dt.time(8), dt.time(12, 30), dt.time(8)],
    }
    write_book({"data": [["A title"], [], *rows_of(columns)], "more": [["a", "b"], [1, 2]]})
    frame = ct.read_table("book", sheet="data")
    found = frame.astype(object).where(frame.notna(), None).to_dict("list")
    assert found == columns | {
        "text": ["é", "b", "c"],
        "day": [dt.datetime(2020, 1, 31), None, dt.datetime(1950, 2, 1)],
        "clock": ["08:00:00", "12:30:00", "08:00:00"],
    }
    with pytest.raises(ct.InputError, match=r"'data', 'more'\. Choose one"):
        ct.read_table("book")


def test_a_file_that_only_starts_like_an_xls_workbook_is_refused():
    write_xls({"data": rows_of({"a": [1, 2], "b": [3, 4]})})
    whole = Path("book").read_bytes()
    other = whole.replace("Workbook".encode("utf-16-le"), "Document".encode("utf-16-le"))
    for content, words in ((other, "encrypted, or is no Excel"), (whole[:600], "Save it again")):
        Path("book").write_bytes(content)
        with pytest.raises(ct.InputError, match=words):
            ct.read_table("book")


@pytest.mark.parametrize("decimal", [",", None])
def test_the_decimal_mark_leaves_true_numbers_alone(write_book, decimal):
    columns = {"dose": [1, 1.125, 2.375], "text": ["0,5", "1,5", "2"], "both": [1.125, "2,5", 1e-7]}
    write_book({"data": rows_of(columns)})
    expected = columns | {"text": [0.5, 1.5, 2], "both": [1.125, 2.5, 1e-7]}
    assert ct.read_table("book", decimal=decimal).to_dict("list") == expected


def test_a_workbook_with_comments_or_with_the_questions_of_a_survey(write_book):
    rows = [["ResponseId", "Q1"], ["R1", 3], ["R2", 5]]
    for sheet in ([["#Who", "Age"], *rows], [rows[0], ["Response ID", "How old?"], *rows[1:]]):
        write_book({"data": sheet})
        assert ct.read_table("book").to_dict("list") == {"ResponseId": ["R1", "R2"], "Q1": [3, 5]}


def test_date_cells_subtract_and_a_few_that_repeat_are_a_factor(write_book):
    days = RNG.integers(1, 999, N).tolist()
    entry = [dt.date(2020, 1 + k % 2, 1) for k in range(N)]
    leave = [day + dt.timedelta(k) for day, k in zip(entry, days, strict=True)]
    columns = {"age": TABLE["age"].tolist(), "entry": entry, "exit": leave, "dead": [1] * N}
    write_book({"data": rows_of(columns)})
    frame = ct.read_table("book")
    assert prepare("Surv(exit - entry, dead) ~ age", data=frame).y.tolist() == days
    with pytest.warns(ct.PycovtestWarning, match="taken as a factor"):
        assert prepare("age ~ entry", data=frame).names == ("entry2020-02-01 00:00:00",)
    with pytest.raises(ct.InputError, match="holds date"):
        prepare("age ~ exit", data=frame)


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("library_header", [0, 240])
def test_a_transport_file_of_several_data_sets(version, library_header):
    tables = {
        name: pd.DataFrame(RNG.integers(99, size=shape) / 8).add_prefix(name[:2])
        for name, shape in {"ONE": (7, 3), "TWO": (20, 2), "THREE": (5, 4)}.items()
    }
    content = b""
    for name, table in tables.items():
        pyreadstat.write_xport(table, "one", table_name=name, file_format_version=version)
        content += Path("one").read_bytes()[240 - library_header if content else 0 :]
    Path("all").write_bytes(content)
    for name, table in tables.items():
        assert_frame_equal(ct.read_table("all", sheet=name.lower()), table)
    for sheet in (None, "FOUR"):
        with pytest.raises(ct.InputError, match=r"'ONE', 'TWO', 'THREE'\. Choose one with sheet"):
            ct.read_table("all", sheet=sheet)


@pytest.mark.parametrize(
    ("write", "shown_as", "unit"),
    [
        (pyreadstat.write_sav, "TIME8", "s"),
        (pyreadstat.write_sav, "DTIME11", "s"),
        (pyreadstat.write_xport, "TIME8.", "s"),
        (pyreadstat.write_dta, "%tcHH:MM:SS", "ms"),
    ],
)
def test_durations_keep_their_days_and_their_sign(write, shown_as, unit):
    stay = pd.to_timedelta(pd.Series([30, 6, -1, None, 2400]), unit="h")
    table = pd.DataFrame({"stay": stay / pd.Timedelta(1, unit), "a": np.arange(5.0)})
    write(table, "table", variable_format={"stay": shown_as})
    assert_allclose(ct.read_table("table")["stay"].dt.total_seconds(), stay.dt.total_seconds())


def test_a_duration_that_is_declared_missing():
    table = pd.DataFrame({"stay": [90000.0, -99.0, 60.0], "a": np.arange(3.0)})
    options = {"variable_format": {"stay": "TIME8"}, "missing_ranges": {"stay": [-99]}}
    pyreadstat.write_sav(table, "table", **options)
    assert_allclose(ct.read_table("table")["stay"].dt.total_seconds(), [90000, np.nan, 60])


def folder_of(*columns):
    Path("parts").mkdir()
    for k, column in enumerate(columns):
        table = {"a": column, "b": np.arange(len(column)) ** 2 / 7}
        if isinstance(column, pd.Series):
            pd.DataFrame(table).to_parquet(f"parts/part.{k}.parquet")
        else:
            pq.write_table(pa.table(table), f"parts/part.{k}.parquet")
    return "parts"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([True, False], [0, 7]),
        (np.float32([1, 2]), [20200101.0, 20200103.0]),
        ([1, 2], [1.5]),
        (np.int8([1, 2]), np.uint16([60000])),
        (pd.Series([True, False], dtype="boolean"), pd.Series([0, 7])),
        (pd.Series([1, 2], dtype="Int8"), pd.Series([0.5, 700])),
        (pd.Series(["u", "v"], dtype="category"), pd.Series(["w"])),
        ([None, None], ["u", "v"]),
    ],
)
def test_the_parts_of_a_parquet_folder_take_the_wider_type(first, second):
    column = ct.read_table(folder_of(first, second))["a"]
    assert column.astype(object).where(column.notna(), None).tolist() == [*first, *second]


def test_a_folder_of_outcomes_takes_it_too_and_text_beside_numbers_is_refused():
    x = RNG.normal(size=(12, 2))
    parts = [True, False] * 3, [0, 7, 3, 9, 4, 1]
    table = ct.score_test(x, folder_of(*parts), 0).table
    alone = ct.score_test(x, np.concatenate(parts), 0).table
    assert_allclose(table["statistic"][:2], alone["statistic"])
    pq.write_table(pa.table({"a": ["u"], "b": [0.5]}), "parts/part.2.parquet")
    with pytest.raises(ct.InputError, match="store the column 'a' as 'bool', 'int64', 'string'"):
        ct.read_table("parts")
