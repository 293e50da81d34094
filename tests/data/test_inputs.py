import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from rsupport import embedded_r
from scipy import sparse

import pycovtest as ct
from pycovtest.data.arrays import to_floats
from pycovtest.data.formulas.expressions import evaluate
from pycovtest.data.formulas.syntax import parse
from pycovtest.data.prepare import prepare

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
        "I(v.2 > 0 & ok):h + poly(v.2, 2, raw = TRUE)",
        "ifelse(ok, g, h) + scale(id):factor(id > 9)",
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
        ("y ~ I(BMI)", "Did you mean 'bmi'"),
        ("y ~ I(1 < bmi < 2)", "'<' is not expected"),
        ("y ~ I(bmi > 1 && tc > 2)", "'&&' is not expected"),
        ("y ~ I(bmi", "ends too soon"),
        ("y ~ bmi | sex", "not expected"),
        ("y ~ 2:bmi", "holds a number"),
        ("y ~ I(bmi + c(1, 2))", "only follow %in%"),
        ("y ~ sqrt(bmi, tc)", "takes 1 argument"),
        ("y ~ poly(bmi, tc)", "one value is needed"),
        ('y ~ I(bmi > "a")', "only be compared"),
        ("Surv(age, y, sex) ~ bmi", "start must be before"),
        ('Surv(age, sex, type = "left") ~ bmi', "interval censoring are not"),
        ("cbind(age, y) ~ bmi", 'needs family="binomial"'),
        ("y ~ bmi:offset(age)", "cannot be part of an interaction"),
        ("y ~ bmi + strata(sex)", "strata belongs to a Cox or logistic model"),
    ],
)
def test_bad_formulas(diabetes, formula, words):
    with pytest.raises(ct.InputError, match=words):
        ct.covariance_test(formula, data=diabetes.frame)


def test_arithmetic_in_formulas_is_rs():
    frame = pd.DataFrame({"y": [1.0, 3, 2], "k": [29_000_001, 2, 8], "b": [3.0, 2, 2]})
    found = prepare("y ~ I(k^3) + log(k, b)", data=frame).x
    assert_allclose(found.T, [frame["k"] ** 3.0, np.log(frame["k"]) / np.log(frame["b"])])


# Each with its values for a = (1, -2, 5, NA), f = (TRUE, TRUE, FALSE, FALSE), g = (u, v, NA, 1).
EXPRESSIONS = {
    "I(a > 0 & f)": [1, 0, 0, 0],
    "I(a > 2 | !f)": [0, 0, 1, 1],
    "I(!a > 0)": [0, 1, 0, None],
    "I(2 * a%%3)": [2, 2, 4, None],
    "I(6/a%/%2)": [np.inf, -6, 3, None],
    "I(-a^2)": [-1, -4, -25, None],
    "I(2^-a^2 * 2)": [1, 1 / 8, 2**-24, None],
    "I((a > 0) + f)": [2, 1, 1, None],
    "I(-f)": [-1, -1, 0, 0],
    'I(g == "u")': [1, 0, None, 0],
    "I(g == 1)": [0, 0, None, 1],
    'I(g %in% c("u", "v"))': [1, 1, 0, 0],
    "I(a %in% -2:1)": [1, 1, 0, 0],
    "ifelse(a > 0, a, 0)": [1, 0, 5, None],
    "pmax(a, f)": [1, 1, 5, None],
    "log(8 * f + 2 * !f, base = 2)": [3, 3, 1, 1],
}
IN_R = 'a <- c(1, -2, 5, NA); f <- c(TRUE, TRUE, FALSE, FALSE); g <- c("u", "v", NA, "1")'


def value_of(text):
    frame = pd.DataFrame(
        {"a": [1, -2, 5, None], "f": [True, True, False, False], "g": ["u", "v", None, "1"]}
    )
    return to_floats(evaluate(parse(text), frame.__getitem__, frame.index, slice(None)))


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_expressions_follow_rs_precedence_and_its_rules_for_na(text):
    assert_allclose(value_of(text), np.array(EXPRESSIONS[text], dtype=float))
    assert str(parse(text.replace(" ", ""))) == text


def test_random_expressions_have_rs_values_and_names():
    ro, rng = embedded_r(), np.random.default_rng(0)
    in_r = ro.r(f"function(text) {{ {IN_R}; as.double(eval(str2lang(text))) + 0 * (1:4) }}")
    name_in_r = ro.r("function(text) deparse1(str2lang(text))")

    def random(depth):
        if not depth:
            return rng.choice(["a", "f", "2", "3"])
        left, right = (random(rng.integers(depth)) for _ in range(2))
        text = f"{rng.choice(['', '', '', '-', '!'])}{left} {rng.choice([*'+-*&|'])} {right}"
        text += rng.choice(["", "", " %% 3", " %/% 2", "^2", " / 4"])
        return rng.choice([text, text, f"({text})", f"({text} > {left})"])

    for text in [*EXPRESSIONS, *(str(random(4)) for _ in range(300))]:
        assert_allclose(value_of(text), in_r(text), err_msg=text)
        assert str(parse(text)).replace(" ", "") == name_in_r(text)[0].replace(" ", "")


def test_a_survival_outcome_can_be_an_expression():
    frame = mixed_frame()
    for left in ("Surv(id + 1, ok & v.2 > 0)", "Surv(event = ok & v.2 > 0, time = id + 1)"):
        design = prepare(f"{left} ~ . - u - g", data=frame)
        assert design.names == ("y", "hon")
        assert_allclose(design.outcome.status, frame["ok"] & (frame["v.2"] > 0))


def test_numpys_functions_take_constants_and_keep_na():
    assert_allclose(value_of("np.round(a / 3, 1)"), [0.3, -0.7, 1.7, np.nan])
    assert_allclose(value_of("np.where(a > 0, 1, -1)"), [1, -1, 1, np.nan])
    assert_allclose(value_of("I(a - np.nanmax(a))"), [-4, -7, 0, np.nan])
