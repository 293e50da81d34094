# %% [markdown]
# # Counts with offsets and clusters
#
# Patients at 40 hospitals are followed for different lengths of time, and their infections are
# counted. What goes with the rate of infection? **The study is simulated**, so that each answer can
# be set beside the truth.
#
# | Variable | Belongs to | True rate ratio |
# |---|---|---|
# | `severity` | The patient | 1.5 for each unit |
# | `smoker` | The patient | 1.4 |
# | `treated`, more often if severely ill | The patient | 0.7 |
# | `male` | The patient | 1 |
# | `urban`, `teaching`, `private`, `large` | The hospital | 1 |
#
# Patients also differ in ways that are not measured, and so do hospitals. The first makes the
# counts overdispersed. The second also makes those of one hospital dependent.

# %%
import numpy as np
import pandas as pd

import pycovtest as ct


def simulate(rng: np.random.Generator, hospitals: int = 40, n: int = 2000) -> pd.DataFrame:
    hospital = rng.integers(hospitals, size=n)
    frame = pd.DataFrame({"hospital": hospital, "years": rng.uniform(0.5, 4, n)})
    frame["severity"] = rng.standard_normal(n)
    frame["smoker"] = rng.binomial(1, 0.3, n)
    frame["treated"] = (frame["severity"] + rng.standard_normal(n) > 0).astype(int)
    frame["male"] = rng.binomial(1, 0.5, n)
    for name in ["urban", "teaching", "private", "large"]:
        frame[name] = rng.binomial(1, 0.5, hospitals)[hospital]
    rate = 0.8 * 1.5 ** frame["severity"] * 1.4 ** frame["smoker"] * 0.7 ** frame["treated"]
    unmeasured = rng.gamma(3, 1 / 3, n) * rng.gamma(4, 1 / 4, hospitals)[hospital]
    return frame.assign(infections=rng.poisson(frame["years"] * rate * unmeasured))


rng = np.random.default_rng(1)
frame = simulate(rng)
frame.head().round(2)

# %% [markdown]
# ## A Poisson model of the rate
#
# As in R's `glm`, the logarithm of person-time goes in as an [offset](../docs/models.md), which
# turns a model of counts into one of rates. The max-t test adds variables one at a time, and asks
# at each step whether any of the rest matters.

# %%
formula = (
    "infections ~ severity + smoker + treated + male + urban + teaching + private + large"
    " + offset(log(years))"
)
poisson = ct.max_t_test(formula, data=frame, family="poisson", steps=6)
poisson.table[["variable", "p_value"]]

# %% [markdown]
# Besides the three real effects, it finds that the kind of hospital matters, which is false. The
# warning says that the counts vary far more than a Poisson model allows. The test has already
# raised its variance by that factor, so the cause of the false finding must lie elsewhere.
#
# ## The variance that holds
#
# The warning's first suggestion is `variance="sandwich"`, which allows for any variance of a row.

# %%
sandwich = ct.max_t_test(formula, data=frame, family="poisson", steps=6, variance="sandwich")
sandwich.table[["variable", "p_value"]]

# %% [markdown]
# The warning has gone, and a false finding has not. This sandwich still takes the 2,000 patients
# as independent, whereas the evidence about kinds of hospital comes from 40 hospitals. **No
# [check](../docs/methods.md#checks) sees clusters that you do not declare.** `cluster` declares
# them, and covers the overdispersion too.

# %%
clustered = ct.max_t_test(formula, data=frame, family="poisson", steps=6, cluster="hospital")
clustered.table[["variable", "p_value"]]

# %% [markdown]
# Only the real effects are significant. The same keyword works in `covariance_test` and
# `score_test`. It needs about 20 clusters, and warns if there are fewer.

# %% tags=["hidden"]
real = {"severity", "smoker", "treated"}
by_hospital = {"urban", "teaching", "private", "large"}
assert set(clustered.select("first_above", 0.05)) == real
assert [note.code for note in poisson.notes if note.is_warning] == ["overdispersion"]
assert not any(note.is_warning for note in (*sandwich.notes, *clustered.notes))
assert set(poisson.select("first_above", 0.05)) > real
assert set(poisson.select("first_above", 0.05)) & by_hospital
assert set(sandwich.select("first_above", 0.05)) & by_hospital

# %% [markdown]
# One study could be luck, so repeat it 100 times. With the three real effects in the model, how
# often does the test find a fourth at level 0.05?

# %%
import warnings

variances: dict[str, dict] = {
    "Poisson": {},
    "sandwich": {"variance": "sandwich"},
    "clustered": {"cluster": "hospital"},
}
known = ["severity", "smoker", "treated"]
false_findings = dict.fromkeys(variances, 0)
with warnings.catch_warnings(action="ignore", category=ct.PycovtestWarning):
    for _ in range(100):
        study = simulate(rng)
        for name, options in variances.items():
            test = ct.max_t_test(
                formula, data=study, family="poisson", adjust=known, level=None, **options
            )
            false_findings[name] += int(test.table["p_value"][0] <= 0.05)
