"""The line that gives n, the rows dropped, the events and the clusters."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pycovtest as ct

pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")


@pytest.fixture
def study():
    rng, rows = np.random.default_rng(0), np.arange(60)
    frame = pd.DataFrame(rng.standard_normal((60, 3)), columns=["a", "b", "y"])
    frame = frame.assign(time=1 + rng.exponential(size=60), case=1 * (rows % 3 == 0))
    return frame.assign(ward=rows // 3, site=rows % 2, w=np.where(rows < 4, 0, 2), wins=rows % 5)


def line(result):
    (found,) = [text for text in str(result).splitlines() if text.startswith("n = ")]
    return found


def test_every_format_has_the_line_once(study):
    study.loc[[0, 1], "a"] = np.nan
    test = ct.covariance_test("Surv(time, case) ~ a + b + strata(site)", data=study, cluster="ward")
    expected = "n = 58 (2 rows dropped), 19 events, 2 strata, 20 clusters"
    assert line(test) == line(pickle.loads(pickle.dumps(test))) == expected
    for text in str(test.summary()), test.to_html(), test.to_markdown(), test.to_latex():
        assert text.count(expected) == text.count("20 clusters") == 1
    assert (test.counts.n, test.counts.dropped, test.counts.events) == (58, 2, 19)


def test_missing_and_weightless_rows_add_up(study):
    study.loc[59, "a"] = np.nan
    test = ct.covariance_test("case ~ a + b", data=study, family="binomial", weights="w")
    assert line(test) == "n = 55 (5 rows dropped), 18 events (36 weighted)"
    assert {"rows_dropped", "zero_weights"} <= {note.code for note in test.notes}


def test_glmpath_keeps_its_weightless_rows(study):
    fit = ct.glmpath(study[["a", "b"]], study["case"], weight=study["w"])
    assert line(fit) == "n = 60 (4 of weight 0), 18 events (36 weighted)"


def test_trials_are_counted(study):
    test = ct.covariance_test("cbind(wins, 4 - wins) ~ a + b", data=study, family="binomial")
    assert line(test) == "n = 60, 120 events in 240 trials"


def test_rows_that_an_adjusted_column_separates_are_dropped(study):
    x = study[["a", "b"]].assign(safe=1.0 * study.index.isin([1, 2, 4]))
    test = ct.covariance_test(x, study["case"], family="binomial", adjust="safe")
    assert line(test) == "n = 57 (3 rows dropped), 20 events"


def test_joined_rows_are_not_dropped(study):
    split = [study.assign(entry=0.0, time=0.5, case=0), study.assign(entry=0.5)]
    rows = pd.concat(split, ignore_index=True)
    test = ct.covariance_test("Surv(entry, time, case) ~ a + b", data=rows)
    assert line(test) == "n = 60 after joining rows, 20 events"


def test_many_outcomes_give_their_range(study):
    x, y = study[["a", "b"]], study[["y", "time"]].copy()
    assert line(ct.covariance_test(x, y)) == "n = 60"
    y.iloc[:5, 0] = np.nan
    test = ct.covariance_test(x, y, cluster=study["ward"])
    assert line(test) == "n = 55 to 60 by outcome, up to 20 clusters"
    y.iloc[-5:, 1] = np.nan
    assert line(ct.covariance_test(x, y)) == "n = 55 for each outcome"


def test_cross_validations_are_counted(study):
    x = study[["a", "b"]]
    assert line(ct.cv_lars(x, study["y"], 2)) == "n = 60"
    assert line(ct.cv_glmpath(x, study["case"], nfold=2)) == "n = 60, 20 events"
