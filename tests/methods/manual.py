"""Each reported p-value as docs/methods.md defines it, with full matrices and no shortcut.

Nothing here comes from the package. Survival times must not be tied.
"""

from dataclasses import dataclass, replace

import numpy as np
import oracles
from scipy import optimize, special, stats


def power(matrix, exponent):
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-9 * max(values.max(initial=0), 1)
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T


@dataclass
class Model:
    """In least squares every row is multiplied by the root of its weight."""

    x: np.ndarray
    y: np.ndarray
    family: str
    status: np.ndarray | None = None
    weights: np.ndarray | None = None
    cluster: np.ndarray | None = None
    variance: str = "model"
    strata: np.ndarray | None = None

    def __post_init__(self):
        self.n, self.p = self.x.shape
        self.fits = {}
        self.w = np.ones(self.n) if self.weights is None else self.weights
        self.root = np.sqrt(self.w) if self.family == "gaussian" else np.ones(self.n)
        centred = self.x - np.average(self.x, axis=0, weights=self.w)
        self.z = centred / np.sqrt(np.average(centred**2, axis=0, weights=self.w))
        self.z *= self.root[:, None]
        self.is_sandwich = self.variance == "sandwich" or self.cluster is not None
        self.labels = np.arange(self.n) if self.cluster is None else self.cluster
        self.groups = [self.labels == label for label in np.unique(self.labels)]
        self.has_trials = self.family == "binomial" and not np.isin(self.y, (0, 1)).all()
        are_repeats = self.family != "gaussian" and not self.has_trials and not self.is_sandwich
        self.repeats = self.w if are_repeats and (self.w % 1 == 0).all() else np.ones(self.n)

    def columns(self, chosen):
        z = self.z[:, list(chosen)]
        return z if self.family == "cox" else np.c_[z, self.root]

    def risk_shares(self, eta):
        """For each event, each row's share of its risk set."""
        events = np.flatnonzero(self.status)
        at_risk = self.y >= self.y[events, None]
        if self.strata is not None:
            at_risk &= self.strata == self.strata[events, None]
        shares = at_risk * self.w * np.exp(eta)
        return events, shares / shares.sum(axis=1, keepdims=True)

    def at(self, eta):
        """The log-likelihood, the residual r, W, and each row's model variance."""
        if self.family == "gaussian":
            r = self.y * self.root - eta
            return -r @ r / 2, r, np.eye(self.n), np.ones(self.n)
        if self.family == "cox":
            events, shares = self.risk_shares(eta)
            expected = self.w[events] @ shares
            hessian = np.diag(expected) - shares.T * self.w[events] @ shares
            loglik = self.w[events] @ np.log(shares[np.arange(len(events)), events])
            return loglik, self.w * self.status - expected, hessian, expected
        if self.family == "poisson":
            mu = v = cumulant = np.exp(eta)
        else:
            mu, cumulant = special.expit(eta), np.logaddexp(0, eta)
            v = mu * (1 - mu)
        loglik = self.w @ (self.y * eta - cumulant)
        return loglik, self.w * (self.y - mu), np.diag(self.w * v), self.w * v

    def shares(self, eta, columns):
        """Each row's share of each column's score."""
        if self.family != "cox":
            return columns * self.at(eta)[1][:, None]
        found = np.zeros(columns.shape)
        for event, shares in zip(*self.risk_shares(eta), strict=True):
            deviations = columns - shares @ columns
            found[event] += self.w[event] * deviations[event]
            found -= self.w[event] * shares[:, None] * deviations
        return found

    def totals(self, values):
        return np.array([values[group].sum(axis=0) for group in self.groups])

    def fit(self, chosen, penalty=0.0, offset=0.0):
        key = tuple(chosen), penalty, np.asarray(offset).tobytes()
        if key not in self.fits:
            self.fits[key] = self._fit(chosen, penalty, offset)
        return self.fits[key]

    def _fit(self, chosen, penalty, offset):
        """The lasso of the chosen columns: -loglik + penalty |b|_1."""
        z = self.columns(chosen)
        levels = penalty * (np.arange(z.shape[1]) < len(chosen))
        coef = np.zeros(z.shape[1])
        for iteration in range(100 if len(coef) else 0):
            _, r, hessian, _ = self.at(z @ coef + offset)
            gram = z.T @ hessian @ z
            linear = z.T @ r + gram @ coef
            new = (
                oracles.quadratic_lasso(gram, linear, levels)
                if penalty
                else np.linalg.solve(gram, linear)
            )
            if np.abs(new - coef).max() < 1e-11:
                break
            coef = new if iteration > 2 else (coef + new) / 2
        kept = (coef != 0) | (levels == 0)
        active = [j for j, is_kept in zip(chosen, kept, strict=False) if is_kept]
        return Fit(self, active, z[:, kept], coef[kept], z @ coef + offset)

    def dispersion(self):
        """The least factor that the full model gives every score. None for events."""
        fit = self.fit(range(self.p))
        if self.family == "gaussian":
            freedom = np.diag(fit.p_matrix)
            phi = (self.w @ fit.r**2) / (self.w @ freedom)
            return max(phi / (fit.r @ fit.r / freedom.sum()), 1)
        if self.family == "cox" or (self.family == "binomial" and not self.has_trials):
            return None
        return max(fit.phi(), 1)