false_findings

# %% [markdown]
# It should be about 5 times, give or take 4. Only the clustered test comes near that.

# %% tags=["hidden"]
assert min(false_findings["Poisson"], false_findings["sandwich"]) > 50
assert false_findings["clustered"] <= 9

# %% [markdown]
# ## Rate ratios
#
# The score test gives each variable an estimate and an interval, on the scale of the log rate. With
# eight variables and 2,000 patients no penalty is needed. At `lambda_=0` the estimates are those of
# the ordinary Poisson regression on all eight, and the intervals allow for the clusters.

# %%
full = ct.score_test(formula, data=frame, family="poisson", cluster="hospital", lambda_=0)
ratios = np.exp(full.by_variable()[["estimate", "lower", "upper"]])
ratios.round(2).join(full.by_variable()["p_calibrated"])

# %% alt="Rate ratios with 95% intervals on a log scale. The intervals of severity and smoker lie above 1 and that of treated below it. Those of the four kinds of hospital are much wider."
import matplotlib.pyplot as plt

figure, ax = plt.subplots(figsize=(6, 3.5))
ax.hlines(ratios.index, ratios["lower"], ratios["upper"])
ax.plot(ratios["estimate"], ratios.index, "o")
ax.axvline(1, color="grey", linestyle=":")
ax.set(xscale="log", xlabel="Rate ratio, with its 95% interval")
ax.set_xticks([0.5, 0.7, 1, 1.4, 2], ["0.5", "0.7", "1", "1.4", "2"])
ax.minorticks_off()
ax.invert_yaxis()

# %% [markdown]
# The intervals for kinds of hospital are wide. The study has not shown that these do not matter: it
# has too few hospitals to say.
#
# Each interval is for one variable, and misses its true value about 1 time in 20. Two do so in this
# study: that of severity falls short of 1.5, and that of teaching excludes 1. Among five variables
# with no effect, some interval excludes 1 in about a quarter of studies. The max-t test allows for
# that search, and did not take teaching.

# %% tags=["hidden"]
import statsmodels.api as sm

glm = sm.GLM(
    frame["infections"],
    sm.add_constant(frame[list(ratios.index)]),
    sm.families.Poisson(),
    exposure=frame["years"],
).fit(cov_type="cluster", cov_kwds={"groups": frame["hospital"]})
assert np.allclose(ratios["estimate"], np.exp(glm.params[1:]))
widths = np.log(ratios["upper"] / ratios["lower"])
assert np.allclose(widths, 2 * 1.96 * glm.bse[1:], rtol=0.3)
truth = np.array([1.5, 1.4, 0.7, 1, 1, 1, 1, 1])
missed = ratios.index[(ratios["lower"] > truth) | (ratios["upper"] < truth)]
assert list(missed) == ["severity", "teaching"] and ratios.loc["severity", "upper"] < 1.5
assert widths.iloc[4:].min() > 1.3 * widths.iloc[:4].max()
assert (ratios.loc[["severity", "smoker"], "lower"] > 1).all() and ratios.loc[
    "treated", "upper"
] < 1

# %% [markdown]
# ## What the estimate means under a penalty
#
# With many variables you would need a penalty, and by default `score_test` cross-validates one. A
# variable's `estimate` is then its coefficient when it alone is free and the others are shrunk.
# They are only partly adjusted for, so some confounding comes back. Here is the rate ratio of
# treatment as lambda grows.

# %%
rows = {}
for lambda_ in (0, "cv", 0.3, 1):
    fit = ct.score_test(formula, data=frame, family="poisson", cluster="hospital", lambda_=lambda_)
    treated = fit.by_variable().loc["treated", ["estimate", "lower", "upper"]].astype(float)
    rows[lambda_] = {"lambda": fit.lambda_, **np.exp(treated)}
drift = pd.DataFrame(rows).T
drift.round(2)

# %% [markdown]
# The truth is 0.7. As severity is shrunk away, treatment takes the blame for the sicker patients
# who get it, and its benefit vanishes. Each interval is for
# [the quantity at its own lambda](../docs/which-test.md#the-score-tests-null-depends-on-lambda),
# and need not cover the fully adjusted rate ratio. So do not report a penalized estimate as an
# adjusted one. Use `lambda_=0` where the data allow it, and otherwise keep the known confounders
# out of the penalty with `adjust`:

# %%
protected = ct.score_test(
    formula, data=frame, family="poisson", cluster="hospital", adjust="severity"
)
np.exp(protected.by_variable().loc[["treated"], ["estimate", "lower", "upper"]]).round(2)

# %% tags=["hidden"]
assert drift.loc[0, "estimate"] < drift.loc["cv", "estimate"] <= drift.loc[1, "estimate"]
assert drift.loc[0, "lower"] < 0.7 < drift.loc[0, "upper"] and drift.loc[1, "estimate"] > 1
assert (
    abs(protected.by_variable().loc["treated", "estimate"] - np.log(drift.loc[0, "estimate"]))
    < 0.03
)
