# %% [markdown]
# # Wide data, many outcomes and graphs
#
# ## More columns than rows
#
# Three of 1,000 columns carry a signal. Least squares cannot estimate sigma, so the scaled lasso
# does, and the result says so.

# %%
import numpy as np

import pycovtest as ct

rng = np.random.default_rng(1)
x = rng.standard_normal((100, 1000))
y = x[:, :3] @ [2.0, -1.5, 1.0] + rng.standard_normal(100)
ct.covariance_test(x, y, steps=6)

# %% [markdown]
# The score test gives each column a p-value. The three signals stand far above the rest, which lie
# below the band: on these data the test is conservative.

# %%
scores = ct.score_test(x, y, level=None)
assert (scores.table["p_calibrated"].iloc[:3] < 1e-3).all()
assert set(scores.table.nsmallest(3, "log_p")["variable"]) == {"V1", "V2", "V3"}
assert (scores.table["p_calibrated"].iloc[3:] <= 0.05).mean() < 0.025
ax = scores.plot()

# %% [markdown]
# ## Many outcomes
#
# One small design and 20,000 outcomes, of which the first 100 depend on the first column. A file
# or a Dask array can stand in for the matrix, and `n_jobs` or `client` spreads the work.

# %%
x = rng.standard_normal((300, 10))
outcomes = rng.standard_normal((300, 20_000))
outcomes[:, :100] += 0.5 * x[:, [0]]
many = ct.covariance_test(x, outcomes, steps=2)
noise = many.table.query("step == 1").iloc[100:]
assert (noise["p_adjusted"] <= 0.05).sum() > 3 * (noise["p_calibrated_adjusted"] <= 0.05).sum()
many.summary()

# %% [markdown]
# Only 100 outcomes carry a signal, but `p_adjusted` finds many more, because small covariance
# p-values are [too small](../docs/calibration.md#the-far-tail). Take discoveries from
# `p_calibrated_adjusted`, which holds the false discovery rate here.
#
# ## Graphs
#
# A chain of five variables, and five more that are independent.

# %%
x = rng.standard_normal((400, 10))
for j in range(1, 5):
    x[:, j] += (1.3 - 0.25 * j) * x[:, j - 1] / x[:, j - 1].std()
ct.graph_test(x, steps=6)

# %% [markdown]
# The score test gives every pair a p-value. Shrinkage leaves part of a strong edge in the
# residual, so pairs two apart can be significant too; a small lambda lessens that.

# %%
ax = ct.glassoscore(x, 0.02, corrected=True, p_adjust="BH").plot("graph")
