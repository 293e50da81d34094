# %% [markdown]
# # Outliers: tau-LARS and Kendall's test
#
# A few huge values of y can steer least squares, and with it the lasso. Yin (2015) proposed a path
# and a test that go by ranks instead. The data on this page are simulated.
#
# ## One signal and Cauchy errors
#
# The first of ten columns, V1, carries the signal.

# %%
import numpy as np
import pandas as pd

import pycovtest as ct

rng = np.random.default_rng(0)
x = rng.standard_normal((100, 10))
y = 0.8 * x[:, 0] + rng.standard_cauchy(100)
lasso = ct.covariance_test(x, y, steps=3)
lasso

# %% [markdown]
# The lasso starts with a column that has no effect, and no calibrated p-value is small. The warning
# is the outliers' doing: the sandwich that it suggests changes the variance, and not the path.
#
# Kendall's tau uses only the order of the residuals, so the size of an outlier plays no part.
# `kest` tests the steps of the path that tau chooses. Its p-values come from permutations, which
# `seed` makes repeatable.

# %%
ranks = ct.kest(x, y, path="tau", steps=3, seed=1)
ranks

# %% alt="Coefficient paths of tau-LARS. V1 enters first, and keeps the largest coefficient."
ax = ct.tau_lars(x, y).plot()

# %% [markdown]
# Here it finds V1, and nothing else. One data set proves little:
# [Simulations](../docs/simulations.md#kendalls-test) cover many. Ranks guard against
# outliers in y, and those in x still matter.

# %% tags=["hidden"]
assert lasso.table["variable"][0] != "V1" and (lasso.table["p_calibrated"] > 0.05).all()
assert any(note.code == "uneven_variance" for note in lasso.notes)
assert ranks.table.query("p_value <= 0.05")["variable"].tolist() == ["V1"]

# %% [markdown]
# ## Correlated columns with long tails
#
# Yin's example has the columns x1, x2, x1 x2, x1^2, x1^3 and x1^4, with coefficients 0, 0, 1, 1, 0
# and -1. We count, over 100 data sets, how often the cross-validated lasso keeps each column, and
# how often each is among the first three of LARS and of tau-LARS. As in R, `coef` numbers the empty
# model 1, so the model after three entries is 4.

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
counts

# %% alt="Bar chart of how often each method takes each column. Tau-LARS takes the three true columns nearly always, LARS takes x1^3 more often than x1^2, and the cross-validated lasso mostly keeps all six."
ax = counts.plot.bar(rot=0, ylabel="Data sets out of 100", ylim=(0, 115))
legend = ax.legend(loc="upper center", ncols=3, frameon=False)

# %% [markdown]
# The cross-validated lasso keeps the true columns, and most of the others too. LARS tends to take
# x1^3, whose coefficient is 0, before the true x1^2, as a few extreme values of x1 dominate its
# correlations. Tau-LARS starts with the three true columns nearly every time.

# %% tags=["hidden"]
assert counts["lasso, by CV"].min() > 50
assert counts.loc["x1^3", "LARS, first 3"] > counts.loc["x1^2", "LARS, first 3"]
assert counts.loc[["x1*x2", "x1^2", "x1^4"], "tau-LARS, first 3"].min() >= 90
