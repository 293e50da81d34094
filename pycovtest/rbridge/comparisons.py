"""Comparing a result with what R gave, live or recorded, field by field."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.cran.from_r import moves_of
from pycovtest.cran.glm_fits import CurvedFit
from pycovtest.cran.glmpath import path_model
from pycovtest.cran.graph_results import EdgeTest
from pycovtest.cran.lars_fits import LarsFit
from pycovtest.data.r.fields import floats
from pycovtest.methods.covariance.result import CovarianceTest
from pycovtest.methods.score.result import KINDS, ScoreTest
from pycovtest.methods.tails import log_chi2_tail
from pycovtest.notes import Notes
from pycovtest.rbridge.result import AGREES, DEFECT, MISMATCH

EXACT = 1e-6
# covTest rounds what it returns to four decimals.
ROUNDED = 5e-5 + EXACT
APPROXIMATE = (
    "R's glmpath and coxpath approximate the path, and can overshoot a knot, miss one or stop "
    "early. Our knots meet the optimality conditions."
)
Theirs = Mapping[str, Any]


@dataclass(frozen=True)
class Check:
    """One row of the report."""

    field: str
    difference: float
    tolerance: float
    verdict: str
    detail: str = ""

    def excused(self, detail: str) -> "Check":
        """A mismatch that a known defect of CRAN's explains."""
        return replace(self, verdict=DEFECT, detail=detail) if self.verdict == MISMATCH else self


def gaps(ours: Any, theirs: Any, unit: Any = 1.0) -> Floats:
    """|ours - theirs| / (unit + |theirs|). Infinite if shapes differ, or only one is NaN."""
    ours, theirs = np.array(ours, dtype=float), np.array(theirs, dtype=float)
    if ours.size != theirs.size:
        return np.array([np.inf])
    theirs = theirs.reshape(ours.shape)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = np.abs(ours - theirs) / (unit + np.abs(theirs))
    same = (np.isnan(ours) & np.isnan(theirs)) | (ours == theirs)
    return np.where(same, 0.0, np.where(np.isnan(found), np.inf, found)).ravel()


def check(field: str, differences: Any, tolerance: float = EXACT) -> Check:
    """The verdict on the largest difference."""
    largest = float(np.max(differences, initial=0.0))
    return Check(field, largest, tolerance, AGREES if largest <= tolerance else MISMATCH)


def _size(values: Any) -> float:
    return float(np.nanmax(np.abs(np.array(values, dtype=float)), initial=0.0)) or 1.0


def _renumbered(steps: Any, kept: Ints) -> list[list[int]]:
    """R's moves, in our numbering, when R was given the columns ``kept`` only."""
    return [
        [int(np.sign(j)) * (int(kept[abs(j) - 1]) + 1) for j in step] for step in moves_of(steps)
    ]


def column_checks(fit: Any, theirs: Theirs, kept: Ints, *names: str) -> list[Check]:
    """For the fields with a value for each column. A recorded result may lack them."""
    return [
        check(name, gaps(fit[name][kept], floats(theirs[name]), max(_size(theirs[name]), 1e-6)))
        for name in names
        if name in theirs
    ]


def lars_checks(fit: LarsFit, theirs: Theirs, kept: Ints) -> list[Check]:
    """For ``lars``, and the path inside ``lars.en``."""
    actions, knots = _renumbered(theirs["actions"], kept), floats(theirs["lambda"])
    knots = knots[: len(actions)]
    # R can take a step of no length, by rounding error, and then undo its own entry.
    real = np.abs(np.diff(knots, append=0.0)) > 1e-9 * knots
    rows = np.append(np.append(True, real[:-1]), True)[: len(knots) + 1]
    merged: list[list[int]] = []
    for step, is_new in zip(actions, rows, strict=False):
        merged += [[]] * int(is_new)
        merged[-1] = merged[-1] + step
    net = [sorted({j for j in step if step.count(j) > step.count(-j)}) for step in merged]
    count = min(len(net), len(fit.actions)) if fit.last_lambda > 0 else len(net)
    checks = [check("actions", float(net[:count] != [*map(sorted, fit.actions)]), 0.0)]
    checks.append(check("lambda", gaps(fit.lambda_, knots[rows[:-1]][:count], 1e-3 * _size(knots))))
    beta = np.array(theirs["beta"], dtype=float)[rows][: count + 1] * fit.normx[kept]
    checks.append(check("beta", gaps((fit.beta * fit.normx)[:, kept], beta, _size(beta))))
    for name in ("RSS", "R2", "df", "Cp"):
        values = floats(theirs.get(name))
        if len(values) == len(rows) and not (name == "Cp" and np.isnan(fit.Cp).all()):
            checks.append(check(name, gaps(fit[name], values[rows][: count + 1], _size(values))))
    if "mu" in theirs:
        checks.append(check("mu", gaps(fit.mu, floats(theirs["mu"]), 1e-6 * np.sqrt(fit.RSS[0]))))
    return checks + column_checks(fit, theirs, kept, "meanx", "normx")


