# %% [markdown]
# # A life-course study with many outcomes
#
# Children are asked about an adversity at five ages, and their DNA methylation is later measured at
# thousands of sites. Which sites does the adversity affect, and does its timing matter? Each
# hypothesis about timing becomes a column:
#
# | Hypothesis | Column |
# |---|---|
# | A sensitive period: exposure matters at one age | `age_1` to `age_9`, each 0 or 1 |
# | Accumulation: every exposure counts alike | Their sum |
# | Recency: later exposures count more | Their sum, weighted by age |
#
# **The study is simulated**, so that each answer can be set beside the truth.
#
# ## The data
#
# There are 700 children. Hardship persists, so their exposures are correlated. Their mothers'
# smoking goes with both hardship and methylation, and is a confounder.

# %%
import numpy as np
import pandas as pd

import pycovtest as ct

rng = np.random.default_rng(1)
n, ages = 700, [1, 3, 5, 7, 9]
covariates = pd.DataFrame(
    {
        "girl": rng.binomial(1, 0.5, n),
        "smoking": rng.binomial(1, 0.25, n),
        "cell_mix": rng.standard_normal(n),
    }
)
hardship = rng.standard_normal(n) + 0.6 * covariates["smoking"]
periods = pd.DataFrame({f"age_{age}": hardship + rng.standard_normal(n) > 1.2 for age in ages})


def hypotheses_of(periods: pd.DataFrame) -> pd.DataFrame:
    return periods.astype(int).assign(accumulation=periods.sum(axis=1), recency=periods @ ages)


hypotheses = hypotheses_of(periods)
hypotheses.corr().round(2)

# %% [markdown]
# Accumulation and recency are exact combinations of the periods, so no regression can hold all
# seven columns. They are also nearly the same as each other, which will limit what we can learn.
#
# Methylation is a share, here near 0 and skewed to the right. Of 5,000 sites, 40 depend on the
# adversity, each with about 6% of its variance. Ten follow each of three hypotheses, and ten depend
# on two periods, which no one column describes.

# %%
sites = [f"site_{k}" for k in range(5000)]
values = 0.05 + rng.beta(2, 30, (n, 5000)) + covariates.to_numpy() @ rng.normal(0, 0.003, (3, 5000))
patterns = hypotheses[["age_3", "accumulation", "recency"]].assign(
    two_periods=hypotheses["age_1"] + hypotheses["age_9"]
)
values[:, :40] += 0.011 * np.repeat((patterns / patterns.std()).to_numpy(), 10, axis=1)
truth = pd.Series(np.repeat([*patterns, "no effect"], [10, 10, 10, 10, 4960]), sites, name="truth")
pd.DataFrame(values, columns=sites).to_parquet("methylation.parquet")

# %% tags=["hidden"]
assert hypotheses["accumulation"].corr(hypotheses["recency"]) > 0.9
assert 0 < values.min() < values.max() < 1 and pd.DataFrame(values).skew().median() > 1
assert 0.05 < np.mean(0.011**2 / values[:, :40].var(axis=0)) < 0.07

# %% [markdown]
# ## Missing values
#
# Families miss some of the later interviews, and smokers' families more often. Smoking itself is not
# known for some. Few values are missing, but complete cases would lose many of the children.

# %%
observed = periods.astype(float).join(covariates)
for name in ["age_5", "age_7", "age_9"]:
    observed.loc[rng.random(n) < 0.06 + 0.08 * covariates["smoking"], name] = np.nan
observed.loc[rng.random(n) < 0.05, "smoking"] = np.nan
len(observed.dropna())

# %% [markdown]
# So we impute them, here with statsmodels. In R you would use mice, and pass its result as it is.
# The hypotheses are computed in each completed set, so that they stay sums of the periods.
#
# An imputation model should hold the outcome too. With thousands of outcomes it cannot, and the
# effects of the imputed exposures are then somewhat underestimated. That makes the tests cautious.

# %%
from statsmodels.imputation.mice import MICEData

