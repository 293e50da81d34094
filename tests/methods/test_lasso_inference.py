"""lasso_inference against its definition: the selection is made again along each line."""

import pickle

import numpy as np
import oracles
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pycovtest as ct
from pycovtest.methods.lasso_inference import selection
from pycovtest.methods.lasso_inference.region import FOR_MOVING_LAMBDA, selected_region
from pycovtest.methods.lasso_inference.statistic import Hybrid

FAMILIES = ["gaussian", "binomial", "poisson", "cox"]
quiet = pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")


def places(table):
    return [int(name[1:]) - 1 for name in table["variable"]]


def share_below(z, gaps, theta=0.0, df=None):
    """P(T < z), outside some gaps. With df, each limit is moved as the manual has it."""

    def cdf(a):
        a, value = a - theta, z - theta
        if df is None:
            return stats.norm.cdf(a)
        room = value**2 + df - a**2
        return stats.t.cdf(a * np.sqrt(df / room), df) if room > 0 else float(a > 0)

    lost = [(cdf(high) - cdf(low), high <= z) for low, high in gaps]
    return (cdf(z) - sum(m for m, is_below in lost if is_below)) / (1 - sum(m for m, _ in lost))


def two_sided(z, gaps, df=None):
    below = share_below(z, gaps, df=df)
    return 2 * min(below, 1 - below)


def gaps_on_a_grid(is_selected, grid):
    step = grid[1] - grid[0]
    return [(t - step / 2, t + step / 2) for t in grid if not is_selected(t)]


@pytest.mark.parametrize("sigma", [1.1, None])
@pytest.mark.parametrize("lambda2", [0.0, 0.3])
def test_least_squares_at_a_fixed_lambda_is_the_formula(sigma, lambda2):
    x, y = oracles.gaussian(1, n=50, p=7, strength=0.4)
    z, y, df = oracles.scaled(x, np.sqrt(50)), y - y.mean(), None if sigma else 42
    table = ct.lasso_inference(z, y, 0.06, sigma=sigma, lambda2=lambda2).table
    coef = oracles.lasso(z, y, 50 * 0.06, 50 * lambda2)
    assert places(table) == np.flatnonzero(coef).tolist() and len(table) > 2
    assert_allclose(table["coefficient"], coef[coef != 0])
    estimates, squares = np.linalg.lstsq(z, y, rcond=None)[:2]
    sd = sigma or np.sqrt(squares[0] / df)
    for j, row in zip(places(table), table.itertuples(), strict=True):
        error, others = sd * np.sqrt(np.linalg.inv(z.T @ z)[j, j]), np.delete(z, j, axis=1)
        score = z[:, j] @ (y - others @ oracles.lasso(others, y, 50 * 0.06, 50 * lambda2))
        value, per_score = estimates[j] / error, error / sd**2
        gaps = [(value - (3 + score) * per_score, value + (3 - score) * per_score)]
        assert (row.estimate, row.std_error) == pytest.approx((estimates[j], error))
        assert row.p_value == row.p_term == pytest.approx(two_sided(value, gaps, df), rel=1e-6)
        tails = [share_below(value, gaps, end / error, df) for end in (row.lower, row.upper)]
        assert tails == pytest.approx([0.975, 0.025], rel=1e-6)