@dataclass
class Fit:
    model: Model
    active: list
    z: np.ndarray
    coef: np.ndarray
    eta: np.ndarray

    def __post_init__(self):
        self.loglik, self.r, self.hessian, self.v = self.model.at(self.eta)
        self.inverse = np.linalg.inv(self.z.T @ self.hessian @ self.z)
        weighed = self.hessian @ self.z
        self.p_matrix = self.hessian - weighed @ self.inverse @ weighed.T

    def efficient(self, x):
        return x - self.z @ self.inverse @ self.z.T @ self.hessian @ x

    def of_observations(self):
        """The same fit, with a row for each of a row's repeats."""
        model = self.model
        if (model.repeats == 1).all():
            return self
        rows = np.repeat(np.arange(model.n), model.repeats.astype(int))
        status = None if model.status is None else model.status[rows]
        each = replace(model, x=model.x[rows], y=model.y[rows], status=status, weights=None)
        return Fit(each, self.active, self.z[rows], self.coef, self.eta[rows])

    def phi(self):
        each = self.of_observations()
        return each.r @ each.r / np.trace(each.p_matrix)

    def by_model(self):
        """What multiplies u'Wu, but for sigma^2."""
        least = self.model.dispersion()
        if least is None:
            return max(self.phi(), 1)
        if self.model.family == "gaussian":
            return least
        own, full = self.of_observations(), self.model.fit(range(self.model.p)).of_observations()
        left_by_full = np.diag(full.p_matrix) / full.v
        left = np.maximum(np.diag(own.p_matrix) / own.v, left_by_full)
        left_out = ((full.r * left / left_by_full) ** 2).sum() / (full.v @ left)
        return max(least, min(self.phi(), left_out))

    def cr2(self, d):
        """The sandwich variance of d'r, and its degrees of freedom."""
        model, both = self.model, np.c_[self.z, d]
        basis = both @ power(both.T @ self.hessian @ both, -0.5)
        contrast = basis.T @ self.hessian @ d
        rows = self.hessian @ basis / np.sqrt(np.maximum(self.v, 1e-300))[:, None]
        shares = model.shares(self.eta, basis)
        shares *= np.sqrt(self.v / np.maximum(np.diag(self.hessian), 1e-300))[:, None]
        u = self.efficient(d)
        left = u @ self.hessian @ u
        step = basis.T @ self.hessian @ u * (u @ self.r / left if left > 1e-9 else 0)
        totals, spread = [], np.zeros((model.n, len(model.groups)))
        for g, group in enumerate(model.groups):
            own = rows[group].T @ rows[group]
            adjusted = power(np.eye(len(own)) - own, -0.5) @ contrast
            totals.append(adjusted @ (shares[group].sum(axis=0) - own @ step))
            spread[group, g] = rows[group] @ adjusted
        omega = spread.T @ (np.eye(model.n) - rows @ rows.T) @ spread
        return np.sum(np.square(totals)), np.trace(omega) ** 2 / (omega**2).sum()

    def by_sandwich(self, u):
        """The same for a null score, with the allowance for skew."""
        variance, df = self.cr2(u)
        if not looks_normal(self.r):
            d = self.hessian @ u / np.maximum(self.v, 1e-300)
            slope = (d**3).sum() * (self.r**3).sum() / (d @ d) / (self.r @ self.r)
            mean = u @ self.hessian @ u * (self.r @ self.r) / np.trace(self.hessian)
            lacking = mean - (self.model.shares(self.eta, u[:, None]) ** 2).sum()
            variance += max(min(-slope * (u @ self.r), lacking), 0)
        return variance, df

    def tilted(self, u, z):
        """The likelihood's deviate at z standard deviations, in the direction of u."""
        score = u @ self.r

        def cumulants(t):
            loglik, r, hessian, _ = self.model.at(self.eta + t * u)
            return self.loglik - loglik + t * score, score - u @ r, u @ hessian @ u

        return saddlepoint(cumulants, z * np.sqrt(u @ self.hessian @ u))


