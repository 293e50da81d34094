# %% [markdown]
# # Outliers: tau-LARS and Kendall's test
#
# The first of ten columns carries the signal, and the errors are Cauchy.

# %%
import numpy as np
import pandas as pd

import pycovtest as ct

rng = np.random.default_rng(0)
x = rng.standard_normal((100, 10))
y = 0.8 * x[:, 0] + rng.standard_cauchy(100)
ct.covariance_test(x, y, steps=3)

# %% [markdown]
# Kendall's tau uses only the order of the residuals, so a few huge values cannot steer it.

# %%
ct.kest(x, y, path="tau", steps=3, seed=1)

# %%
ax = ct.tau_lars(x, y).plot()

# %% [markdown]
# [Calibration](../docs/calibration.md) gives the level and power over many such data sets.
#
# ## LARS on correlated columns
#
# Yin's (2015) example has columns x1, x2, x1 x2, x1^2, x1^3 and x1^4, with coefficients 0, 0, 1,
# 1, 0 and -1. We count, over 100 data sets, how often the cross-validated lasso keeps each
# column, and how often each is among the first three of either path.

# %%
names = ["x1", "x2", "x1*x2", "x1^2", "x1^3", "x1^4"]
counts = pd.DataFrame(
    0, index=names, columns=["lasso, by CV", "LARS, first 3", "tau-LARS, first 3"]
)
for _ in range(100):
    a, b = rng.standard_normal((2, 100))
    x = np.column_stack([a, b, a * b, a**2, a**3, a**4])
    y = x @ [0, 0, 1, 1, 0, -1] + rng.standard_normal(100)
    chosen = ct.lars(x, y).coef(ct.cv_lars(x, y).best, mode="fraction")
    first = ct.lars(x, y, "lar").coef(4), ct.tau_lars(x, y).coef(4)
    counts += np.column_stack([chosen, *first]) != 0
assert counts.loc["x1^3", "LARS, first 3"] > counts.loc["x1^2", "LARS, first 3"]
assert counts.loc[["x1*x2", "x1^2", "x1^4"], "tau-LARS, first 3"].min() >= 90
counts

# %%
ax = counts.plot.bar(rot=0, ylabel="Data sets out of 100", ylim=(0, 115))
legend = ax.legend(loc="upper center", ncols=3, frameon=False)

# %% [markdown]
# LARS tends to take x1^3, whose coefficient is 0, before the true x1^2. The extreme values of
# x1^4 dominate its correlations, and ranks are not swayed by them: tau-LARS starts with the three
# true columns nearly every time.