@quiet
def test_with_clusters_y_moves_along_their_shares_of_the_estimate():
    x, y = oracles.gaussian(1, n=60, p=4, strength=0.3)
    z, y, cluster = oracles.scaled(x, np.sqrt(60)), y - y.mean(), np.arange(60) // 3
    table = ct.lasso_inference(z, y, 0.1, cluster=cluster).table
    df = ct.debiased_test(z, y, cluster=cluster).table["df"]
    directions = np.linalg.pinv(z)
    residual = y - z @ (directions @ y)
    assert len(table) > 1
    for j, row in zip(places(table), table.itertuples(), strict=True):
        move = residual * np.bincount(cluster, directions[j] * residual)[cluster]
        move *= row.std_error / (directions[j] @ move)
        others = np.delete(z, j, axis=1)

        def beyond(t, bar, j=j, row=row, move=move, others=others):
            moved = y + (t - row.statistic) * move
            return z[:, j] @ (moved - others @ oracles.lasso(others, moved, 6.0)) - bar

        gap = [optimize.brentq(beyond, -30, 30, args=(bar,)) for bar in (-6.0, 6.0)]
        assert row.p_value == pytest.approx(two_sided(row.statistic, [gap], df[j]), rel=1e-4)


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_other_families_at_a_fixed_lambda_are_the_formula(family):
    x, eta, rng = oracles.problem(2, n=150, p=5, strength=0.35)
    data, z = oracles.outcome(family, eta, rng), oracles.scaled(x, np.sqrt(150))
    table = ct.lasso_inference(z, lambda_=0.02, **data).table
    coef = oracles.glm_lasso(z, 3.0, **data)[1][:5]
    assert places(table) == np.flatnonzero(coef).tolist() and len(table) > 2
    estimates, columns, _, w = oracles.unpenalized(z, **data)
    variances = np.linalg.inv(columns.T @ w @ columns).diagonal()
    for j, row in zip(places(table), table.itertuples(), strict=True):
        without = oracles.glm_lasso(np.delete(z, j, axis=1), 3.0, **data)[0]
        score = z[:, j] @ oracles.derivatives(without, **data)[0]
        error = np.sqrt(variances[j] * row.dispersion)
        value, per_score = estimates[j] / error, variances[j] / error
        gaps = [(value - (3 + score) * per_score, value + (3 - score) * per_score)]
        assert row.p_value == pytest.approx(two_sided(value, gaps), rel=1e-5)


@pytest.mark.parametrize(
    ("rule", "options"),
    [
        ("cv", {}),
        ("cv1se", {}),
        ("cv", {"folds": np.arange(60) % 4, "adjust": [5], "weights": 1.0 + np.arange(60) % 3}),
    ],
)
@quiet
def test_the_search_finds_where_cross_validation_selects_again(rule, options):
    x, y = oracles.gaussian(5, n=60, p=6, strength=0.45 if rule == "cv" else 0.9)
    options = {"folds": 4, "sigma": 1.0} | options
    found = ct.lasso_inference(x, y, rule, **options)
    fixed = ct.lasso_inference(x, y, found.lambda_, **options).table
    k = np.argmax(np.abs(np.log(found.table["p_value"] / fixed["p_value"])))
    row, j = found.table.iloc[k], places(found.table)[k]
    root = np.sqrt(options.get("weights", np.ones(60)))
    others = np.delete(np.c_[x, np.ones(60)], j, axis=1)
    u = x[:, j] - others @ np.linalg.lstsq(others * root[:, None], x[:, j] * root, rcond=None)[0]

    def is_selected(t):
        moved = y + (t - row["statistic"]) * row["std_error"] * u
        again = ct.score_test(x, moved, rule, subset=[j], level=None, **options).by_variable()
        return again["selected"][row["variable"]]

    gaps = gaps_on_a_grid(is_selected, np.arange(-4.5, 4.5, 0.1))
    assert row["p_value"] == pytest.approx(two_sided(row["statistic"], gaps), rel=0.2)
    assert abs(np.log(row["p_value"] / fixed["p_value"][k])) > 0.4


def study(seed=0, n=240, noise=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"a": rng.standard_normal(n), "b": rng.standard_normal(n)})
    frame["site"] = rng.choice(list("pqrs"), n, p=[0.4, 0.3, 0.2, 0.1])
    frame["arm"] = rng.choice(list("uv"), n)
    frame["grade"] = rng.choice(list("xyz"), n)
    eta = 0.4 * frame["a"] + 0.9 * (frame["site"] == "p") + 0.3 * (frame["grade"] == "z")
    names = [f"n{k}" for k in range(noise)]
    return frame.join(pd.DataFrame(rng.standard_normal((n, noise)), columns=names)), eta, rng


def releveled(frame):
    orders = {"site": "rspq", "arm": "vu", "grade": "zxy"}
    return frame.assign(**{k: pd.Categorical(frame[k], list(v)) for k, v in orders.items()})


