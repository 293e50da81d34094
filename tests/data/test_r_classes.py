"""Columns whose class in R gives their numbers a meaning."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from rsupport import embedded_r

import pycovtest as ct
from pycovtest.data.prepare import prepare

START = "set.seed(3); n <- 60; d <- data.frame(a = rnorm(n), e = 1, site = rep(c('u', 'v'), 30))"


@pytest.fixture
def saved(tmp_path):
    def saved(code, *packages):
        """What the code gives, read from an .rds file; and as R holds it."""
        r = embedded_r(*packages).r
        value = r(f"local({{ {START}; {code} }})")
        r["saveRDS"](value, str(tmp_path / "d.rds"))
        return ct.read_table(tmp_path / "d.rds"), value

    return saved


def test_durations_of_different_units_all_count_in_days(saved):
    code = """d$start <- as.difftime(c(NA, 2:n) / 7, units = "weeks")
              d$stop <- as.difftime(24 * (2 * 1:n + 1), units = "hours"); d"""
    with pytest.warns(ct.PycovtestWarning, match="'start' was in weeks, 'stop' was in hours"):
        frame, in_r = saved(code)
    with pytest.warns(ct.PycovtestWarning, match="all count in days"):
        designs = [prepare("Surv(start, stop, e) ~ a", data=data) for data in (frame, in_r)]
    for design in designs:
        assert_allclose(design.outcome.start, np.arange(2, 61))
        assert_allclose(design.y, 2 * np.arange(2, 61) + 1)


def test_durations_of_one_unit_stay_the_numbers_of_r(saved):
    frame, _ = saved("d$stay <- as.difftime(sqrt(1:n), units = 'weeks'); d")
    assert_allclose(prepare("a ~ stay", data=frame).x[:, 0], np.sqrt(np.arange(1, 61)))
    assert frame.attrs["notes"] == ["Durations are in weeks: 'stay'."]


@pytest.mark.parametrize("times", ["t", "t / 3, t"])
def test_the_strata_of_a_surv_are_used(saved, times):
    code = f"""t <- rexp(n, exp(3 * (d$site == 'u')))
               y <- glmnet::stratifySurv(survival::Surv({times}, d$e), d$site)
               list(x = cbind(a = d$a, b = rnorm(n) + (d$site == 'u')), y = y)"""
    frame, in_r = saved(code, "glmnet", "survival")
    r = embedded_r().r
    coxph = r("""function(d) {
        y <- d$y; class(y) <- "Surv"; strata <- survival::strata
        survival::coxph(y ~ d$x[, 2] + strata(attr(d$y, "strata")))$score }""")
    tests = [
        ct.score_test("y ~ b", data=frame, lambda_=0),
        ct.score_test(frame.drop(columns="a"), "y", 0),
        ct.score_test(frame[["b"]].to_numpy(), in_r.rx2("y"), 0),
    ]
    for test in tests:
        assert test.counts.strata == 2
        assert_allclose(test.table["statistic"], coxph(in_r)[0], rtol=1e-6)
    assert ct.score_test("y ~ .", data=frame, lambda_=0).table["variable"].tolist() == ["a", "b"]
    with pytest.raises(ct.InputError, match="strata must not be given as well"):
        ct.score_test(frame, "y", 0, strata=np.arange(60) % 3)


@pytest.mark.parametrize("zone", ["UTC", "America/New_York"])
def test_a_posixlt_column_is_the_same_moment_as_posixct(saved, zone):
    code = f"""text <- rep(c("2020-06-01 10:30:15", "1960-12-31 23:00:00", NA), 20)
               d$lt <- strptime(text, "%Y-%m-%d %H:%M:%S", tz = "{zone}")
               d$ct <- as.POSIXct(d$lt); d$again <- as.POSIXlt(d$ct); d[c("lt", "ct", "again")]"""
    frame, _ = saved(code)
    assert frame["ct"][0] == pd.Timestamp("2020-06-01 10:30:15", tz=zone).tz_convert(None)
    assert frame["lt"].equals(frame["ct"]) and frame["again"].equals(frame["ct"])


@pytest.mark.parametrize(("other", "name"), [("u", "NA"), ("NA", "<NA>")])
def test_the_level_of_add_na_is_a_level(saved, other, name):
    frame, _ = saved(f"d$g <- addNA(factor(rep(c('A', '{other}', NA), 20))); d")
    design = prepare("a ~ g", data=frame)
    assert (design.n, design.names) == (60, (f"g{other}", f"g{name}"))
    assert_allclose(design.x[:, 1], np.arange(60) % 3 == 2)


def test_other_classes_are_read_or_refused_by_name(saved):
    frame, _ = saved("d$day <- .Date(c(Inf, 2932896, 3:n)); d$bytes <- as.raw(1:n); d")
    assert pd.isna(frame["day"][0]) and frame["day"][1] == pd.Timestamp("9999-12-31")
    record = "structure(list(u = 1:n, v = 1:n), class = '{}')"
    code = f"structure(c(d, list(r = {record})), class = 'data.frame', row.names = c(NA, -n))"
    assert saved(code.format("vctrs_rcrd"))[0]["r"][4] == (5, 5)
    with pytest.raises(ct.InputError, match="'r' are of a class"):
        saved(code.format("unknown"))


def test_long_integers_of_bit64_keep_their_digits(saved):
    code = "d$id <- bit64::as.integer64('410000000000000000') + c(NA, 2:n); d"
    frame, _ = saved(code, "bit64")
    assert frame["id"].dropna().tolist() == [41 * 10**16 + k for k in range(2, 61)]
