"""Labels stay apart, and levels mean what they seem to."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from rsupport import embedded_r

import pycovtest as ct
from pycovtest.cli import main
from pycovtest.data.files import bulk
from pycovtest.data.prepare import prepare

N = 240
RNG = np.random.default_rng(0)
BASE = pd.DataFrame({"a": RNG.normal(size=N), "t": RNG.exponential(size=N), "e": 1})
GROUPS = np.arange(N) // 4


def labels(first):
    return [first + int(k) for k in GROUPS]


@pytest.mark.parametrize("option", ["cluster", "strata", "folds"])
@pytest.mark.parametrize(
    "values",
    [
        np.array(labels(41 * 10**16)),
        np.array(labels(2**63), dtype=np.uint64),
        pd.array(labels(-(10**18)), dtype="Int64"),
        labels(10**30),
        [*map(Decimal, labels(10**19))],
        pl.Series(labels(2**53)),
    ],
    ids=["int64", "uint64", "Int64", "list", "Decimal", "polars"],
)
def test_long_whole_numbers_stay_apart(values, option):
    outcome = prepare("Surv(t, e) ~ a", data=BASE, **{option: values}).outcome
    assert getattr(outcome, option).tolist() == GROUPS.tolist()


@pytest.mark.parametrize("first", [10**15, 41 * 10**16, -(10**18), 10**22])
@pytest.mark.parametrize("least_bytes", [0, np.inf])
@pytest.mark.parametrize("short_rows", [0, 220])
def test_they_stay_apart_in_text(tmp_path, monkeypatch, first, least_bytes, short_rows):
    monkeypatch.setattr(bulk, "LEAST_BYTES", least_bytes)
    ids = [*labels(0)[:short_rows], *labels(first)[short_rows:]]
    BASE.assign(id=[*map(str, ids[:-1]), "NA"]).to_csv(tmp_path / "d", index=False)
    frame = ct.read_table(tmp_path / "d")
    assert frame["id"][:-1].tolist() == ids[:-1]
    for term in ("cluster(id)", "cluster(factor(id))"):
        assert prepare(f"t ~ a + {term}", data=frame).counts.clusters == 60


def test_they_stay_apart_beside_a_null_in_parquet_and_polars(tmp_path):
    table = pa.table({"a": BASE["a"], "t": BASE["t"], "id": [None, *labels(10**18)[1:]]})
    pq.write_table(table, tmp_path / "d")
    for data in (ct.read_table(tmp_path / "d"), pl.from_arrow(table)):
        assert prepare("t ~ a", data=data, cluster="id").counts.clusters == 60


def test_labels_that_are_rounded_already_earn_a_warning(tmp_path):
    frame = BASE.assign(id=10**17 + 10 * GROUPS)
    frame.to_excel(tmp_path / "d.xlsx", index=False)
    for data in (frame.astype(float), ct.read_table(tmp_path / "d.xlsx")):
        with pytest.warns(ct.PycovtestWarning, match="may have merged"):
            prepare("t ~ a", data=data, cluster="id")


LEVELS = [
    ["<30", "30-50", ">50"],
    ["+", "-"],
    ["\u226565", "18-64"],
    ["Élevé", "faible"],
    ["a_b", "a1"],
    ["(0,1]", "[-1,0]", "low"],
    ["0-17", "18-65", "66+"],
    ["<50", ">=50"],
    ["b", "a", "C", "B c"],
]


@pytest.mark.parametrize("levels", LEVELS, ids=ascii)
@pytest.mark.parametrize("term", ["g", "factor(g)"])
def test_a_note_says_where_r_takes_another_reference(levels, term):
    robjects = embedded_r()
    if not robjects.r("capabilities('ICU')")[0]:
        pytest.skip("R lacks ICU, and so may have no English order")
    first_in_r = robjects.r("""function(g) {
        icuSetCollate(locale = "en_US"); on.exit(icuSetCollate(locale = "default"))
        levels(factor(g))[1] }""")(robjects.StrVector(levels))[0]
    design = prepare(f"t ~ {term}", data=BASE.assign(g=np.resize(levels, N)))
    ours = design.coding.levels[term][0]
    notes = [note for note in design.notes if note.code == "reference_level"]
    assert len(notes) == (ours != first_in_r)
    for note in notes:
        assert f"is {ours!r}" in note and f"take {first_in_r!r}" in note


def test_the_notes_remedy_sets_the_reference_and_the_command_line_has_it(tmp_path, capsys):
    frame = BASE.assign(g=np.resize(LEVELS[0], N))
    (note,) = prepare(frame[["g"]], frame["t"]).notes
    remedy = note[note.index("relevel") : note.index(" in a formula")]
    design = prepare(f"t ~ {remedy}", data=frame)
    assert ([*design.coding.levels.values()], design.notes) == ([("<30", "30-50", ">50")], ())
    frame[["t", "g"]].to_csv(tmp_path / "d.csv", index=False)
    main(["score-test", str(tmp_path / "d.csv"), "--y", "t", "--factor", "g", "--lambda", "0"])
    assert "reference level of 'g' is '30-50'" in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    "levels",
    [
        ["5%", "10%", "20%"],
        [f"2019-{month:02}" for month in range(1, 13)],
        ["08:00", "12:00", "16:00"],
        ["none", "1", ">1"],
        ["none"] * 5 + ["1", "2", "3", "4"],
    ],
)
def test_a_few_repeated_quantities_are_the_factor_of_the_first_release(levels):
    frame = BASE.assign(g=np.resize(levels, N))
    with pytest.warns(ct.PycovtestWarning, match="taken as a factor"):
        design = prepare("t ~ g", data=frame)
    dummies = pd.get_dummies(frame["g"], prefix="g", prefix_sep="", drop_first=True)
    assert design.names == tuple(dummies) and (design.x == dummies.to_numpy()).all()


@pytest.mark.parametrize(
    "values",
    [[f"{k}%" for k in range(13)] * 10, ["5%", "6%", "7%", "8%"], ["0", "1", "2", "<1"] * 9],
)
def test_many_values_values_that_do_not_repeat_and_mostly_numbers_are_refused(values):
    with pytest.raises(ct.InputError, match=r"percent sign|detection limit"):
        prepare("t ~ g", data=BASE[: len(values)].assign(g=values))


def test_a_declared_reference_with_no_rows_earns_a_warning():
    frame = BASE.assign(g=pd.Categorical(np.resize([*"abc"], N)))
    lost = frame.assign(t=frame["t"].mask(frame["g"] == "a"))
    for formula in ("t ~ g", "t ~ factor(g)"):
        with pytest.warns(ct.PycovtestWarning, match="No row in use has the reference level 'a'"):
            prepare(formula, data=lost)
    with pytest.warns(ct.PycovtestWarning, match="reference level 'a' of 'g'"):
        prepare(lost.dropna()[["g", "t"]], "t")
