"""The statistics from their definitions, by slow methods that share nothing with the package."""

from itertools import combinations

import numpy as np
from scipy import stats
from scipy.special import log_ndtr, logsumexp


def problem(seed, n=60, p=8, rho=0.5, signals=3, strength=1.0):
    """Neighbouring columns correlate rho. Returns x, the linear predictor and the generator."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    for j in range(1, p):
        x[:, j] = rho * x[:, j - 1] + np.sqrt(1 - rho**2) * x[:, j]
    signals = min(signals, p)
    return x, strength * x[:, :signals] @ (-1.0) ** np.arange(signals), rng


def gaussian(seed, **settings):
    x, eta, rng = problem(seed, **settings)
    return x, eta + rng.standard_normal(len(x))


def outcome(family, eta, rng):
    """Keyword arguments that hold an outcome of a family."""
    n = len(eta)
    if family == "cox":
        time = np.ceil(20 * rng.exponential(size=n) * np.exp(-eta))
        return {"y": time, "status": (rng.random(n) < 0.75) * 1.0, "family": family}
    if family == "binomial":
        return {"y": (rng.random(n) < 1 / (1 + np.exp(-eta))) * 1.0, "family": family}
    y = rng.poisson(np.exp(eta)) * 1.0 if family == "poisson" else eta + rng.standard_normal(n)
    return {"y": y, "family": family}


def scaled(x, length):
    centred = x - x.mean(axis=0)
    return centred * length / np.linalg.norm(centred, axis=0)


def quadratic_lasso(gram, linear, levels):
    """Coordinate descent to find the support, then a linear solve, checked for optimality."""
    p = len(linear)
    levels, b = np.broadcast_to(levels, p), np.zeros(p)
    for sweep in range(200_000):
        for j in range(p):
            value = linear[j] - gram[j] @ b + gram[j, j] * b[j]
            b[j] = np.sign(value) * max(abs(value) - levels[j], 0) / gram[j, j]
        if sweep % 5 == 0:
            on, exact = b != 0, np.zeros(p)
            right = (linear - levels * np.sign(b))[on]
            exact[on] = np.linalg.lstsq(gram[np.ix_(on, on)], right, rcond=None)[0]
            slack = 1e-11 * np.abs(linear).max(initial=0)
            signs_hold = (exact * np.sign(b) * levels * gram.diagonal() >= -slack * levels).all()
            if signs_hold and (np.abs(linear - gram @ exact) <= levels + slack).all():
                return exact
    raise AssertionError("the oracle did not converge")


def lasso(z, y, level, ridge=0.0):
    return quadratic_lasso(z.T @ z + np.diag(np.broadcast_to(ridge, z.shape[1])), z.T @ y, level)


def derivatives(eta, y, family, status=None, ties="efron"):
    """The log-likelihood's gradient in eta, and minus its Hessian as a full matrix."""
    if family != "cox":
        mu = {"gaussian": eta, "binomial": 1 / (1 + np.exp(-eta)), "poisson": np.exp(eta)}[family]
        variance = {"gaussian": np.ones(len(y)), "binomial": mu * (1 - mu), "poisson": mu}[family]
        return y - mu, np.diag(variance)
    gradient, hessian = status * 1.0, np.zeros((len(y), len(y)))
    for time in np.unique(y[status == 1]):
        dying, at_risk = (y == time) & (status == 1), y >= time
        for k in range(dying.sum()):
            share = np.exp(np.minimum(eta - eta[at_risk].max(), 0)) * at_risk
            share = share * (1 - dying * k / dying.sum() * (ties == "efron"))
            share /= share.sum()
            gradient -= share
            hessian += np.diag(share) - np.outer(share, share)
    return gradient, hessian


def glm_lasso(z, levels, ridge=0.0, **data):
    """The linear predictor and coefficients, by Newton steps. A GLM gets an intercept."""
    levels, ridge = np.broadcast_to(levels, z.shape[1]), np.broadcast_to(ridge, z.shape[1])
    if data["family"] != "cox":
        z, levels, ridge = np.c_[z, np.ones(len(z))], np.append(levels, 0), np.append(ridge, 0)
    b = np.zeros(z.shape[1])
    for iteration in range(200):
        gradient, hessian = derivatives(z @ b, **data)
        gram = z.T @ hessian @ z
        new = quadratic_lasso(gram + np.diag(ridge), z.T @ gradient + gram @ b, levels)
        if np.abs(new - b).max(initial=0) < 1e-10:
            return z @ new, new
        b = new if iteration > 5 else (b + new) / 2
    raise AssertionError("the oracle did not converge")


def entries(table):
    """For each entry of a path test but the last row: its row, A, and the lambdas at and after."""
    active = []
    for row, step in table.iloc[:-1].iterrows():
        j = int(step["variable"][1:]) - 1
        if step["action"] == "drop":
            active.remove(j)
            continue
        yield row, list(active), step["lambda"], table["lambda"][row + 1]
        active.append(j)


def tau(a, b):
    pairs = list(combinations(range(len(a)), 2))
    i, k = np.array(pairs).T
    return np.mean(np.sign(a[i] - a[k]) * np.sign(b[i] - b[k]))


def log_max_tail(t, m, rho, df=None):
    """log P(max |T| > t) for m variables that all correlate rho, by quadrature in logarithms."""

    def given_sigma(bar):
        common = np.linspace(-9 - bar, 9 + bar, 2001 if rho > 0.99 else 601)
        ends = (np.outer([1, -1], np.sqrt(rho) * common) - bar) / np.sqrt(1 - rho)
        one = np.minimum(logsumexp(log_ndtr(ends), axis=0), -1e-15)
        some = np.log(-np.expm1(m * np.log1p(-np.exp(np.maximum(one, -30)))))
        some = np.where(one < -30, one + np.log(m), some)
        return logsumexp(some + stats.norm.logpdf(common)) + np.log(common[1] - common[0])

    if df is None:
        return given_sigma(t)
    logs = np.log(df / (df + t * t)) / 2 + np.linspace(-12, 6, 181) / np.sqrt(df)
    terms = [given_sigma(t * np.exp(s)) for s in logs]
    density = stats.chi2.logpdf(df * np.exp(2 * logs), df) + np.log(2 * df) + 2 * logs
    return logsumexp(terms + density) + np.log(logs[1] - logs[0])


def unpenalized(z, **data):
    """The coefficients and the columns (a GLM's intercept last), and the derivatives there."""
    z = z if data["family"] == "cox" else np.c_[z, np.ones(len(z))]
    b = np.zeros(z.shape[1])
    for iteration in range(30):
        gradient, hessian = derivatives(z @ b, **data)
        b += np.linalg.solve(z.T @ hessian @ z, z.T @ gradient) / (1 + (iteration < 5))
    return b, z, gradient, hessian
