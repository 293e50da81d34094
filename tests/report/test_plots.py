"""What is drawn is the result's own data, and names stay literal."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

import pycovtest as ct
from pycovtest.report import plots

NAME = r"$\a_b$"  # Not valid as mathematics, so drawing it as such fails.
NAMED = {
    "lars": lambda x, y: ct.lars(x, y).plot(),
    "lars_en": lambda x, y: ct.lars_en(x, y, 1).plot(),
    "lars_glm": lambda x, y: ct.lars_glm(x, y > 140).plot(),
    "tau_lars": lambda x, y: ct.tau_lars(x, y).plot(),
    "covariance": lambda x, y: ct.covariance_test(x, y).plot(),
    "intervals": lambda x, y: ct.score_test(x, y, 1).plot("intervals"),
    "score_path": lambda x, y: ct.score_path(x, y).plot(),
    "compare": lambda x, y: ct.compare(x, y, lambda_=1).plot(),
    "selective": lambda x, y: ct.selective_test(x, y).plot(),
    "max_t": lambda x, y: ct.max_t_test(x, y, None).plot(),
    "kest": lambda x, y: ct.kest(x, y, steps=2, permutations=9).plot(),
    "graph_test": lambda x, y: ct.graph_test(x).plot(),
    "matrix": lambda x, y: ct.mbscore(x, 0.1).plot("matrix"),
    "graph": lambda x, y: ct.mbscore(x, 0.1).plot("graph"),
    "many": lambda x, y: ct.score_test(x, np.c_[y, -y], 1).plot(),
    "histogram": lambda x, y: ct.bootstrap_path(x, y > 140, B=3).plot(),
    "pairplot": lambda x, y: ct.bootstrap_path(x, y > 140, B=3).plot("pairplot"),
}


@pytest.fixture
def wide():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((30, 50))
    return x, x[:, :2] @ [3, -2] + rng.standard_normal(30)


def named_lines(ax):
    """The line of each label in the margin, found as a reader finds it: by colour."""
    return {
        text.get_text(): next(line for line in ax.lines if line.get_color() == text.get_color())
        for text in ax.texts
        if text.get_position()[0] > 1
    }


def heights(log_p):
    return -np.asarray(log_p) / np.log(10)


@pytest.mark.parametrize("kind", NAMED)
def test_names_stay_literal(diabetes, kind):
    x = diabetes.x[["bmi", "ltg", "map"]].rename(columns={"bmi": NAME})
    figure = np.ravel(NAMED[kind](x, diabetes.y))[0].figure
    figure.draw_without_rendering()
    assert any(r"\$\a_b\$" in text.get_text() for text in figure.findobj(Text))


def test_each_label_has_its_own_colour_and_coefficients(wide):
    fit = ct.lars(*wide)
    lines = named_lines(fit.plot("lambda"))
    assert len(set(lines.values())) == plots.MAX_LABELS
    for name, line in lines.items():
        assert_allclose(line.get_xdata()[:-1], fit.lambda_)
        assert_allclose(line.get_ydata(), (fit.beta * fit.normx)[:, int(name[1:]) - 1])


@pytest.mark.parametrize("xvar", ["norm", "lambda", "step"])
def test_p_values_point_at_the_knot_where_their_variable_enters(diabetes, xvar):
    test = ct.covariance_test(*diabetes, steps=5)
    ax = test.plot(xvar)
    ax.figure.draw_without_rendering()
    lines, pointers = named_lines(ax), [line for line in ax.lines if not line.get_clip_on()]
    for name, pointer in zip(test.table["variable"], pointers, strict=True):
        knot = lines[name].get_xydata()[np.flatnonzero(lines[name].get_ydata())[0] - 1]
        foot = ax.transAxes.transform(pointer.get_xydata()[0])
        assert foot[0] == pytest.approx(ax.transData.transform(knot)[0])


def test_criteria_run_the_same_way_as_their_paths(diabetes):
    fit, logistic = ct.lars(*diabetes), ct.lars_glm(diabetes.x, diabetes.y > 140)
    cp = fit.plot("lambda", plottype="Cp")
    assert_allclose(cp.lines[0].get_ydata(), fit.Cp)
    assert cp.lines[1].get_xdata()[0] == fit.lambda_[np.argmin(fit.Cp)]
    for ax in cp, fit.plot("lambda"), logistic.plot("lambda"), logistic.plot("lambda", "aic"):
        assert ax.xaxis_inverted()


def test_two_paths_on_one_axes_keep_lambda_falling(diabetes):
    ax, fit = Figure().subplots(), ct.lars(*diabetes)
    assert fit.plot("lambda", ax=fit.plot("lambda", ax=ax)) is ax
    assert ax.xaxis_inverted()


def test_a_missing_cp_is_explained(wide):
    with pytest.raises(ct.InputError, match="cv_lars"):
        ct.lars(*wide).plot(plottype="Cp")


def test_score_path_is_solid_where_selected(diabetes):
    path = ct.score_path(*diabetes)
    ax, order = path.plot(), np.argsort(path.lambda_)
    lines = named_lines(ax)
    assert set(lines) == set(diabetes.x)
    for name, dotted in lines.items():
        solid = ax.lines[list(ax.lines).index(dotted) + 1]
        assert_allclose(dotted.get_ydata(), heights(path.wide("log_p_calibrated")[name])[order])
        assert (np.isfinite(solid.get_ydata()) == path.wide("selected")[name].iloc[order]).all()


def test_intervals_are_the_tables_and_say_what_is_left_out(wide):
    test = ct.score_test(*wide, 0.5)
    ax = test.plot("intervals", scale="x")
    rows = test.table.set_index("variable").loc[[t.get_text() for t in ax.get_yticklabels()]]
    assert "most significant 30 of 50" in ax.get_title()
    assert rows["log_p"].max() == test.table["log_p"].nsmallest(30).max()
    assert_allclose(ax.collections[1].get_offsets()[:, 0], rows["estimate"])
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_allclose(ends, np.clip(rows[["lower", "upper"]], *ax.get_xlim()))


def test_comparison_shows_every_p_value_clear_of_the_legend(diabetes):
    result = ct.compare(*diabetes, lambda_=1)
    ax = result.plot(type="variables")
    ax.figure.draw_without_rendering()
    for line, log_p in zip(ax.lines, result.logs.values(), strict=False):
        assert_allclose(line.get_ydata(), heights(log_p))
        assert ax.transData.transform(line.get_xydata())[:, 1].max() < ax.bbox.y1 - 5
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


def test_comparison_draws_the_papers_three_panels(diabetes):
    result = ct.compare(diabetes.x.iloc[:, :3], diabetes.y, lambda_=1)
    first, table = result.plot(), result.table
    pairs = ["score", "multiple"], ["score", "simple"], ["simple", "multiple"]
    assert first is first.figure.axes[0]
    for ax, pair in zip(first.figure.axes, pairs, strict=True):
        assert_allclose(ax.lines[0].get_xydata(), -np.log10(table[pair]))
        assert [ax.get_xlabel().split()[0].lower(), ax.get_ylabel().split()[0].lower()] == pair
    *three, one, other = Figure().subplots(1, 5)
    assert result.plot(three, log=False) is three[0]
    assert_allclose(three[2].lines[0].get_xydata(), table[["simple", "multiple"]])
    assert result.plot(one) is one and one.get_title() == "P-values by test"
    with pytest.raises(ct.InputError, match="needs 3 Axes"):
        result.plot(other, type="pairs")


def test_long_names_are_shortened_but_stay_distinct():
    twins = [f"{'a' * 20}{k}{'z' * 20}" for k in (1, 2)]
    assert plots.shortened([*twins, "b" * 40]) == [*twins, f"{'b' * 13}...{'b' * 13}"]


def test_a_naive_p_value_that_underflows_is_still_drawn():
    x = np.random.default_rng(0).standard_normal((400, 3))
    test = ct.max_t_test(x[:, :2], 100 * x[:, 0] + x[:, 2], level=None)
    assert test.table["p_naive"][0] == 0
    assert test.plot().lines[1].get_ydata()[0] > 300


def test_graph_draws_each_significant_pair_once(diabetes):
    test = ct.mbscore(diabetes.x, 0.1)
    significant = test.p_model <= 0.01
    ax = test.plot("graph", alpha=0.01)
    nodes = [tuple(point) for point in ax.collections[0].get_offsets()]
    edges = sorted([nodes.index(tuple(end)) for end in line.get_xydata()] for line in ax.lines)
    assert edges == np.argwhere(np.triu(significant | significant.T)).tolist()
    cells = test.plot("matrix").images[0].get_array().filled(np.nan)
    assert_allclose(10**-cells, test.p_model, atol=1e-300)


def test_a_graph_without_edges_keeps_its_nodes(wide):
    ax = ct.mbscore(wide[0][:, :4], 0.1).plot("graph", alpha=1e-12)
    assert not ax.lines
    assert [text.get_text() for text in ax.texts] == ["V1", "V2", "V3", "V4"]


def test_an_empty_path_draws_only_the_zero_line():
    with pytest.warns(ct.PycovtestWarning, match="No variable enters"):
        fit = ct.lars([[1.0], [-1.0], [1.0], [-1.0]], [1.0, 1.0, -1.0, -1.0])
    ax = fit.plot()
    ax.figure.draw_without_rendering()
    assert len(ax.lines) == 1 and not ax.texts


def test_a_single_p_value_has_its_band():
    ax = ct.qqpval([0.2], log=False)
    assert_allclose(ax.lines[-1].get_xydata(), [[0.5, 0.2]])
    assert_allclose(ax.collections[-1].get_segments()[0][:, 1], [0.025, 0.975])
