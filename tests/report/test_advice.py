"""What prints and plots by default answers the question: which p-value, and which findings."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

import pycovtest as ct

pytestmark = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")

X, Y = ct.datasets.load_diabetes()
RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=(len(Y), 100))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize(
    ("function", "options", "line"),
    [
        (ct.covariance_test, {}, "Calibrated (p_calibrated)."),
        (ct.covariance_test, {"p_adjust": "holm"}, "Calibrated(adj) (p_calibrated_adjusted),"),
        (ct.score_test, {"lambda_": 3}, "Calibrated (p_calibrated)."),
        (ct.max_t_test, {}, "P-value (p_value)."),
        (ct.selective_test, {"steps": 2}, "P-value (p_value)."),
        (ct.debiased_test, {"p_adjust": "BH"}, "P(adjusted) (p_adjusted),"),
        (ct.lasso_inference, {"lambda_": 3}, "P-value (p_value)."),
        (ct.kest, {"steps": 1, "permutations": 9}, "P-value (p_value)."),
    ],
)
def test_a_print_names_the_starred_column_and_its_null(function, options, line):
    result = function(X, Y, **options)
    assert f"Report: {line}" in words(result)
    assert line.startswith(f"{result.summary().starred} (")
    assert words(result).count("Null hypothesis") == 1
    assert words(result.summary()).count("Null hypothesis") == 1


def test_crans_functions_point_to_the_calibrated_p_value():
    for result in (ct.covTest(ct.lars(X, Y), X, Y), ct.lassoscore(Y, X, 3)):
        assert "report p_calibrated from the table" in words(result)
        assert "p_calibrated" in result.table


def test_compare_adds_the_calibrated_p_values_and_stars_each():
    found = ct.compare(X, Y, lambda_=3)
    table = found.by_variable()
    assert [*table.columns[-2:]] == ["covariance_calibrated", "score_calibrated"]
    for name in ("covariance", "score"):
        own = found.tests[name].by_variable()["p_calibrated"]
        assert_allclose(table[f"{name}_calibrated"], own[table.index])
    rows = {line.split()[0]: line.split() for line in str(found).splitlines() if line}
    assert rows["bmi"].count("***") == 2
    assert rows["age"][-1][0].isdigit()


@pytest.mark.parametrize(("word", "printed"), [("BH", "BH"), ("fdr_by", "BY"), ("holm", "holm")])
def test_many_outcomes_print_their_top_findings(word, printed):
    y = NOISE.copy()
    y[:, [77, 91]] += np.outer(X["bmi"], [0.1, 0.2])
    many = ct.max_t_test(X, y, p_adjust=word)
    labels = [line.split()[0] for line in str(many).splitlines() if line.startswith("Y")]
    assert labels[:2] == ["Y92", "Y78"] and len(labels) == 20
    count = (many.table["p_adjusted"] <= 0.05).sum()
    assert f"{count} of 100 tests have P(adjusted) at most 0.05" in words(many)
    assert f"Adjusted by {printed} across" in words(many)
    assert many.to_text().count("\nY") == 100
    assert many._repr_html_().count("<tr>") == 21
    assert many.table["outcome"][0] == "Y1"


def test_the_score_test_draws_its_intervals_by_name_unless_a_qq_plot_is_meant():
    test = ct.score_test(X, Y, lambda_=3)
    assert [label.get_text() for label in test.plot().get_yticklabels()] == [*X.columns]
    others = ct.lassoscore(Y, X, 3), ct.score_test(X, Y, lambda_=3, level=None)
    for ax in (test.plot("qq"), test.plot(log=False), *(other.plot() for other in others)):
        assert ax.get_xlabel().startswith("Expected")


def test_the_waiting_variables_have_their_own_t_tests():
    x = NOISE[:12, :30]
    y = NOISE[:12, 30]
    test = ct.max_t_test(x, y)
    expected = [stats.linregress(column, y).pvalue for column in x.T]
    assert_allclose(np.exp(test.waiting.log_p), expected, rtol=1e-8)
    assert pickle.loads(pickle.dumps(test)).waiting.names == test.waiting.names


def test_the_threshold_of_independent_scores_is_sidaks():
    x = np.linalg.qr(NOISE[:, :8] - NOISE[:, :8].mean(axis=0))[0]
    pairs = [[0, 1], [2, 3], [4, 5], [6, 7]]
    for groups, count in ((None, 8), (pairs, 4)):
        waiting = ct.max_t_test(x, NOISE[:, 8], sigma=1.0, groups=groups).waiting
        assert np.exp(waiting.log_threshold) == pytest.approx(1 - 0.95 ** (1 / count), rel=0.01)


@pytest.mark.parametrize("kind", ["plain", "skewed", "sandwich", "binomial", "groups", "imputed"])
def test_a_point_passes_the_threshold_exactly_when_the_test_rejects(kind):
    verdicts = set()
    for k, size in enumerate(np.linspace(0, 0.4, 8)):
        x = pd.DataFrame(NOISE[:200, :4], columns=[*"abcd"])
        y = size * NOISE[:200, 0] + NOISE[:200, 10 + k]
        options = {"sandwich": {"variance": "sandwich"}, "groups": {"groups": [["a", "b"]]}}
        options = options.get(kind, {})
        if kind == "skewed":
            y = np.exp(y)
        elif kind == "binomial":
            y, options = y > 0, {"family": kind}
        elif kind == "imputed":
            x = [x.assign(d=x["d"] + 0.1 * NOISE[:200, 50 + m]) for m in range(3)]
        test = ct.max_t_test(x, y, **options)
        rejects = bool(test.table["p_value"][0] < 0.05)
        assert (test.waiting.log_p < test.waiting.log_threshold).any() == rejects
        verdicts.add(rejects)
    assert verdicts == {True, False}


def test_one_max_t_step_draws_every_variable_and_more_steps_draw_as_they_did():
    ax = ct.max_t_test(X, Y).plot()
    assert [label.get_text() for label in ax.get_xticklabels()] == [*X.columns]
    assert len(ax.collections[0].get_offsets()) == 10
    wide = ct.max_t_test(NOISE, NOISE[:, 60] + 3 * RNG.normal(size=len(Y))).plot()
    assert wide.texts[0].get_text() == "V61"
    longer = ct.max_t_test(X, Y, steps=3)
    assert len(longer.plot().get_xticklabels()) == 3
    with pytest.raises(ct.InputError, match="steps=1 and a level"):
        longer.plot(type="waiting")
