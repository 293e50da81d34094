"""Formulas drawn from R's grammar: the R package, Python and ``model.matrix`` give one design."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from rsupport import need_r

import pycovtest as ct
from pycovtest.data.prepare import prepare
from pycovtest.notes import collected_warnings

ROWS = 36
VARIABLES = [
    *("a", "b", "k", "m", "g", "h", "`my dose`", "log(b)", "I(a^2)", "I(a + b)", "I(b/100000)"),
    *("factor(k)", "poly(a, 2)", "ns(b, 2)", "scale(a)", "cut(a, 2)", 'ifelse(g == "lo", a, b)'),
    *("(a > 0)", "(k == 2)", "(a + b >= 2)", "(g != 'lo')", "(!(a > 0))", "(a > 0 & b < 2)"),
    *("(a > 0 | k == 1)", "(m <= 0)", "(k %% 2)", "(b %/% 1)", "I(k %in% c(1, 3))"),
]
OPERATORS = ["+", "+", "+", "+", "-", "*", "*", ":", ":", "/", "%in%"]
# Both packages refuse what R would drop without a word, and a model of no columns.
REFUSALS = ("no variable", "no predictors", "drop out")


def data(rng):
    return pd.DataFrame(
        {
            "t": rng.exponential(size=ROWS).round(6),
            "a": rng.normal(size=ROWS).round(3),
            "b": rng.uniform(0.5, 3, ROWS).round(3),
            "k": rng.permutation(np.resize([1, 2, 3], ROWS)),
            "m": np.r_[np.nan, rng.normal(size=ROWS - 2).round(1), np.nan],
            "g": np.resize(["lo", "hi", "mid"], ROWS),
            "h": np.repeat(["on", "off"], ROWS // 2),
            "my dose": rng.uniform(size=ROWS).round(2),
        }
    )


def right_side(rng, variables, depth):
    if not depth:
        return str(rng.choice(variables))
    left, right = (right_side(rng, variables, rng.integers(depth)) for _ in range(2))
    text = f"{left} {rng.choice(OPERATORS)} {right}"
    return str(rng.choice([text, text, f"({text})", f"({text})", f"({text})^2"]))


def formula(rng):
    """With a dot or with strata, since here the dot leaves the columns of strata out."""
    has_strata = rng.random() < 0.3
    extra = ["strata(h)", "strata(k)"] * 5 if has_strata else ["."]
    right = right_side(rng, VARIABLES + extra, 4)
    offset = rng.choice(["", "", "", " + offset(log(b))", " + offset(a) + offset(k)"])
    return f"{'survival::Surv(t)' if has_strata else 't'} ~ {right}{offset}"


def offset_of(design, frame):
    if not design.family.has_sigma:
        return 0.0 if design.outcome.offset is None else design.outcome.offset
    # Least squares has taken it out of y.
    return (frame if design.n == ROWS else frame.dropna())["t"] - design.y


def test_random_formulas_have_one_design(rscript, tmp_path):
    need_r("jsonlite", "survival")
    rng = np.random.default_rng(0)
    frame = data(rng)
    formulas = [formula(rng) for _ in range(200)]
    files = [tmp_path / name for name in ("data.csv", "formulas.txt", "designs.json")]
    frame.to_csv(files[0], index=False, na_rep="NA")
    files[1].write_text("\n".join(formulas) + "\n")
    rscript(Path(__file__).parent / "scripts/designs.R", *files)

    compared = 0
    for text, in_r in zip(formulas, json.loads(files[2].read_text()), strict=True):
        ours, base = in_r["ours"], in_r["base"]
        if "error" in ours:
            assert any(words in ours["error"] for words in REFUSALS), text
        else:
            assert ours["names"] == base["names"], text
            assert_allclose(ours["x"], base["x"], rtol=1e-12, err_msg=text)
            assert_allclose(ours["offset"], base["offset"], err_msg=text)
        try:
            with collected_warnings():
                design = prepare(text, data=frame)
        except ct.InputError as error:
            assert any(words in str(error) for words in REFUSALS), text
            continue
        compared += 1
        assert [*design.names] == ours["names"], text
        products = np.sin(np.arange(1, design.n + 1)) @ design.x
        assert_allclose(products, ours["x"], rtol=1e-9, atol=1e-9, err_msg=text)
        assert_allclose(ours["offset"], offset_of(design, frame), atol=1e-12, err_msg=text)
    assert compared > 180
