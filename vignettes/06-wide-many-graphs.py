# %% [markdown]
# # Wide data, many outcomes and graphs
#
# All the data on this page are simulated, so the right answers are known.
#
# ## More columns than rows
#
# There are 100 rows and 1,000 columns, of which the first three carry a signal. Least squares
# cannot estimate sigma, so the scaled lasso does, and the result says so. Columns without names are
# called V1, V2 and so on.

# %%
import numpy as np

import pycovtest as ct

rng = np.random.default_rng(1)
x = rng.standard_normal((100, 1000))
y = x[:, :3] @ [2.0, -1.5, 1.0] + rng.standard_normal(100)
test = ct.covariance_test(x, y, steps=6)
test

# %% [markdown]
# The three signals enter first, and the next step finds nothing more.
#
# The score test gives each column a p-value; `level=None` skips the intervals. In the QQ plot the
# three signals stand apart. The rest lie below the band for independent uniform p-values. They all
# share one fit and one estimate of sigma, so they move together: in another data set they can
# follow the diagonal, or lie somewhat above it.

# %% alt="QQ plot of 1,000 score test p-values. Three points lie far above the rest, which run below the band for uniform p-values."
scores = ct.score_test(x, y, level=None)
ax = scores.plot()

# %% tags=["hidden"]
assert set(test.table["variable"][:3]) == {"V1", "V2", "V3"}
assert test.table["p_calibrated"][3] > 0.05
assert set(scores.table.nsmallest(3, "p_calibrated")["variable"]) == {"V1", "V2", "V3"}
assert (scores.table["p_calibrated"].iloc[3:] <= 0.05).mean() < 0.025

# %% [markdown]
# ## Many outcomes
#
# When y has several columns, each is tested, and the p-values are corrected across outcomes by
# Benjamini and Hochberg's method. Here the first 100 of 20,000 outcomes depend on the first
# predictor.

# %%
x = rng.standard_normal((300, 10))
outcomes = rng.standard_normal((300, 20_000))
outcomes[:, :100] += 0.5 * x[:, [0]]
many = ct.covariance_test(x, outcomes, steps=1)

# %% [markdown]
# The result's table has a row for each outcome and step. Count the discoveries at a false discovery
# rate of 5%, from the published and from the calibrated p-values.

# %%
discovered = many.table[["p_adjusted", "p_calibrated_adjusted"]] <= 0.05
truth = np.repeat(["signal", "noise"], [100, 19_900])
counts = discovered.groupby(truth).sum()
counts

# %% [markdown]
# Far more than 5% of the discoveries by `p_adjusted` are noise, because small published p-values
# are [too small](../docs/calibration.md#the-far-tail). Take discoveries from
# `p_calibrated_adjusted`. The [life-course vignette](08-life-course.md) is a whole study of this
# kind.

# %% tags=["hidden"]
false_share = counts.loc["noise"] / counts.sum()
assert false_share["p_adjusted"] > 0.15 and false_share["p_calibrated_adjusted"] < 0.1
assert counts.loc["signal"].min() >= 95

# %% [markdown]
# ## Graphs
#
# Here there is no outcome, and the question is which variables depend on each other. The first five
# form a chain, and five more are independent. Each step of `graph_test` joins two groups of
# variables, and tests whether the groups so far are independent.

# %%
x = rng.standard_normal((400, 10))
for j in range(1, 5):
    x[:, j] += (1.3 - 0.25 * j) * x[:, j - 1] / x[:, j - 1].std()
graph = ct.graph_test(x, steps=6)
graph

# %% [markdown]
# The four links of the chain come first. After them, the p-value against Exp(1), which has the
# stars, finds no more.
#
# The score test gives every pair a p-value. Shrinkage leaves part of a strong edge in the residual,
# which can make pairs two apart significant too, so lambda is small here. `corrected=True` mends
# [an error in CRAN's variance](../docs/differences-from-cran.md).

# %% alt="Ten variables on a circle. The significant edges form the chain from V1 to V5, and V6 to V10 have none."
edges = ct.glassoscore(x, 0.02, corrected=True, p_adjust="BH")
ax = edges.plot("graph")

# %% tags=["hidden"]
chain = {("V1", "V2"), ("V2", "V3"), ("V3", "V4"), ("V4", "V5")}
assert set(graph.table[["node1", "node2"]][:4].itertuples(index=False)) == chain
assert (graph.table["p_value"][:4] < 0.05).all() and (graph.table["p_value"][4:] > 0.05).all()
drawn = edges.table.query("p_adjusted <= 0.05")
assert set(drawn[["node1", "node2"]].itertuples(index=False)) == chain