def looks_normal(r):
    skewness, kurtosis = (np.mean(r**k) / np.mean(r**2) ** (k / 2) for k in (3, 4))
    return len(r) * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24) <= stats.chi2.isf(0.05, 2)


def saddlepoint(cumulants, target):
    end = 0.05
    while cumulants(end)[1] < target:
        end *= 1.5
    t = optimize.brentq(lambda t: cumulants(t)[1] - target, 0, end, xtol=1e-14)
    value, _, curvature = cumulants(t)
    w = np.sqrt(2 * (t * target - value))
    return max(w + np.log(t * np.sqrt(curvature) / w) / w, stats.norm.isf(np.exp(-w * w / 2)))


def resampled(u, r, t, ratio=1.0):
    """The deviate of drawn residuals, at ``ratio`` times a t value."""
    n = len(u)
    u, r = stats.zscore(u * np.sign(u @ r)), stats.zscore(r)

    def cumulants(tilt):
        logs = tilt * np.outer(u, r)
        chances = special.softmax(logs, axis=1)
        means = chances @ r
        value = (special.logsumexp(logs, axis=1) - np.log(n)).sum()
        return value, u @ means, u**2 @ (chances @ r**2 - means**2)

    return saddlepoint(cumulants, ratio * t * np.sqrt(n / (n + t * t)) * np.sqrt(n))


def two_sided(t, df=None):
    return 2 * (stats.norm.sf(t) if df is None else stats.t.sf(t, df))


def truncated(t, lower, upper, df):
    """P(T > t) between two limits. A t variable is taken given t^2 + df."""

    def tail(a):
        if df is None:
            return stats.norm.sf(a)
        room = t * t + df - a * a
        return stats.t.sf(a * np.sqrt(df / room), df) if room > 0 else float(a < 0)

    return (tail(t) - tail(upper)) / (tail(lower) - tail(upper))


def truncated_by_sandwich(t, lower, upper, df):
    """The same, where a positive lower limit is taken as a t value as it stands."""
    if lower > 0:
        lower *= np.sqrt((t * t + df) / (lower * lower + df))
    return truncated(t, lower, upper, df)


def full_sigma(model):
    fit = model.fit(range(model.p))
    df = model.n - model.p - 1
    return np.sqrt(fit.r @ fit.r / df), df


def clear_signals(model):
    """Forward selection in least squares, on designs small enough for one round to see all."""
    chosen = []
    while len(chosen) < model.p:
        fit = model.fit(chosen)
        waiting = [j for j in range(model.p) if j not in chosen]
        u = fit.efficient(model.z[:, waiting])
        gains = (fit.r @ u) ** 2 / (u * u).sum(axis=0)
        threshold = 2 * np.log(max(model.p, 20))
        if gains.max() * (model.n - len(chosen) - 1) <= threshold * fit.r @ fit.r:
            break
        chosen.append(waiting[gains.argmax()])
    return chosen