def _actions_follow(fit: CurvedFit) -> bool:
    """Whether the moves describe the coefficients: only what has entered is ever nonzero."""
    active = np.zeros(len(fit.sdx), dtype=bool)
    free: Any = [] if fit.nopenalty_subset is None else fit.nopenalty_subset - 1
    for step, slopes in zip(fit.actions, fit.slopes, strict=True):
        active[free] = True
        active[[-j - 1 for j in step if j < 0]] = False
        if slopes[~active].any():
            return False
        active[[j - 1 for j in step if j > 0]] = True
    return True


def own_checks(fit: CurvedFit) -> list[Check]:
    """The fit's rows against their definitions, which R's approximations cannot excuse.

    "optimality" is the distance from the lasso's conditions, relative to the first knot.
    """
    assert fit.data is not None
    model = path_model(fit.data, fit.standardize, fit.lambda2, Notes(quiet=True))
    columns, worst, p = model.columns, 0.0, len(fit.sdx)
    losses, gradients = [], []
    for lambda_, row, slopes in zip(fit.lambda_, fit.b_corrector, fit.slopes, strict=True):
        coef = slopes * columns.scale
        if model.likelihood.has_intercept:
            coef = np.append(coef, row[0] + slopes @ columns.center - model.likelihood.baseline)
        point = model.likelihood.at(columns.z @ coef)
        gradient = point.residual @ columns.z - model.ridge * coef
        losses.append(point.loss)
        gradients.append(gradient[:p])
        bound = lambda_ * columns.tested
        excess = np.where(
            coef != 0, np.abs(gradient - bound * np.sign(coef)), np.abs(gradient) - bound
        )
        worst = max(worst, float(excess.max()))
    unit, misfit = max(fit.lambda_[0], 1.0), model.likelihood.minus_twice_loglik(np.array(losses))
    df = (fit.slopes != 0).sum(axis=1) + model.likelihood.has_intercept
    defined = {"df": df, "aic": misfit + 2 * df, "bic": misfit + np.log(fit.data.n) * df}
    defined |= {"loglik": -misfit / 2} if "loglik" in fit else {"deviance": 2 * np.array(losses)}
    differences = [gaps(fit[name], values, _size(values)) for name, values in defined.items()]
    differences += [gaps(fit.corr[:, -p:], gradients, unit), np.array([not _actions_follow(fit)])]
    return [
        check("optimality", worst / unit, 1e-8),
        check("other fields, from the coefficients", np.concatenate(differences)),
    ]


def curved_checks(fit: CurvedFit, theirs: Theirs, kept: Ints) -> list[Check]:
    """For ``glmpath`` and ``coxpath``, at the knots where R's path has each variable enter."""
    exact = own_checks(fit) + column_checks(fit, theirs, kept, "meanx", "sdx")
    lambdas = floats(theirs["lambda"])
    coef = np.array(theirs["b.corrector"], dtype=float).reshape(len(lambdas), -1)[:, -len(kept) :]

    def first_entries(actions: list[list[int]]) -> dict[int, int]:
        return {j: k for k, step in reversed([*enumerate(actions)]) for j in step if j > 0}

    ours, rows = first_entries(fit.actions), first_entries(_renumbered(theirs["actions"], kept))
    order = sorted(
        (j for j in rows if lambdas[rows[j]] > fit.lambda_[-1]), key=lambda j: (rows[j], j)
    )
    same = order == sorted(ours, key=lambda j: (ours[j], j))
    shared = [j for j in order if j in ours]
    mine, at = [ours[j] for j in shared], [rows[j] for j in shared]
    checks = [
        check("order of entry", float(not same), 0.0),
        check("lambda", gaps(fit.lambda_[mine], lambdas[at], _size(lambdas)), 2e-3),
        check(
            "b.corrector",
            gaps(
                (fit.slopes * fit.sdx)[mine][:, kept],
                coef[at] * fit.sdx[kept],
                _size(coef * fit.sdx[kept]),
            ),
            1e-2,
        ),
    ]
    first = check("first knot", gaps(fit.lambda_[0], lambdas[0], 0.0), 1e-4)
    if all(row.verdict == AGREES for row in (first, *exact)):
        checks = [row.excused(APPROXIMATE) for row in checks]
    return [first, *checks, *exact]