@quiet
@pytest.mark.parametrize(
    ("family", "right", "noise"),
    [
        *((family, ". - status", 0) for family in FAMILIES),
        ("gaussian", "a * site + arm * grade + b", 0),
        ("gaussian", ". - status", 90),
    ],
)
def test_no_reference_level_changes_the_selection_or_a_joint_p_value(family, right, noise):
    frame, eta, rng = study(n=70 if noise else 240, noise=noise)
    data = oracles.outcome(family, eta.to_numpy() * (2 if noise else 1), rng)
    frame = frame.assign(y=data["y"], status=data.get("status", 1.0))
    formula = f"{'Surv(y, status)' if family == 'cox' else 'y'} ~ {right}"
    one, other = (
        ct.lasso_inference(formula, data=each, family=family, folds=4)
        for each in (frame, releveled(frame))
    )
    assert one.lambda_ == pytest.approx(other.lambda_)
    assert one.not_selected == other.not_selected and "site" in set(one.table["term"])
    terms = [each.table.groupby("term")["p_term"].first() for each in (one, other)]
    joint = one.table["term"][one.table["df_term"] > 1].unique() if noise else terms[0].index
    assert_allclose(terms[0][joint], terms[1][joint], rtol=1e-5)
    assert (one.references["site"], other.references["site"]) == ("p", "r")


def test_a_factor_has_a_column_for_every_level_and_a_truncated_chi():
    frame, eta, rng = study(1, n=90)
    y = (0.6 * eta + rng.standard_normal(90)).to_numpy()
    found = ct.lasso_inference("y ~ a + site", data=frame.assign(y=y), lambda_=0.12, sigma=1.0)
    rows = found.table[found.table["term"] == "site"]
    levels = pd.get_dummies(frame["site"]).to_numpy(dtype=float)
    z = oracles.scaled(np.c_[frame["a"], levels], np.sqrt(90))
    coef = oracles.lasso(z, y - y.mean(), 90 * 0.12)[1:] / levels.std(axis=0)
    assert_allclose(rows["coefficient"], coef[1:] - coef[0], atol=1e-9)

    def rest(columns):
        return y - columns @ np.linalg.lstsq(columns, y, rcond=None)[0]

    along = rest(np.c_[z[:, 0], np.ones(90)]) - rest(np.c_[z[:, 0], levels])
    length = np.linalg.norm(along)

    def excess(t):
        moved = y - y.mean() + (t / length - 1) * along
        scores = z[:, 1:].T @ (moved - z[:, :1] @ oracles.lasso(z[:, :1], moved, 90 * 0.12))
        return np.abs(scores).max() - 90 * 0.12

    expected = stats.chi.sf(length, 3) / stats.chi.sf(optimize.brentq(excess, 0, length), 3)
    assert_allclose(rows["p_term"], expected, rtol=1e-6)
    assert expected > 1.2 * stats.chi.sf(length, 3) and (rows["df_term"] == 3).all()


def test_splines_and_polynomials_are_whole_terms():
    frame, eta, rng = study()
    frame["y"] = eta + frame["b"] ** 2 + rng.standard_normal(240)
    found = ct.lasso_inference("y ~ poly(b, 3) + ns(a, 2) + arm", data=frame, lambda_=0.2)
    assert found.table["term"].tolist() == ["poly(b, 3)"] * 3 + ["ns(a, 2)"] * 2
    assert (found.table["coefficient"] == 0).any() and found.not_selected == ("arm",)
    assert found.select() == ["poly(b, 3)", "ns(a, 2)"]