def covariance(model, table, row):
    """`p_calibrated` of a step, from the table's published statistic and knots."""
    entered = [int(name[1:]) - 1 for name in table["variable"]]
    active, j = entered[:row], entered[row]
    knots = table["lambda"].to_numpy()
    fit = model.fit(active)
    u = fit.efficient(model.z[:, j])
    if model.is_sandwich:
        top = np.abs(model.fit([]).r @ model.z).max()
        return _covariance_by_sandwich(model, fit, j, top * knots[row] / knots[0])
    ratio = knots[row + 1] / knots[row]
    z = np.sqrt(table["statistic"][row] / (1 - ratio))
    df = full_sigma(model)[1] if model.family == "gaussian" else None
    plain = z / np.sqrt(model.dispersion() or 1)
    if (p := truncated(plain, plain * ratio, np.inf, df)) >= 0.1:
        return p
    if model.family == "gaussian":
        if looks_normal(fit.r):
            return p
        deviates = [resampled(u, fit.r, plain, share) for share in (1, ratio)]
    else:
        phi = fit.by_model()
        p = truncated(z / np.sqrt(phi), z * ratio / np.sqrt(phi), np.inf, df)
        own = abs(u @ fit.r) / np.sqrt(phi * u @ fit.hessian @ u)
        deviates = [fit.tilted(u * np.sign(u @ fit.r), own * share) for share in (1, ratio)]
    return max(p, stats.norm.sf(deviates[0]) / stats.norm.sf(deviates[1]))


def _covariance_by_sandwich(model, fit, j, knot):
    gradient = model.fit(range(model.p), knot * (1 + 1e-10)).r @ model.z
    sign = np.sign(gradient[j])
    u = fit.efficient(model.z)
    totals = model.totals(model.shares(fit.eta, u))
    slopes = totals.T @ totals[:, j] / (totals[:, j] @ totals[:, j])
    signs = np.zeros(len(fit.coef))
    signs[: len(fit.active)] = np.sign(gradient[fit.active])
    pull = model.z.T @ fit.hessian @ fit.z @ fit.inverse @ signs
    rivals = [k for k in range(model.p) if k != j and k not in fit.active]
    score = gradient[j] - knot * pull[j]

    def lead(share):
        moved = gradient + (share - 1) * (slopes * score + knot * pull)
        return share * knot - np.abs(moved[rivals]).max()

    bound = optimize.brentq(lead, 0, 1, xtol=1e-14)
    variance, df = fit.by_sandwich(sign * u[:, j])
    t = sign * u[:, j] @ fit.r / np.sqrt(variance)
    return stats.t.sf(t, df) / stats.t.sf(t * bound, df)


def single_test(model, active, j, coefficient=0.0):
    """Max-t's statistic for one column, its plain p-value, and that with the saddlepoint."""
    fit = model.fit(active, offset=coefficient * model.z[:, j])
    u = fit.efficient(model.z[:, j])
    score = u @ fit.r
    if model.is_sandwich:
        variance, df = fit.by_sandwich(u)
        t = abs(score) / np.sqrt(variance)
        return t, two_sided(t, df), two_sided(t, df)
    phi, df = fit.by_model(), None
    if model.family == "gaussian":
        sigma, df = full_sigma(model)
        t = abs(score) / np.sqrt(phi * u @ u) / sigma
        deviate = np.inf if looks_normal(fit.r) else resampled(u, fit.r, t)
    else:
        t = abs(score) / np.sqrt(phi * u @ fit.hessian @ u)
        deviate = fit.tilted(u * np.sign(score), t)
    return t, two_sided(t, df), max(two_sided(t, df), two_sided(deviate))


def score(model, j, lambda_):
    """`p_calibrated` of the lasso's score test."""
    penalty, x = lambda_ * model.w.sum(), model.z[:, j]
    whole_fit = model.fit(range(model.p), penalty)
    fit = model.fit([k for k in range(model.p) if k != j], penalty)
    u, total = fit.efficient(x), x @ fit.r
    left = u @ fit.hessian @ u
    if model.is_sandwich:
        variance, df = fit.by_sandwich(u)
        phi, pooled = variance / left, fit.phi()
        shares = model.totals(model.shares(fit.eta, x[:, None]))
        beyond = (shares**2).sum() / (x @ fit.hessian @ x)
    else:
        phi, df = fit.by_model(), None
        if model.family == "gaussian":
            df = model.n - whole_fit.z.shape[1]
            phi *= whole_fit.r @ whole_fit.r / df
        elif model.dispersion() is not None:
            phi = max(phi, whole_fit.phi())
        pooled = beyond = phi
    squared = total**2 / (phi * left)
    if lambda_:
        regression = (fit.inverse @ fit.z.T @ fit.hessian @ x)[: len(fit.active)]
        statistics = [
            _given_stable_columns(fit, x, phi * left, beyond, pooled),
            total**2 / (phi * left + penalty**2 * regression @ regression),
        ]
        if not model.is_sandwich:
            unfitted = Fit(model, [], model.columns([]), fit.coef[:0], fit.eta).phi()
            unfitted *= model.dispersion() if model.family == "gaussian" else 1
            statistics.append(total**2 / max(phi * left, unfitted * x @ fit.hessian @ x))
        squared = max(statistics)
    z = np.sqrt(squared)
    if model.is_sandwich or two_sided(z) >= 0.1:
        return two_sided(z, df)
    if model.family != "gaussian":
        return max(two_sided(z, df), two_sided(fit.tilted(u * np.sign(total), z)))
    signals = model.fit([k for k in clear_signals(model) if k != j])
    deviate = np.inf if looks_normal(signals.r) else resampled(signals.efficient(x), signals.r, z)
    return max(two_sided(z, df), two_sided(deviate))