imputer, x = MICEData(observed, rng=1), []
for _ in range(10):
    imputer.update_all(2)
    x.append(hypotheses_of(imputer.data[list(periods)]).join(imputer.data[list(covariates)]))

# %% tags=["hidden"]
assert 0.2 < 1 - len(observed.dropna()) / n < 0.3 and observed.isna().mean().max() < 0.1

# %% [markdown]
# ## Screening the sites
#
# At each site, `max_t_test` takes the hypothesis with the largest |t|, and asks how often the best
# of seven such correlated columns would do as well by chance. Its p-value allows for skew. `adjust`
# keeps the covariates in every model. Given the list of completed sets, it
# [pools them](../docs/imputations.md), and chooses one hypothesis for all ten.
#
# The outcomes can stay in [a file](../docs/data.md), with a row for each child, in the order of x,
# and a column for each site. It is read a block at a time, and `n_jobs` would spread the blocks
# over cores.

# %%
adjust = list(covariates)
screen = ct.max_t_test(x, "methylation.parquet", adjust=adjust)
screen.summary()

# %% [markdown]
# Up to 250 sites would have a p-value below 0.05 with no effect at all. `p_adjusted` corrects
# across the sites, by Benjamini and Hochberg's method; `p_adjust="holm"` would control the chance
# of any false discovery instead.

# %% alt="QQ plot of the 5,000 max-t p-values. Most lie on or just below the diagonal, and a few dozen rise far above the band."
ax = screen.plot()

# %%
found = screen.table.set_index("outcome").query("p_adjusted <= 0.05")
found.nsmallest(5, "p_value")[["variable", "estimate", "lower", "upper", "fmi", "p_adjusted"]]

# %% [markdown]
# `variable` is the best hypothesis, and `estimate` the change in methylation for one unit of it.
# The interval allows for the choice among seven hypotheses. It does not allow for the choice among
# 5,000 sites, so the estimates at the top sites tend to be too large. `fmi` is the fraction of the
# information that the missing values have cost.
#
# The test also [checks](../docs/methods.md#checks) each site for uneven variance. Up to 2% are
# marked by chance. Here the marks are false alarms, as the simulated variance is
# even. With real data you would not know that, so test the marked discoveries again, with the sandwich
# variance.

# %%
discoveries = pd.read_parquet("methylation.parquet", columns=list(found.index))
marked = discoveries.loc[:, found["variance_doubt"]]
robust = ct.max_t_test(x, marked, adjust=adjust, variance="sandwich", level=None)
retested = found.assign(p_sandwich=robust.table.set_index("outcome")["p_value"], truth=truth)
retested.query("variance_doubt")[["p_value", "p_sandwich", "truth"]]

# %% tags=["hidden"]
doubted = retested.query("variance_doubt")
is_weak = doubted["p_sandwich"] > found["p_value"].max()
assert is_weak.equals(doubted["truth"] == "no effect") and is_weak.sum() == 2 and len(doubted) == 4

# %% [markdown]
# Two of them stand. The other two would no longer pass the screen, and should be reported as
# doubtful.
#
# ## Which hypothesis does a site follow?
#
# Set the winners beside the truth.

# %%
winners = pd.crosstab(truth[found.index], found["variable"].rename("winner"))
winners

# %% tags=["hidden"]
is_real = truth[found.index] != "no effect"
assert is_real.sum() >= 36 and (~is_real).mean() < 0.15
assert 0.025 < (screen.table["p_value"][40:] <= 0.05).mean() < 0.06
assert 0 < screen.table["variance_doubt"].mean() < 0.02
assert winners.loc["age_3", "age_3"] >= winners.loc["age_3"].sum() - 1
assert winners.loc["accumulation", "recency"] + winners.loc["recency", "accumulation"] > 0

