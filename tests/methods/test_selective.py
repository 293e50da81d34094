import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import hadamard

import pycovtest as ct


def stepwise_event(z, y, steps):
    """The columns and signs that forward stepwise picks."""
    picked = []
    for _ in range(steps):
        basis = np.linalg.qr(z[:, [j for j, _ in picked]])[0]
        rest = z - basis @ (basis.T @ z)
        gain = rest.T @ y / np.maximum(np.linalg.norm(rest, axis=0), 1e-6)
        picked.append((int(np.abs(gain).argmax()), np.sign(gain[np.abs(gain).argmax()])))
    return picked


def lar_event(z, y, steps):
    """The order of entry, and from the second step the signs of all waiting correlations."""
    order = [step[0] - 1 for step in ct.lars(z, y, "lar", max_steps=steps).actions]
    signs = [np.sign(z[:, order[0]] @ y)]
    for k in range(1, steps):
        residual = y - z[:, order[:k]] @ np.linalg.lstsq(z[:, order[:k]], y, rcond=None)[0]
        signs += np.sign(np.delete(z, order[:k], axis=1).T @ residual).tolist()
    return order, signs


def reach(same):
    """How far from 0 the selection stays the same, by bisection."""
    low, high = 0.0, 60.0
    if same(high):
        return np.inf
    for _ in range(45):
        low, high = ((low + high) / 2, high) if same((low + high) / 2) else (low, (low + high) / 2)
    return low


@pytest.mark.parametrize("method", ["lar", "stepwise", "lasso"])
@pytest.mark.parametrize("seed", range(2))
def test_the_limits_are_where_the_selection_changes(method, seed):
    x, y = oracles.gaussian(seed, n=30, p=6, strength=0.5)
    z, y = oracles.scaled(x, 1), y - y.mean()
    settings = {"lambda_": 0.8} if method == "lasso" else {"steps": 3}
    table = ct.selective_test(x, y, method, sigma=1, **settings).table
    chosen = [int(name[1:]) - 1 for name in table["variable"]]
    for k, row in table.iterrows():
        model = chosen if method == "lasso" else chosen[: k + 1]
        contrast = np.linalg.pinv(z[:, model])[k]
        direction = row["sign"] * contrast / np.linalg.norm(contrast)

        def event(shift, k=k, direction=direction):
            moved = y + shift * direction
            if method == "lasso":
                return np.sign(oracles.lasso(z, moved, 0.8)).tolist()
            return (lar_event if method == "lar" else stepwise_event)(z, moved, k + 1)

        value, observed = direction @ y, event(0)
        low = value - reach(lambda t, f=event, e=observed: f(-t) == e)
        high = value + reach(lambda t, f=event, e=observed: f(t) == e)
        assert row["p_value"] == pytest.approx(stats.truncnorm.sf(value, low, high), rel=1e-6)
        per_unit = (
            row["sign"]
            * np.linalg.norm(contrast)
            / np.linalg.norm(x[:, chosen[k]] - x[:, chosen[k]].mean())
        )
        assert row["estimate"] == pytest.approx(value * per_unit)
        tails = [
            stats.truncnorm.sf(value - m, low - m, high - m)
            for m in row[["lower", "upper"]] / per_unit
        ]
        assert_allclose(sorted(tails), [0.025, 0.975], atol=1e-6)


def test_the_first_spacing_is_the_exact_global_test(diabetes):
    first, second = ct.lars(*diabetes).lambda_[:2] / 54
    row = ct.selective_test(*diabetes, sigma=54).table.iloc[0]
    assert row["p_spacing"] == pytest.approx(stats.norm.sf(first) / stats.norm.sf(second), rel=1e-9)


def test_forty_standard_deviations():
    x = hadamard(16)[:, 1:4] / 4
    table = ct.selective_test(x, x @ [40, 39.9, 1], sigma=1).table
    assert table["log_p"][0] == pytest.approx(stats.norm.logsf(40) - stats.norm.logsf(39.9))
    assert table["log_p"][1] < -790
    assert np.isfinite(table[["log_p", "lower", "upper"]].to_numpy()).all()


def test_adjustment_is_projection():
    x, y = oracles.gaussian(0)
    rest = np.c_[x[:, 1:], y] - np.outer(z := oracles.scaled(x, 1)[:, 0], z @ np.c_[x[:, 1:], y])
    adjusted = ct.selective_test(x, y, "stepwise", sigma=1, adjust=[0]).table
    assert_allclose(
        adjusted["p_value"],
        ct.selective_test(rest[:, :-1], rest[:, -1], "stepwise", sigma=1).table["p_value"],
    )


def test_a_tie_has_no_p_value():
    x = hadamard(16)[:, 1:4] / 4
    with pytest.warns(ct.PycovtestWarning, match="tie"):
        assert ct.selective_test(x, x @ [5, 5, 1], sigma=1).table["p_value"].isna().tolist() == [
            True,
            True,
            False,
        ]


def test_wide_data_run_to_saturation():
    table = ct.selective_test(*oracles.gaussian(0, n=20, p=50), sigma=1).table
    assert len(table) == 19
    assert table["p_value"].between(0, 1).all()


@pytest.mark.parametrize(
    "arguments", [{"method": "lasso"}, {"lambda_": 1}, {"method": "ridge"}, {"level": 1}]
)
def test_bad_arguments(diabetes, arguments):
    with pytest.raises(ct.InputError, match=r"lambda_|method|level"):
        ct.selective_test(*diabetes, **arguments)