def _given_stable_columns(fit, x, variance, phi, pooled):
    model, coef = fit.model, dict(zip(fit.active, fit.coef, strict=False))

    def given(columns):
        return Fit(model, columns, model.columns(columns), fit.coef[:0], fit.eta)

    own = {k: model.z[:, k] @ fit.hessian @ model.z[:, k] for k in coef}
    candidates = [k for k in coef if coef[k] ** 2 * own[k] > 4 * pooled]
    errors = np.diag(given(candidates).inverse)
    strength = {k: coef[k] ** 2 / (phi * e) for k, e in zip(candidates, errors, strict=False)}
    order = sorted((k for k in candidates if strength[k] > 4), key=lambda k: -strength[k])
    statistics = []
    for m in range(len(order) + 1):
        more = x @ (given(order[:m]).p_matrix - fit.p_matrix) @ x
        statistics.append(
            min([(x @ fit.r) ** 2 / (variance + phi * more), *map(strength.get, order[:m])])
        )
    return max(statistics)


def _limits(is_same):
    """How far down and up a direction can be followed while a selection stays the same."""
    ends = []
    for side in (-1, 1):
        inside, outside = 0.0, 1e4
        for _ in range(70):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if is_same(side * middle) else (inside, middle)
        ends.append(side * inside)
    return ends


def stepwise_by_sandwich(model, steps):
    """The selective p-value of the last of these steps of forward stepwise."""

    def path(y):
        chosen, signs = [], []
        for _ in range(steps):
            basis = np.linalg.qr(model.columns(chosen))[0]
            u = model.z - basis @ (basis.T @ model.z)
            u[:, chosen] = np.nan
            values = y @ u / np.linalg.norm(u, axis=0)
            chosen.append(int(np.nanargmax(np.abs(values))))
            signs.append(np.sign(values[chosen[-1]]))
        return chosen, signs

    y = model.y * model.root
    chosen, signs = path(y)
    fit = model.fit(chosen)
    before = model.fit(chosen[:-1])
    d = signs[-1] * before.efficient(model.z[:, chosen[-1]])
    d /= np.linalg.norm(d)
    totals = model.totals(d * fit.r)
    move = fit.r * (totals @ np.array(model.groups)) / (totals @ totals)
    move = before.efficient(move + d * (1 - move @ d))
    lower, upper = _limits(lambda t: path(y + t * move) == (chosen, signs))
    variance, df = fit.cr2(d)
    return truncated_by_sandwich(*(d @ y + np.array([0, lower, upper])) / np.sqrt(variance), df)


def lasso_by_sandwich(model, penalty):
    """The selective p-values of a logistic, Poisson or Cox lasso."""
    lasso = model.fit(range(model.p), penalty)
    count, fit = len(lasso.active), model.fit(lasso.active)
    coef = lasso.coef[:count]
    estimates = coef + penalty * lasso.inverse[:count, :count] @ np.sign(coef)
    directions = lasso.z @ lasso.inverse[:, :count]
    totals = model.totals(model.shares(fit.eta, directions))
    found = []
    for k, sign in enumerate(np.sign(coef)):
        move = sign * totals.T @ totals[:, k] / (totals[:, k] @ totals[:, k])
        lower, upper = _limits(lambda t, move=move: ((coef + t * move) * coef > 0).all())
        variance, df = fit.cr2(directions[:, k])
        values = (sign * estimates[k] + np.array([0, lower, upper])) / np.sqrt(variance)
        found.append(truncated_by_sandwich(*values, df))
    return found
