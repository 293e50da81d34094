import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from rsupport import embedded_r
from scipy import sparse

import pycovtest as ct
from pycovtest.inputs.design import prepare

TESTS = [
    ct.covariance_test,
    ct.score_test,
    ct.selective_test,
    ct.debiased_test,
    ct.lars,
    ct.tau_lars,
]


@pytest.mark.parametrize("function", TESTS)
def test_every_container_gives_one_table(diabetes, function):
    x, y = diabetes
    expected = function(x, y).table
    for form in (
        (pl.from_pandas(x), pl.Series(y.to_numpy())),
        (x.convert_dtypes(), y.convert_dtypes()),
    ):
        pd.testing.assert_frame_equal(function(*form).table, expected)
    for matrix in (x.to_numpy(), sparse.csr_array(x)):
        assert_allclose(
            function(matrix, y).table.select_dtypes(float), expected.select_dtypes(float), atol=1e-9
        )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda x, y: (x.assign(tc=x["tc"].mask(x.index == 7)), y),
            r"'tc' of x has a missing value \(NA\) in row 7",
        ),
        (lambda x, y: (x.assign(tc=np.inf).to_numpy(), y), "'V5' of x is infinite"),
        (lambda x, y: (x, np.ma.masked_greater(y, 300)), "y has a missing"),
        (lambda x, y: (x, y[1:].to_numpy()), "441 values but x has 442 rows"),
        (lambda x, y: (x, y[::-1]), "indexes of x and y disagree"),
        (lambda x, y: (x.assign(tc=["oops", *x["tc"][1:]]), y), "also the text 'oops'"),
        (lambda x, y: (x.assign(id=[f"p{k}" for k in x.index]), y), "like identifiers"),
        (lambda x, y: (sparse.csr_array((10**5, 10**5)), y), "sparse matrix"),
        (lambda x, y: (np.broadcast_to(1.0, (10**7, 10**6)), y), "needs about 96,000.0 GB"),
    ],
)
def test_bad_data(diabetes, change, words):
    with pytest.raises(ct.InputError, match=words):
        ct.covariance_test(*change(*diabetes))


def mixed_frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"y": rng.normal(size=40), "u": rng.uniform(1, 2, 40), "v.2": rng.normal(size=40)}
    )
    frame = frame.assign(
        g=np.resize(["b", "c", "a"], 40),
        h=np.repeat(["on", "off"], 20),
        ok=rng.random(40) < 0.5,
        id=np.arange(40),
    )
    frame.loc[3, "u"], frame.loc[8, "g"] = np.nan, None
    return frame


def test_factors_and_na_as_in_r():
    test = ct.score_test("y ~ . - id + u:g", data=mixed_frame(), lambda_=0.1, groups="g")
    assert test.data.names == ("u", "v.2", "gb", "gc", "hon", "okTRUE", "u:gb", "u:gc")
    assert test.table["df"].tolist() == [2]
    assert "2 observations deleted due to missingness" in str(test)


@pytest.mark.parametrize(
    "right",
    [
        ". - id",
        "g * h",
        "u:g",
        "g:h + v.2",
        "(u + v.2 + g)^2",
        "h + v.2:h + I(v.2^2) + log(u)",
        "poly(v.2, 2) + ok * h",
        "factor(id %% 3)",
        "g / u",
    ],
)
def test_the_design_is_rs_model_matrix(right, tmp_path):
    ro, frame = embedded_r(), mixed_frame()
    frame.assign(ok=np.where(frame["ok"], "TRUE", "FALSE")).to_csv(
        tmp_path / "d.csv", index=False, na_rep="NA"
    )
    theirs = ro.r(f"function(file) model.matrix(y ~ {right}, read.csv(file))")(
        str(tmp_path / "d.csv")
    )
    ours = prepare(f"y ~ {right}", data=frame)
    assert [name.replace(" ", "") for name in ours.names] == [
        name.replace(" ", "") for name in theirs.colnames
    ][1:]
    assert_allclose(ours.x, np.array(theirs)[:, 1:], atol=1e-12)


def test_names_stay_text_in_formulas(diabetes):
    names = {"bmi": "=1+1", "ltg": "f(x)", "map": "a ~ b", "y": "my y"}
    frame = diabetes.frame.rename(columns=names)
    assert ct.covariance_test("`my y` ~ .", data=frame).table["variable"][:3].tolist() == [
        "=1+1",
        "f(x)",
        "a ~ b",
    ]
    assert prepare("`my y` ~ `f(x)`:`a ~ b`", data=frame).names == ("f(x):a ~ b",)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("y ~ BMI", "Did you mean 'bmi'"),
        ("y ~ . - 1", "intercept"),
        ("y", "not a formula"),
        ("y ~ y + bmi", "among the predictors"),
        ("y ~ bmi +", "Cannot read"),
        ("y ~ nope(bmi)", "Cannot compute"),
    ],
)
def test_bad_formulas(diabetes, formula, words):
    with pytest.raises(ct.InputError, match=words):
        ct.covariance_test(formula, data=diabetes.frame)


def test_arithmetic_in_formulas_is_rs():
    frame = pd.DataFrame({"y": [1.0, 3, 2], "k": [29_000_001, 2, 8], "b": [3.0, 2, 2]})
    found = prepare("y ~ I(k^3) + log(k, b)", data=frame).x
    assert_allclose(found.T, [frame["k"] ** 3.0, np.log(frame["k"]) / np.log(frame["b"])])
    with pytest.raises(ct.InputError, match="logical"):
        prepare("y ~ I((k > 2) + (b > 2))", data=frame)