# %% [markdown]
# The screen finds nearly all of the 40 sites. Its 5% of false discoveries is an average over
# studies, and one study can have more. The sensitive period is named correctly, but accumulation
# and recency can be mistaken for each other, and a site with two periods still gets one winner. **A
# small p-value says that the adversity matters, and not that the winner is the right hypothesis.**
#
# To see how sure the choice is, put each hypothesis in the model in turn, and test whether any
# other adds to it. If one does, that hypothesis is not the whole story. Those that are not rejected
# at 0.05 form an approximate 95% confidence set for the site's hypothesis.

# %%
import warnings

warnings.filterwarnings("ignore", ".* uneven variance")  # We have retested those sites.
p_more = pd.DataFrame(index=found.index)
for name in hypotheses:
    others = ct.max_t_test(x, discoveries, adjust=[*adjust, name], level=None)
    p_more[name] = others.table.set_index("outcome")["p_value"]

compatible = (p_more > 0.05).apply(lambda row: ", ".join(row.index[row]) or "(none)", axis=1)
sets = pd.crosstab(compatible.rename("compatible"), truth[found.index])
sets

# %% [markdown]
# - Where one age matters, the data usually leave that hypothesis alone standing.
# - Accumulation and recency often both stand. Report both: at such a site, 700 children cannot
#   tell them apart.
# - An empty set says that no one hypothesis is enough. It also befalls about 1 in 20 of the sites
#   that do follow one. `steps=2` would name a second column.
# - A set assumes that the truth is on the list, and that the discovery is real. Sites with two
#   periods can pass for accumulation, and a false discovery is given a hypothesis like any other.

# %% tags=["hidden"]
followed = truth[found.index].loc[lambda kind: kind.isin(list(hypotheses))]
assert np.mean([p_more.loc[site, kind] > 0.05 for site, kind in followed.items()]) >= 0.85
assert sets.loc["age_3", "age_3"] > sets["age_3"].sum() / 2
stands = (p_more > 0.05).groupby(truth[found.index])
assert stands.sum().loc["two_periods", "accumulation"] >= 1
both = (p_more[["accumulation", "recency"]] > 0.05).all(axis=1)
assert both[followed.index[followed != "age_3"]].mean() >= 0.3

# %% [markdown]
# ## The covariance test
#
# This too can test the first hypothesis to enter at each site, as slcma does. `scaling="residual"`
# gives each hypothesis the same chance to enter, however much of it the covariates explain.

# %%
covariance = ct.covariance_test(
    x, "methylation.parquet", adjust=adjust, steps=1, scaling="residual"
)

# %% [markdown]
# We set it beside max-t, on the imputations and on the complete cases.

# %%
is_complete = observed.notna().all(axis=1)
methylation = pd.read_parquet("methylation.parquet")
complete_cases = ct.max_t_test(x[0][is_complete], methylation[is_complete], adjust=adjust)

# %%
adjusted = {
    "max-t": screen.table.set_index("outcome")["p_adjusted"],
    "max-t, complete cases": complete_cases.table.set_index("outcome")["p_adjusted"],
    "covariance, published": covariance.table.set_index("outcome")["p_adjusted"],
    "covariance, calibrated": covariance.table.set_index("outcome")["p_calibrated_adjusted"],
}
counts = (pd.DataFrame(adjusted) <= 0.05).groupby(truth).sum().T
counts

# %% [markdown]
# The published covariance p-value makes the most false discoveries, because its
# [far tail is too small](../docs/calibration.md#the-far-tail). The calibrated one mends that. But
# it asks by how much the winner beat the runner-up, so it loses sites where two hypotheses fit
# about equally well. That is why we
# [screen with max-t](../docs/which-test.md#when-to-prefer-the-max-t-test), and ask about the
# hypothesis afterwards. Complete cases find fewer sites than the imputations do.

# %% tags=["hidden"]
false, true = counts["no effect"], counts.drop(columns="no effect").sum(axis=1)
assert false["covariance, published"] > false.drop("covariance, published").max()
assert false["covariance, calibrated"] <= 4
assert true["max-t"] >= 5 + true["covariance, calibrated"]
assert true["max-t"] > true["max-t, complete cases"]
assert counts.loc["covariance, calibrated", "age_3"] >= 8
