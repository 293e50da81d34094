"""The calibrated p-values and the exact selective test, against their definitions."""

import numpy as np
import oracles
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pycovtest as ct
from benchmarks import stress_data
from pycovtest.methods.selective import truncated

FAMILIES = ["gaussian", "binomial", "poisson", "cox"]
CALIBRATED = ["p_calibrated", "log_p_calibrated"]


def light_tailed(seed, **settings):
    """Errors for which the normal tail stands."""
    x, eta, rng = oracles.problem(seed, **settings)
    return x, eta + rng.permutation(stats.norm.ppf(np.linspace(0.02, 0.98, len(x))))


def first_knots(x, y):
    """The first column to enter, and the second knot over the first."""
    table = ct.covariance_test(x, y, steps=2, sigma=1).table
    return int(table["variable"][0][1:]) - 1, table["lambda"][1] / table["lambda"][0]


@pytest.mark.parametrize("seed", range(4))
def test_with_a_known_sigma_it_is_the_ratio_of_the_knots_tails(seed):
    x, y = light_tailed(seed, signals=1, strength=0.4)
    table = ct.covariance_test(x, y, steps=2, sigma=1.1).table
    tails = stats.norm.sf(table["lambda"] / 1.1)
    assert table["p_calibrated"][0] == pytest.approx(tails[0] / tails[1])


@pytest.mark.parametrize("seed", range(4))
def test_on_wide_data_it_is_the_ratio_of_two_t_tails(seed):
    x, y = light_tailed(seed, n=40, p=90, rho=0.0, signals=1, strength=0.3)
    j, ratio = first_knots(x, y)
    t = abs(sm.OLS(y, sm.add_constant(x[:, j])).fit().tvalues[1])
    found = ct.covariance_test(x, y, steps=1).table["p_calibrated"][0]
    assert found == pytest.approx(stats.t.sf(t, 38) / stats.t.sf(t * ratio, 38))


@pytest.mark.parametrize("df", [1, 2, 7, 300])
@pytest.mark.parametrize(("value", "below", "above"), [(2.5, 0.8, np.inf), (-0.3, 0.5, 0.4)])
def test_the_truncated_t_is_a_coordinate_on_a_sphere(df, value, below, above):
    radius = np.sqrt(value**2 + df)

    def mass(start, end):
        # The angle takes away the density's pole at the rim.
        angles = np.arcsin(np.clip(np.array([start, end]) / radius, -1, 1))
        return integrate.quad(lambda angle: np.cos(angle) ** (df - 1), *angles, epsabs=0)[0]

    expected = mass(value, value + above) / mass(value - below, value + above)
    assert np.exp(truncated.log_survival(value, below, above, df)) == pytest.approx(expected)


@pytest.mark.parametrize("p", [3, 17, 18])
def test_a_selective_interval_holds_the_values_that_its_test_accepts(p):
    x, y = oracles.gaussian(1, n=20, p=p, rho=0.0, signals=1, strength=3)
    test = ct.selective_test(x, y, steps=1, sigma="least_squares", level=0.9)
    assert test.sigma.df == 19 - p
    # With no selection, the interval is that of least squares.
    alone = ct.selective_test(x[:, :1], y, "lasso", lambda_=1e-9, level=0.9).table
    classical = sm.OLS(y, sm.add_constant(x[:, 0])).fit().conf_int(0.1)[1]
    assert_allclose(alone[["lower", "upper"]].iloc[0], classical, rtol=1e-5)
    level = 1 - 2 * test.table["p_value"][0]
    touching = ct.selective_test(x, y, steps=1, sigma="least_squares", level=level).table
    assert touching["lower"][0] == pytest.approx(0, abs=1e-4)


def test_a_huge_signal_is_found_with_one_residual_degree_of_freedom():
    for seed in range(20):
        x, y = oracles.gaussian(seed, n=60, p=58, rho=0.0, signals=1, strength=3)
        assert ct.selective_test(x, y, steps=1).table["p_value"][0] < 1e-6
        assert ct.covariance_test(x, y, steps=1).table["p_calibrated"][0] < 1e-6


def test_few_degrees_of_freedom_give_t_tests():
    x, y = light_tailed(0, n=14, p=10)
    exact = sm.OLS(y, sm.add_constant(x)).fit().pvalues[1:]
    settings = {"sigma": "least_squares"}
    assert_allclose(ct.score_test(x, y, 0, **settings).table["p_value"], exact, rtol=1e-6)
    assert_allclose(ct.score_path(x, y, [0], **settings).table["p_value"], exact, rtol=1e-6)
    debiased = ct.debiased_test(x, y, 0, nodewise_lambda=0, **settings)
    assert_allclose(debiased.table["p_value"], exact, rtol=1e-6)


def test_rare_events_in_a_rare_exposure_get_nearly_the_exact_tail():
    x = np.c_[np.arange(400) < 10, np.arange(400) % 2] * 1.0
    y = 1.0 * np.isin(np.arange(400), [*range(4), *range(100, 116)])
    row = ct.score_test(x, y, 1.0, family="binomial", level=None).table.iloc[0]
    mid_p = stats.hypergeom.sf(4, 400, 20, 10) + stats.hypergeom.pmf(4, 400, 20, 10) / 2
    assert row["p_value"] < mid_p / 100
    assert row["p_calibrated"] / 2 == pytest.approx(mid_p, rel=0.5)


