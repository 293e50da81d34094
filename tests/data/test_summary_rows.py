"""A row of totals or means is no observation."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pycovtest as ct
from pycovtest.data.files import bulk
from pycovtest.data.files.summary_rows import suspects_in
from pycovtest.data.layout import layout_of

N = 60
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "id": [f"P{k}" for k in range(N)],
        "age": RNG.integers(30, 70, N).astype(float),
        "y": RNG.normal(20, 3, N).round(1),
    }
)
TABLE.loc[3, "y"] = np.nan
NUMBERS = TABLE[["age", "y"]]


def with_rows(*rows, table=TABLE):
    added = pd.DataFrame([{"id": label, **values} for label, values in rows])
    return pd.concat([table, added], ignore_index=True)


def codes(frame):
    return [note.code for note in frame.attrs["notes"]]


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "continental": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "stata": lambda frame, path: frame.to_stata(path, write_index=False),
}


@pytest.fixture
def read(tmp_path):
    def read(frame, way="csv"):
        WRITERS[way](frame, tmp_path / "table.xlsx")
        return ct.read_table(tmp_path / "table.xlsx")

    return read


@pytest.mark.parametrize("way", WRITERS)
def test_a_total_is_set_aside_in_each_format(read, way):
    frame = read(with_rows(("Total", NUMBERS.sum().round(1))), way)
    assert_frame_equal(frame, TABLE)
    assert "('Total') is a summary" in frame.attrs["notes"][-1]


@pytest.mark.parametrize(
    "rows",
    [
        [("Mean", NUMBERS.mean().round(2))],
        [("AVERAGE:", NUMBERS.mean())],
        [("Mittelwert", NUMBERS.mean().round(1))],
        [("Grand total (n = 60)", {"age": NUMBERS["age"].mean().round(1), "y": TABLE["y"].sum()})],
        [("All patients", {"y": TABLE["y"].sum()})],
        [(name, NUMBERS.agg(name).round(3)) for name in ("sum", "mean", "std", "min", "max")],
    ],
)
def test_other_labels_and_statistics(read, rows):
    frame = read(with_rows(*rows))
    assert_frame_equal(frame, TABLE)
    assert codes(frame) == ["summary_row"] * len(rows)


@pytest.mark.parametrize("least_bytes", [0, np.inf])
def test_a_column_that_the_label_made_text_is_numbers_again(read, monkeypatch, least_bytes):
    monkeypatch.setattr(bulk, "LEAST_BYTES", least_bytes)
    table = TABLE.assign(id=RNG.normal(size=N).round(2))
    assert_frame_equal(read(with_rows(("Total", NUMBERS.sum()), table=table)), table)


def test_labels_among_row_names_in_a_column_of_their_own_and_on_top(tmp_path):
    path = tmp_path / "table"
    total = with_rows(("Total", NUMBERS.sum()))
    total.set_index("id").rename_axis(None).to_csv(path)
    frame = ct.read_table(path)
    assert_frame_equal(frame, NUMBERS)
    assert layout_of(frame)["row_labels"] == tuple(TABLE["id"])
    total[["age", "y"]].set_axis([""] * N + ["Total"]).to_csv(path)
    assert_frame_equal(ct.read_table(path), NUMBERS)
    total.iloc[np.roll(np.arange(N + 1), 1)].to_csv(path, index=False)
    assert_frame_equal(ct.read_table(path), TABLE)


def test_a_closing_column_of_means_in_a_transposed_file(tmp_path):
    with_rows(("Mean", NUMBERS.mean())).set_index("id").rename_axis(None).T.to_csv(tmp_path / "t")
    frame = ct.read_table(tmp_path / "t", transpose=True)
    assert_frame_equal(frame, NUMBERS)
    assert layout_of(frame)["row_labels"] == tuple(TABLE["id"])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("Total", {"age": 41, "y": 25.3}), "Line 62 is labelled 'Total'"),
        ((None, NUMBERS.sum()), "Line 62 holds the sums"),
        (("P60", NUMBERS.mean().round(2)), "Line 62 holds the sums or the means"),
    ],
)
def test_a_label_or_the_values_alone_earn_a_warning_and_stay(read, row, words):
    with pytest.warns(ct.PycovtestWarning, match=words):
        assert len(read(with_rows(row))) == N + 1


@pytest.mark.parametrize("name", ["Max", "SD", "Total Recall"])
def test_an_observation_with_such_a_name_stays_in_silence(read, name):
    frame = read(with_rows((name, {"age": 41, "y": 25.3})))
    assert (len(frame), codes(frame)) == (N + 1, [])


def test_a_level_named_total_is_no_label(read):
    frame = read(TABLE.assign(id=np.resize(["partial", "total"], N)))
    assert (len(frame), codes(frame)) == (N, [])


def test_ordinary_last_rows_are_not_suspected():
    rng = np.random.default_rng(1)
    makers = [
        lambda shape: rng.integers(0, 2, shape),
        lambda shape: rng.integers(1, 6, shape),
        lambda shape: rng.normal(50, 10, shape).round(),
        lambda shape: rng.normal(size=shape).round(1),
    ]
    shapes = [(n, p) for n in (8, 30, 200) for p in (2, 4, 10)] * 10
    assert not any(suspects_in(pd.DataFrame(make(shape))) for make in makers for shape in shapes)
