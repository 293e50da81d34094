import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from rsupport import embedded_r

import pycovtest as ct
from pycovtest.cli import main

N = 30
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(N, 3)), [f"s{k}" for k in range(N)], list("abc"))
Y = pd.DataFrame({f"y{k}": 2 * X["a"] + RNG.normal(size=N) for k in range(2)})
ONE, MANY = (ct.covariance_test(X, y).table["statistic"] for y in (Y["y0"], Y))


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.assign(y=Y["y0"]).to_csv("d.csv")
    X.to_csv("x.csv")

    def run(line):
        """The table, or None after an error; and the messages."""
        status, (out, err) = main([*line.split(), "--format", "csv"]), capsys.readouterr()
        assert status in (0, 2)
        return None if status else pd.read_csv(io.StringIO(out)), err

    return run


@pytest.mark.parametrize(
    "line",
    [
        "covariance --y y d.csv",
        "covariance --y y d.csv --steps 3",
        "covariance --y y --na -99 d.csv",
        "covariance --y y --steps 3 d.csv",
        "d.csv covariance --y y",
    ],
)
def test_the_file_may_stand_anywhere(run, line):
    assert_allclose(run(line)[0]["statistic"], ONE)


def test_the_file_after_other_lists_and_a_file_that_is_absent(run, capsys):
    assert len(run("score-path --y y --lambdas 0.1 0.2 d.csv")[0]) == 6
    assert len(run("score --y y --lambda 0.1 --groups d.csv")[0]) == 3
    assert "Cannot read none.csv" in run("covariance --y y none.csv")[1]
    for line, words in (("--y y", "required: FILE"), ("d.csv --y y --lambdas 1 z", "float value")):
        with pytest.raises(SystemExit):
            run(f"score-path {line}")
        assert words in capsys.readouterr().err


def test_options_for_reading(run):
    frame = X.assign(y=Y["y0"]).rename(columns={"a": "město"})
    frame.loc["extra"] = [-99, 1, 1, 1]
    frame.T.to_csv("t.csv", encoding="cp1250")
    assert "--transpose" in run("covariance t.csv --y y")[1]
    table, _ = run("covariance t.csv --y y --transpose --na -99 --encoding cp1250")
    assert_allclose(table["statistic"], ONE)
    assert table["variable"][0] == "město"


def test_outcomes_in_rows(run):
    Y.T.to_csv("genes.csv", index_label="gene")
    assert "--transpose-outcomes" in run("covariance x.csv --outcomes genes.csv")[1]
    table, _ = run("covariance x.csv --outcomes genes.csv --transpose-outcomes")
    assert_allclose(table["statistic"], MANY)


@pytest.mark.parametrize("theirs", ["csv", "parquet", "rds"])
@pytest.mark.parametrize("ours", ["csv", "parquet", "rds"])
def test_row_names_are_checked_across_formats(run, ours, theirs):
    def save(frame, name, suffix):
        frame.to_csv(f"{name}.csv")
        frame.to_parquet(f"{name}.parquet")
        if suffix == "rds":
            embedded_r().r(f'saveRDS(read.csv("{name}.csv", row.names = 1), "{name}.rds")')

    line = f"covariance x.{ours} --outcomes y.{theirs}"
    save(X, "x", ours)
    save(Y, "y", theirs)
    assert_allclose(run(line)[0]["statistic"], MANY)
    save(Y[::-1], "y", theirs)
    table, err = run(line)
    assert table is None and f"row names of y.{theirs}" in err


def test_an_excluded_column_of_identifiers_labels_the_rows(run):
    X.rename_axis("sample").reset_index().to_csv("x.csv")
    line = "covariance x.csv --exclude sample --outcomes"
    Y.T.to_csv("genes.csv")
    assert_allclose(run(f"{line} genes.csv --transpose-outcomes")[0]["statistic"], MANY)
    Y[::-1].T.to_csv("genes.csv")
    Y[::-1].to_csv("y.csv", index_label="sample")
    Y[::-1].rename_axis("sample").reset_index().to_parquet("y.parquet")
    for source in ("genes.csv --transpose-outcomes", "y.csv", "y.parquet"):
        assert "not those of the column 'sample'" in run(f"{line} {source}")[1]


def test_row_numbers_out_of_order_beside_a_file_with_none(run):
    X.to_csv("x.csv", index=False)
    Y.reset_index(drop=True)[::-1].to_csv("y.csv")
    assert "row numbers out of order" in run("covariance x.csv --outcomes y.csv")[1]


def test_columns_that_are_set_aside_can_still_be_excluded(run):
    frame = X.assign(y=Y["y0"], FID=np.arange(N) // 3, IID=X.index, comments=np.nan)
    frame.to_csv("d.csv", index_label="rownames")
    for options in ("", "--exclude rownames IID", "--exclude FID IID comments"):
        assert_allclose(run(f"covariance d.csv --y y {options}")[0]["statistic"], ONE)
    table, err = run("graph d.csv --exclude y")
    assert_allclose(table["statistic"], ct.graph_test(X).table["statistic"])
    assert "'FID', 'IID'" in err and "'comments'" in err


def test_labelled_codes_and_factor(run):
    frame = X.assign(y=Y["y0"], region=np.resize([1, 2, 3], N))
    frame.to_stata("d.dta", write_index=False, value_labels={"region": {1: "N", 2: "S", 3: "E"}})
    assert "--factor" in run("covariance d.dta --y y")[1]
    table, err = run("covariance d.dta --y y --factor region")
    assert {"region2", "region3"} <= set(table["variable"]) and "--factor" not in err


def test_matrix_and_surv_columns_by_name(run):
    embedded_r("survival").r(
        """local({
          from <- read.csv("d.csv", row.names = 1)
          d <- data.frame(y = from$y); d$m <- as.matrix(from[1:3])
          d$s <- survival::Surv(exp(from$y), from$b < 1); saveRDS(d, "d.rds")
        })"""
    )
    assert_allclose(run("covariance d.rds --y y --exclude s")[0]["statistic"], ONE)
    cox = ct.covariance_test(X, np.exp(Y["y0"]), family="cox", status=X["b"] < 1).table
    assert_allclose(run("covariance d.rds --y s --exclude y")[0]["statistic"], cox["statistic"])


def test_true_is_not_taken_for_a_column_in_another_case(run):
    X.assign(y=Y["y0"]).rename(columns={"b": "t"}).to_csv("d.csv")
    assert "poly(a, 2, raw = T)1" in set(
        run("covariance d.csv --formula y~poly(a,2,raw=T)")[0]["variable"]
    )