def covtest_checks(test: CovarianceTest, theirs: Theirs, kept: Ints) -> list[Check]:
    """For ``covTest``. The result's ``results`` and its ``table`` must both agree."""
    number, statistic, p_value = np.array(theirs["results"], dtype=float).reshape(-1, 3).T
    known = np.abs(number) <= len(kept)
    number[known] = np.sign(number[known]) * (kept[np.abs(number[known]).astype(int) - 1] + 1)
    both = [
        (test.results["Drop_in_covariance"], test.results["P-value"]),
        (test.table["statistic"], test.table["p_value"]),
    ]
    checks = [check("Predictor_Number", gaps(test.results["Predictor_Number"], number), 0.0)]
    if test.data.family.has_sigma:
        checks += [
            check(
                "Drop_in_covariance",
                max(gaps(ours, statistic).max(initial=0) for ours, _ in both),
                ROUNDED,
            ),
            check("P-value", max(gaps(ours, p_value).max(initial=0) for _, ours in both), ROUNDED),
            check("sigma", gaps(test.sigma, floats(theirs["sigma"])), ROUNDED),
        ]
    else:
        # glmnet's loose tolerance moves R's own values: 0.02 + 1% on most rows, 0.15 + 1% on all.
        far = np.max([gaps(ours, statistic, 15.0) for ours, _ in both], axis=0)
        near = np.max([gaps(ours, statistic, 2.0) for ours, _ in both], axis=0)
        tails = [gaps(p, np.exp(-np.maximum(ours, 0.0))).max(initial=0) for ours, p in both]
        checks += [
            check("Drop_in_covariance", far, 0.01),
            check("Drop_in_covariance, 3 rows of 4", np.quantile(near, 0.75, method="lower"), 0.01),
            check("P-value, from the statistic", tails),
        ]
    return [
        *checks,
        check("log_p, from the p-value", _p_gaps(np.exp(test.table["log_p"]), both[1][1])),
        check("null.dist", float(test.null_dist != np.ravel(theirs["null.dist"])[0]), 0.0),
    ]


def _p_gaps(ours: Any, theirs: Any) -> Floats:
    """On the log scale, so that a small p-value is checked as closely as a large one."""
    logs = (np.log(np.array(values, dtype=float) + 1e-300) for values in (ours, theirs))
    return gaps(*logs)


def _tail(statistic: Any) -> Floats:
    return np.exp(log_chi2_tail(np.array(statistic, dtype=float)))


def score_checks(test: ScoreTest, theirs: Theirs, kept: Ints) -> list[Check]:
    """For ``lassoscore``."""
    places = np.flatnonzero(np.isin(kept, test.tested))
    columns = kept[places]

    def of(name: str) -> Floats:
        return floats(theirs[name])[places]

    spread = np.sqrt(of("scorevar.model.cons"))
    checks = [
        check("beta", gaps(test.fit.beta[kept], floats(theirs["beta"]), _size(theirs["beta"]))),
        check("scores", gaps(test.scores[columns], of("scores"), spread)),
    ]
    for kind in KINDS:
        if (name := f"scorevar.{kind}") in theirs:
            checks.append(check(name, gaps(test[name][columns], of(name), 0.0)))
            if kind == "sand.cons" and gaps(of(name), of("scorevar.model.cons")).max() < EXACT:
                # CRAN's p.sand.cons is right, so our variance must lead to it.
                implied = _tail(test.scores[columns] ** 2 / test[name][columns])
                checks.append(check(f"{name}, from R's p", _p_gaps(implied, of(f"p.{kind}"))))
                checks[-2] = checks[-2].excused(
                    "CRAN returns the model variance as scorevar.sand.cons."
                )
        checks.append(check(f"p.{kind}", _p_gaps(test[f"p.{kind}"][columns], of(f"p.{kind}"))))
    kind = next(k for k, name in KINDS.items() if name == test.variance.replace(" ", "_"))
    rows = test.table.iloc[columns]
    forms = (rows["p_value"], np.exp(rows["log_p"]), _tail(rows["statistic"]))
    shown = [_p_gaps(p_values, of(f"p.{kind}")) for p_values in forms]
    for other in KINDS:
        if (name := f"p_{other.replace('.', '_')}") in rows:
            shown.append(_p_gaps(rows[name], of(f"p.{other}")))
    shown.append(gaps(rows["score"].abs(), np.abs(of("scores")), spread))
    assert test.data is not None
    standardized = rows["coefficient"] * test.data.x[:, columns].std(axis=0)
    shown.append(gaps(standardized, of("beta"), _size(theirs["beta"])))
    return [*checks, check("table", np.concatenate(shown))]


def edge_checks(test: EdgeTest, theirs: Theirs, kept: Ints) -> list[Check]:
    """For ``glassoscore`` and ``mbscore``, on the pairs that were tested."""
    ours, at = tuple(test.pairs.T), tuple(np.searchsorted(kept, test.pairs).T)
    checks = []
    for name in test.FIELDS:
        if np.ndim(theirs.get(name, 0)) == 2:
            values = np.array(theirs[name], dtype=float)[at]
            if name.startswith("p."):
                checks.append(check(name, _p_gaps(test[name][ours], values)))
            else:
                checks.append(check(name, gaps(test[name][ours], values, _size(values))))
    return [
        *checks,
        check(
            "table", _p_gaps(test.table["p_value"], np.array(theirs["p.model"], dtype=float)[at])
        ),
    ]
