"""Formulas against R's own ``model.matrix`` and ``terms``, and their limits."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from rsupport import embedded_r

import pycovtest as ct
from pycovtest.data.formulas.algebra import expand
from pycovtest.data.formulas.functions import FUNCTIONS
from pycovtest.data.formulas.syntax import Node, parse
from pycovtest.data.prepare import prepare
from pycovtest.notes import Notes, collected_warnings

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "y": RNG.normal(size=60),
        "a": RNG.normal(size=60).round(3),
        "b": RNG.uniform(1, 3000, 60).round(2),
        "k": RNG.integers(1, 5, 60),
        "m": np.r_[np.nan, RNG.normal(size=58).round(1), np.nan],
        "g": np.resize(["lo", "hi", "mid"], 60),
        "h": np.repeat(["on", "off"], 30),
    }
)
WIDE = pd.DataFrame(RNG.normal(size=(12, 31)), columns=["y", *(f"x{j}" for j in range(1, 31))])

AS_IN_R = [
    *("ns(a)", "ns(a, 2)", "ns(b, df = 5)", "splines::ns(m, 3)", "ns(a, 4, intercept = T)"),
    *("ns(a, knots = c(-0.5, 0.5))", "ns(a, 3, Boundary.knots = c(-1, 1))", "ns(k, 2)"),
    *("ns(a, knots = quantile(a, (1:3)/4))", "ns(a, knots = 0):h", "ns(a, 3) * g"),
    *("bs(a)", "bs(b, df = 6)", "splines::bs(m, 5)", "bs(a, degree = 1, knots = c(0, 1))"),
    *("bs(a, df = 5, intercept = TRUE)", "bs(a, 5, Boundary.knots = c(-1, 1))", "bs(k, 4)"),
    *("bs(a, knots = c(0, 0), deg = 2)", "poly(a, degree = 3)", "poly(a, 2, raw = T)"),
    *("cut(a, 3)", "cut(b, 4)", "cut(b, 4, dig.lab = 5)", "cut(m, c(-Inf, 0, 1, Inf))"),
    *("cut(k, c(1, 2, 4))", "cut(k, c(1, 2, 4), include.lowest = TRUE)", "cut(k, 3)"),
    *("cut(k, c(4, 1, 2), right = F, include.lowest = T)", "cut(a, 3, labels = FALSE)"),
    *('cut(a, c(-9, 0, 9), labels = c("low", "high"))', "cut(b, seq(0, 3000, by = 1000))"),
    *("cut(a, quantile(a), include.lowest = TRUE)", "cut(a/1e+05 + 1, 2)", "cut(k, 0:4)"),
    *('relevel(factor(g), ref = "mid")', "relevel(factor(k), 3)", 'relevel(factor(k), "2"):a'),
    *('factor(g, levels = c("lo", "mid", "hi"))', "factor(k, c(4, 2, 1))", "as.factor(k)"),
    *('factor(k, levels = 1:4, labels = c("u", "v", "v", "w"))', 'factor(h, labels = "L")'),
    *("as.numeric(factor(g))", "as.numeric(a > 0)", "as.numeric(as.character(k))"),
    *('as.numeric(factor(g, c("mid", "lo", "hi")))', "as.integer(b)", "is.na(m)"),
    *("interaction(g, h)", 'interaction(k, h, sep = "_", lex.order = TRUE)'),
    *("interaction(a > 0, a > 1, drop = TRUE)", "I((a - mean(a))/sd(a))", "I(a > median(a))"),
    *("I(m - mean(m, na.rm = TRUE))", "I(b/max(b))", "scale(m)", "scale(a, center = FALSE)"),
    *("scale(a, scale = F)", "scale(b, 100, 50)", "scale(b, TRUE, FALSE)", "scale(poly(a, 2))"),
    *("sin(2 * pi * a)", "ifelse(a > 0, T, F)", "round(a, 2)", "round(b, -2)", "ceiling(a)"),
    *(
        "pmax(a, m, 0, na.rm = TRUE)",
        "I(b/100000)",
        "I(a^2L)",
        "a + (b > 1500)",
        "stats::poly(a, 2)",
    ),
    *("a - -b", "a + b + -b", "a * (1 + b)", "(1 + a + g)^2", "a - (b - 1)", "0 + a + 1", "-b + a"),
    *("a %in% g", "g + (a + b) %in% g", "(g + h)/a", "b:a + . - m", "g:h:a + g:h", "(a + g:h)^2"),
]


@pytest.fixture(scope="module")
def model_matrix(tmp_path_factory):
    ro, file = embedded_r(), tmp_path_factory.mktemp("formulas") / "d.csv"
    FRAME.to_csv(file, index=False, na_rep="NA")
    build = ro.r(
        """function(text, file) {
          formula <- as.formula(text, env = asNamespace("splines"))
          d <- read.csv(file)
          if (grepl("- m", text, fixed = TRUE) && grepl(" . ", text, fixed = TRUE)) d$m <- 0
          suppressWarnings(model.matrix(formula, d))[, -1, drop = FALSE]
        }"""
    )
    return lambda text: build(text, str(file))


@pytest.mark.parametrize("right", AS_IN_R)
def test_columns_and_names_are_rs(model_matrix, right):
    ours, theirs = prepare(f"y ~ {right}", data=FRAME), model_matrix(f"y ~ {right}")
    assert [*ours.names] == list(theirs.colnames)
    assert_allclose(ours.x, np.array(theirs), rtol=1e-10, atol=1e-12)


def test_random_formulas_have_rs_terms_in_rs_order():
    in_r = embedded_r().r(
        """function(text) {
          d <- data.frame(y = 1, a = 1, b = 1, c = 1)
          found <- suppressWarnings(terms(as.formula(text), data = d))
          c(attr(found, "intercept"), attr(found, "term.labels"))
        }"""
    )
    rng, compared = np.random.default_rng(0), 0

    def random(depth):
        if not depth:
            return rng.choice([*"abcde." * 5, "1", "0", "-a", "-1"])
        symbol = rng.choice(["+", "+", "+", "-", "*", "*", ":", "/", "%in%"])
        text = f"{random(rng.integers(depth))} {symbol} {random(rng.integers(depth))}"
        return rng.choice([text, f"({text})", f"({text})", f"({text})^{rng.integers(2, 5)}"])

    for text in (str(random(5)) for _ in range(600)):
        intercept, *theirs = in_r(f"y ~ {text}")
        try:
            ours = expand(parse(text), lambda: [Node("column", name) for name in "abc"], Notes())
        except ct.InputError as error:
            assert "no variable" in str(error) or intercept == "0", text
            continue
        compared += 1
        assert ("1", [":".join(map(str, term)) for term in ours]) == (intercept, theirs), text
    assert compared > 300


@pytest.mark.parametrize(
    ("right", "words"),
    [
        ("b + 1/a", "Put arithmetic in I"),
        ("a^b", "power of terms"),
        ("ns(pmax(a, 0), 4)", "many values are tied"),
        ("ns(a, 3, knot.s = 1)", "no argument knot.s"),
        ("bs(a, df = 2)", "from 3 to"),
        ("poly(k, 4)", "less than the number"),
        ("poly(a, 1e9, raw = TRUE)", "whole number from 1"),
        ("cut(a, c(0, 0, 1))", "different numbers"),
        ('cut(a, 3, labels = c("u", "v"))', "2 labels for 3"),
        ('relevel(g, "top")', "one of the levels"),
        ("relevel(k, 2)", "needs a factor"),
        ('factor(g, levels = c("LO", "HI"))', "no value is among"),
        ("as.numeric(g)", "holds no numbers"),
        ("I(m - mean(m))", "na.rm = TRUE"),
        ("mgcv::ns(a)", "not among the functions"),
        ("a - nope", "no column 'nope'"),
        ("a + ridge(b, theta = 1)", "lose its penalty"),
        ("survival::pspline(a)", "lose its penalty"),
        ("a + frailty.gamma(k)", "no random effects"),
        ("a + (1 | k)", "no random effects"),
        ("a + (b | k)", "no random effects"),
        ("a * offset(b)", "part of an interaction"),
    ],
)
def test_a_refusal_names_its_cause(right, words):
    with pytest.raises(ct.InputError, match=words):
        prepare(f"y ~ {right}", data=FRAME)


def test_a_minus_sign_that_removes_nothing_gets_a_note():
    assert [note.code for note in prepare("y ~ a + b + -b", data=FRAME).notes] == ["not_removed"]
    assert not prepare("y ~ a - -b", data=FRAME).notes


def test_a_column_comes_before_a_constant_of_its_name():
    frame = FRAME.rename(columns={"a": "T", "b": "pi"})
    assert_allclose(prepare("y ~ T + I(2 * pi)", data=frame).x, FRAME[["a", "b"]] * [1, 2])


def test_ordered_factors_get_dummies_and_a_note():
    frame = FRAME.assign(g=pd.Categorical(FRAME["g"], ["lo", "mid", "hi"], ordered=True))
    for design in (prepare("y ~ g", data=frame), prepare(frame[["g"]], frame["y"])):
        assert design.names == ("gmid", "ghi")
        assert [(note.code, note.is_warning) for note in design.notes] == [
            ("ordered_factor", False)
        ]


def test_large_formulas_are_built():
    eight = " + ".join(WIDE.columns[1:9])
    design = prepare(f"y ~ ({eight})^8", data=WIDE)
    assert design.p == 255
    assert_allclose(design.x[:, -1], WIDE.iloc[:, 1:9].prod(axis=1))
    assert prepare(f"y ~ ({eight})^1000000000", data=WIDE).names == design.names
    assert prepare("y ~ .^3", data=WIDE).p == 30 + 435 + 4060
    total = prepare(f"y ~ I({' + '.join(['x1'] * 1500)})", data=WIDE)
    assert_allclose(total.x[:, 0], 1500 * WIDE["x1"])
    assert prepare(f"y ~ {'abs(' * 99}x1{')' * 99}", data=WIDE).p == 1


@pytest.mark.parametrize(
    ("right", "words"),
    [
        (".^10", "too many interactions"),
        (" * ".join(WIDE.columns[1:]), "too many interactions"),
        ("(" * 5000 + "x1" + ")" * 5000, "nested more than 100"),
        ("-" * 5000 + "x1", "nested more than 100"),
        ("I(x1" + "^2" * 5000 + ")", "nested more than 100"),
        ("x1 + " * 300_000 + "x2", "the limit is 1,000,000"),
    ],
    ids=range(6),
)
def test_limits(right, words):
    with pytest.raises(ct.InputError, match=words):
        prepare(f"y ~ {right}", data=WIDE)


ATOMS = st.sampled_from(
    [
        *FRAME,
        *[
            "0",
            "1",
            "2",
            "2.5",
            "1e9",
            "1e999",
            "T",
            "NA",
            "Inf",
            "pi",
            ".",
            "'lo'",
            "''",
            "c()",
            "c(1,2)",
            "1:3",
            "poly(a,2)",
            "`no`",
        ],
    ]
)
KEYWORDS = st.sampled_from(
    [""] * 12
    + [
        f"{name} = "
        for name in ["df", "knots", "levels", "labels", "ref", "na.rm", "center", "drop", "x"]
    ]
)
NAMES = st.sampled_from([*FUNCTIONS, "", "Surv", "np.round", "np.where", "np.zeros", "np.sort"])
SYMBOLS = st.sampled_from(
    ["+", "+", "-", "*", ":", "/", "^", "%in%", "%%", ">", "==", "&", "|", "~", ",", "$"]
)
EXPRESSIONS = st.recursive(
    ATOMS,
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, SYMBOLS, inner),
        st.builds("{}{}".format, st.sampled_from("-!+"), inner),
        st.builds(
            lambda name, parts: f"{name}({', '.join(map(''.join, parts))})",
            NAMES,
            st.lists(st.tuples(KEYWORDS, inner), max_size=3),
        ),
    ),
    max_leaves=6,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(st.just("y") | EXPRESSIONS, EXPRESSIONS | st.text("ab1.()`'\"\\+-*:^%,= é~", max_size=12))
def test_any_text_gives_a_design_or_an_input_error(left, right):
    before = FRAME.copy()
    try:
        with collected_warnings():
            design = prepare(f"{left} ~ {right}", data=FRAME)
    except ct.InputError as error:
        assert len(str(error)) > 20
    else:
        assert np.isfinite(design.x).all() and design.shape == (len(design.y), len(design.names))
    assert FRAME.equals(before)


def test_strata_in_an_interaction_give_each_stratum_its_own_slope():
    frame = FRAME.assign(t=FRAME["b"], e=1)
    design = prepare("Surv(t) ~ a * strata(k)", data=frame)
    assert design.names == ("a", *(f"a:strata(k)k={k}" for k in (2, 3, 4)))
    assert_allclose(design.x[:, 1], frame["a"] * (frame["k"] == 2))
    assert design.outcome.strata.tolist() == (frame["k"] - 1).tolist()
    assert design.outcome.status.all()
    nested = prepare("Surv(t, e) ~ a:strata(h, g)", data=frame)
    assert nested.names[:2] == ("a:strata(h, g)off, hi", "a:strata(h, g)off, lo")
    assert nested.p == nested.counts.strata == 6


def test_as_in_r_a_minus_sign_leaves_an_offset_in():
    with pytest.warns(ct.PycovtestWarning, match="added whatever sign"):
        design = prepare("y ~ a - offset(b)", data=FRAME)
    assert_allclose(design.y, FRAME["y"] - FRAME["b"])


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_the_date_cells_of_a_file_subtract(tmp_path, suffix):
    days = np.arange(60) * 7 % 59 + 1.5
    entry = pd.Series(pd.date_range("2020-01-01", periods=60))
    frame = pd.DataFrame(
        {"a": FRAME["a"], "entry": entry, "exit": entry + pd.to_timedelta(days, "D")}
    )
    frame.loc[3, "exit"] = pd.NaT
    file = tmp_path / f"dates{suffix}"
    (frame.to_csv if suffix == ".csv" else frame.to_excel)(file, index=False)
    design = prepare("Surv(exit - entry) ~ .", data=ct.read_table(file))
    assert design.names == ("a",)
    assert_allclose(design.y, np.delete(days, 3))


@pytest.mark.parametrize("cell", ["03/04/2020", "2020-02-30", "unknown"])
def test_a_date_that_cannot_be_told_is_refused(cell):
    frame = FRAME.assign(entry="2020-01-01", exit=["2020-06-01"] * 59 + [cell])
    with pytest.raises(ct.InputError, match=f"'{cell}' is not a date"):
        prepare("Surv(exit - entry) ~ a", data=frame)


@pytest.mark.parametrize(
    ("old", "new"), [("I(a * 100000)", "I(a * 1e+05)"), ("I(b * 0.0001):a", "I(b * 1e-04):a")]
)
def test_a_column_answers_to_its_name_with_the_numbers_written_out(old, new):
    def run(**options):
        with collected_warnings():
            return ct.score_test(f"y ~ k + {old}", data=FRAME, lambda_=0.01, **options)

    test = run()
    assert test.table["variable"].tolist() == ["k", new]
    for table in (test.by_variable(), test.confint()):
        assert old in table.index
        assert table.loc[old].equals(table.loc[new])
        assert table.loc[[old]].to_numpy().tolist() == table.loc[[new]].to_numpy().tolist()
    assert test.confint(old).equals(test.confint(new))
    for option in ("subset", "adjust", "groups"):
        assert (
            run(**{option: [old]}).table["p_value"].equals(run(**{option: [new]}).table["p_value"])
        )
    with collected_warnings():
        path = ct.covariance_test(f"y ~ k + {old}", data=FRAME).by_variable()
    assert path.loc[old, "variable"] == new