@quiet
@pytest.mark.parametrize("seed", range(24))
def test_intervals_are_finite_and_agree_with_their_p_values(seed):
    rng = np.random.default_rng(seed)
    family, n = FAMILIES[seed % 4], 60
    x, eta, _ = oracles.problem(seed, n=n, p=(5, 70)[seed % 3 == 0], strength=0.5)
    choices = [
        {},
        {"weights": rng.integers(1, 4, n)},
        {"cluster": np.arange(n) // 2},
        {"offset": rng.random(n), "adjust": [4]},
        {"strata": np.arange(n) % 2} if family == "cox" else {"lambda2": 0.2},
    ]
    data = oracles.outcome(family, eta, rng) | choices[seed % 5]
    before = x.copy()
    found = ct.lasso_inference(x, lambda_=("cv", 0.05)[seed % 7 > 1], folds=3, level=0.8, **data)
    table = found.table
    assert np.array_equal(x, before) and np.isfinite(table[["lower", "upper", "log_p"]]).all(
        axis=None
    )
    assert ((table["lower"] > 0) | (table["upper"] < 0)).equals(table["p_value"] < 0.2)
    data.pop("lambda2", None)
    naive = ct.debiased_test(x, **data).by_variable().loc[table["variable"]]
    assert_allclose(table[["estimate", "p_naive"]], naive[["estimate", "p_value"]])


@quiet
def test_on_wide_data_the_line_moves_the_other_columns_too():
    x, y = oracles.gaussian(3, n=40, p=50, strength=0.8)
    z, y = oracles.scaled(x, np.sqrt(40)), y - y.mean()
    table = ct.lasso_inference(z, y, 0.3).table
    residuals = ct.debiased_test(z, y).nodewise.residuals
    for j, row in [*zip(places(table), table.itertuples(), strict=True)][:3]:

        def is_selected(t, j=j, row=row):
            moved = y + (t - row.statistic) * row.std_error * residuals[:, j]
            return ct.score_test(z, moved, 0.3, subset=[j], level=None).table["selected"][j]

        df = ct.debiased_test(z, y, subset=[j]).table["df"][0]
        grid = np.arange(-7, 7, 0.1)
        masses = stats.t.pdf(grid, df) * [is_selected(t) for t in grid]
        share = (
            np.clip((np.abs(grid) - abs(row.statistic)) / 0.1 + 0.5, 0, 1) @ masses / masses.sum()
        )
        expected = min(share / 0.9, 50 * row.p_naive / 0.1, 1)
        assert row.p_value == pytest.approx(expected, rel=0.15, abs=1e-5)


def test_an_interval_on_wide_data_ends_at_bonferronis_bound_if_the_region_has_one_side():
    lower, upper = Hybrid(1.0, [(0.999, np.inf)], None, 200).interval(0.95)
    assert lower == pytest.approx(1 - stats.norm.isf(0.05 * 0.1 / 200 / 2), rel=1e-6)
    assert upper == pytest.approx(1 + stats.norm.isf(0.05 * 0.9 / 2), abs=0.3)


def test_the_search_finds_a_narrow_gap_a_jump_and_a_far_side():
    def margins(t):
        score, lambda_ = t - 0.4, 30.0 if t < -2.2 else 0.05
        return np.array([score, -score]) - lambda_

    region = selected_region(margins, 2.0, FOR_MOVING_LAMBDA)
    assert_allclose(region, [(-np.inf, -29.6), (-2.2, 0.35), (0.45, np.inf)], atol=0.13)
    assert_allclose([region[1][1], region[2][0]], [0.35, 0.45])


def test_an_empty_selection_is_a_result(diabetes):
    found = ct.lasso_inference(*diabetes, 1000)
    whole = ct.lasso_inference(*diabetes, 1)
    assert found.table.columns.equals(whole.table.columns) and not len(found.table)
    assert found.select() == [] and len(found.not_selected) == 10 and not len(found.confint())
    assert "selects nothing" in str(found) and "selects nothing" in found.to_latex()
    assert found.to_dict()["table"] == [] and found.plot().get_title()


def test_a_coefficient_that_is_not_identified_is_nan_with_the_call_to_use():
    x, y = oracles.gaussian(0, n=100, p=4)
    frame = pd.DataFrame(x, columns=list("abcd")).assign(total=x[:, 0] + x[:, 2])
    with pytest.warns(ct.PycovtestWarning, match="'total'.* cannot tell.*selective_test"):
        table = ct.lasso_inference(frame, y, 0.05).by_variable()
    assert table["coefficient"]["total"] > 0 and np.isnan(table["p_value"]["total"])
    alone = ct.debiased_test(x, y).table
    assert table["estimate"]["b"] == pytest.approx(alone["estimate"][1])


def test_a_level_with_no_events_is_nan_and_the_rest_stands():
    frame, eta, rng = study()
    frame["y"] = oracles.outcome("binomial", eta.to_numpy(), rng)["y"] * (frame["site"] != "s")
    with pytest.warns(ct.PycovtestWarning, match="'sites' are NaN.*no finite fit"):
        table = ct.lasso_inference(
            "y ~ .", data=frame, lambda_=0.01, family="binomial"
        ).by_variable()
    rest = ct.debiased_test("y ~ .", data=frame[frame["site"] != "s"], family="binomial")
    assert table["estimate"]["a"] == pytest.approx(rest.by_variable()["estimate"]["a"])
    assert table["df_term"]["siteq"] == 2


def test_it_prints_ratios_references_lambda_and_what_was_left_out():
    frame, eta, rng = study()
    frame["y"] = oracles.outcome("binomial", eta.to_numpy(), rng)["y"]
    found = ct.lasso_inference("y ~ .", data=frame, lambda_="cv1se", family="binomial", folds=4)
    text = " ".join(str(found).split())
    for words in (
        "Odds ratio",
        "site = p",
        "4-fold",
        "Not selected: b",
        "site (3 df)",
        "allow for",
    ):
        assert words in text
    assert_allclose(found.summary()["2.5 %"], np.exp(found.table["lower"]))
    assert_allclose(found.confint(exponentiate=True), np.exp(found.table[["lower", "upper"]]))
    assert found.to_text(exponentiate=True) == found.to_text()
    ax = found.plot(scale="x")
    assert "Naive" in [label.get_text() for label in ax.get_legend().get_texts()]
    ticks = [float(label.get_text()) for label in ax.get_xticklabels()]
    assert_allclose(np.exp(ax.get_xticks()), ticks)
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


def test_select_is_benjamini_and_hochbergs_rule_on_the_terms(diabetes):
    found = ct.lasso_inference(*diabetes, 0.5)
    for alpha in (1e-4, 0.05, 0.3):
        passes = stats.false_discovery_control(found.table["p_term"]) <= alpha
        assert found.select(alpha) == found.table["term"][passes].tolist()


def test_beyond_the_rule_of_size_lambda_is_held_fixed_and_the_result_says_so(diabetes, monkeypatch):
    monkeypatch.setattr("pycovtest.methods.lasso_inference.function.MOST_WORK", 0)
    with pytest.warns(ct.PycovtestWarning, match="lambda is taken as fixed"):
        found = ct.lasso_inference(*diabetes)
    assert found.is_lambda_fixed
    assert_allclose(
        found.table["log_p"], ct.lasso_inference(*diabetes, found.lambda_).table["log_p"]
    )
    assert 36 * 10 * (4 * 36 + 20) ** 2 * selection.MOST_FOLLOWED < selection.MOST_WORK


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lambda_": 0}, "Use debiased_test"),
        ({"lambda_": "best"}, "'cv' or 'cv1se'"),
        ({"lambda_": [1, 2]}, "one is needed"),
        ({"penalty": "lasso", "lambda2": 1}, "belongs to the elastic net"),
        ({"penalty": "scad"}, "must be one of"),
        ({"variance": "sandwich", "sigma": 1}, "place of sigma"),
    ],
)
def test_bad_options_are_refused(diabetes, options, words):
    with pytest.raises(ct.InputError, match=words):
        ct.lasso_inference(*diabetes, **options)


@pytest.mark.parametrize(("value", "theta"), [(3.0, 0.0), (3.0, 1.2), (-2.6, 0.5), (9.0, 0.0)])
def test_the_p_value_on_wide_data_is_that_of_the_manual(value, theta):
    region, df, columns = [(-np.inf, -2.5), (value - 0.3 if value > 0 else 2.8, np.inf)], 40, 500
    t, distance = stats.t(df), abs(value - theta)

    def mass(least):
        """Of the region's values that are at least so far from theta."""
        (_, left), (right, _) = region
        below = t.cdf(min(left - theta, -least))
        return below + t.sf(max(right - theta, least))

    given = mass(distance) / mass(0.0) / 0.9
    bonferroni = 2 * t.sf(distance) * columns / 0.1
    found = Hybrid(value, region, df, columns).log_p_of(np.array([theta]))
    assert np.exp(found[0]) == pytest.approx(min(given, bonferroni, 1.0), rel=1e-8)