@pytest.mark.filterwarnings("ignore:(Duplicated columns|Columns are collinear)")
def test_a_near_copy_that_is_active_by_chance_gives_no_discovery():
    rng, found = np.random.default_rng(0), []
    for _ in range(20):
        test = ct.score_test(stress_data.linked(rng), rng.standard_normal(300), 0.08, level=None)
        found.append(test.table[["p_value", "p_calibrated"]].min())
        if found[-1]["p_value"] < 5e-8:
            assert "near_copy" in [note.code for note in test.notes]
            x, y = test.data.x, test.data.y
    assert sum(each["p_value"] < 5e-8 for each in found) >= 5
    assert min(each["p_calibrated"] for each in found) > 1e-4
    assert "far too small" in " ".join(ct.lassoscore(y, x, 0.08).notes)


@pytest.mark.parametrize("lambda2", [0, 0.02])
def test_a_nearly_saturated_fit_keeps_its_power(lambda2):
    x, y = light_tailed(1, n=50, p=150, rho=0, signals=2, strength=2)
    options = {"penalty": "elastic_net", "lambda2": lambda2, "sigma": 1, "level": None}
    found, z = ct.score_test(x, y, 0.04, **options), oracles.scaled(x, np.sqrt(50))
    assert found.fit.df > 35
    assert (found.table["p_calibrated"][:2] < 1e-3).all()
    for j in (0, 1):
        others = np.delete(z, j, axis=1)
        residual = y - y.mean() - others @ oracles.lasso(others, y, 2.0, 50 * lambda2)
        variance = max(found.scorevar_model[j], residual @ residual / 49)
        expected = stats.chi2.sf(found.scores[j] ** 2 / variance, 1)
        assert found.table["p_calibrated"][j] == pytest.approx(expected, rel=1e-6)


def test_beside_stable_signals_the_score_test_is_the_published_one():
    x, y = light_tailed(0, n=200, p=3, rho=0.7, signals=2, strength=3)
    row = ct.score_test(x, y, 0.05, sigma=1, level=None).table.iloc[2]
    assert row["p_calibrated"] == pytest.approx(row["p_value"])


@pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")
@pytest.mark.parametrize("variance", ["model", "sandwich"])
@pytest.mark.parametrize("family", FAMILIES[:3])
@pytest.mark.parametrize("name", ["covariance_test", "score_test"])
def test_one_outcome_gets_what_it_gets_among_many(name, family, variance):
    rng = np.random.default_rng(3)
    x, kind = stress_data.rare(rng, p=6), "skewed" if family == "gaussian" else "rare events"
    y = np.column_stack(
        [stress_data.outcome(rng, k / 2 * x[:, 1], family, kind, x[:, 0])["y"] for k in range(6)]
    )
    settings = {"family": family, "variance": variance}
    settings |= {"steps": 3} if name == "covariance_test" else {"lambda_": 0.03, "level": None}
    many = getattr(ct, name)(x, y, **settings).table
    each = [getattr(ct, name)(x, column, **settings).table for column in y.T]
    assert_allclose(many[CALIBRATED], np.vstack([t[CALIBRATED] for t in each]), rtol=1e-6)
    many = many.dropna(subset="p_calibrated")
    for _, rows in many.groupby("step" if "step" in many else "variable", observed=True):
        assert_allclose(
            rows["p_calibrated_adjusted"], stats.false_discovery_control(rows["p_calibrated"])
        )


@pytest.mark.filterwarnings("ignore::pycovtest.errors.PycovtestWarning")
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("variance", ["model", "sandwich"])
def test_units_signs_and_row_order_do_not_matter(seed, variance):
    rng = np.random.default_rng(seed)
    x = stress_data.rare(rng, p=6)
    y, order = x[:, 1] + rng.lognormal(size=200), rng.permutation(200)
    for call, level in ((ct.covariance_test, None), (ct.score_test, 0.1)):
        one = call(x, y, variance=variance, **({"lambda_": level} if level else {}))
        settings = {"lambda_": 1e6 * level} if level else {}
        other = call(7 - x[order] * np.arange(1, 7), -1e6 * y[order], variance=variance, **settings)
        assert_allclose(one.table[CALIBRATED], other.table[CALIBRATED], rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_path_has_the_calibrated_p_values_of_its_tests(family):
    x, eta, rng = oracles.problem(0, n=80, strength=0.6)
    data = oracles.outcome(family, eta, rng) | ({"sigma": 1.1} if family == "gaussian" else {})
    path = ct.score_path(x, lambdas=[0.2, 0.05], **data)
    for level, row in path.wide("p_calibrated").iterrows():
        single = ct.score_test(x, lambda_=level, level=None, **data)
        assert_allclose(row, single.table["p_calibrated"], rtol=1e-6)


def test_stars_and_selection_go_by_it_except_under_crans_names(diabetes):
    test, cran = ct.covariance_test(*diabetes), ct.covTest(ct.lars(*diabetes), *diabetes)
    row = test.by_variable().loc["tc"]
    assert row["p_value"] < 0.05 < row["p_calibrated"]

    def line(result):
        return next(text for text in str(result).splitlines() if text.startswith("tc "))

    assert line(test).endswith(" .")
    assert line(cran).endswith(" *")
    assert "Calibrated" not in str(cran) + str(ct.lassoscore(diabetes.y, diabetes.x, 4))
    assert_allclose(cran.table["p_calibrated"], test.table["p_calibrated"][:10])
    assert test.select("forward_stop", 0.003) == ["bmi", "ltg", "map"]
    assert test.select("forward_stop", 0.003, by="p_value") == ["bmi", "ltg", "map", "hdl", "sex"]
