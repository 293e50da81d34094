# %% [markdown]
# # Getting started
#
# The diabetes data of Efron, Hastie, Johnstone and Tibshirani (2004) have ten measurements of 442
# patients, and in `y` the progress of their disease a year later. Besides age, sex, body mass index
# (bmi) and blood pressure (map), there are six measurements of the blood.
#
# ## The covariance test
#
# As its penalty lambda falls, variables enter the lasso one by one. Each step tests whether any
# signal is left outside the model so far.

# %%
import pycovtest as ct

frame = ct.datasets.load_diabetes(as_frame=True)
test = ct.covariance_test("y ~ .", data=frame)
test

# %% [markdown]
# Each step has two p-values. That of the published statistic is too small where it matters, near 0.
# [Report the calibrated one](../docs/which-test.md#which-p-value-to-report), which has the stars.
# The unrounded values are in [a data frame](../docs/results.md), where it is `p_calibrated`.

# %%
test.table[["step", "action", "variable", "p_calibrated"]]

# %% [markdown]
# Read it from the top. The first five steps each find signal beyond the variables before them, and
# the sixth does not. A p-value belongs to a step and not to a coefficient, so the smallish one for
# tc, after a large one, is weak evidence. Step 11 is hdl leaving the model, which is not a test.

# %% alt="Lasso coefficient paths of the ten variables, with each entry's calibrated p-value. The first five entries, bmi, ltg, map, hdl and sex, are marked as significant."
ax = test.plot()

# %% [markdown]
# A [stopping rule](../docs/which-test.md#from-p-values-to-a-model) turns the sequence into a model.
# This one aims at a false discovery rate of 5%, which is guaranteed only for uncorrelated columns.

# %%
test.select("forward_stop", alpha=0.05)

# %% tags=["hidden"]
steps = test.table.set_index("step")
assert (steps.loc[1:5, "p_calibrated"] < 0.05).all() and steps.loc[6, "p_calibrated"] > 0.5
assert (steps.loc[1:5, "p_value"] < steps.loc[1:5, "p_calibrated"]).all()
assert steps.loc[7, "variable"] == "tc" and 0.05 < steps.loc[7, "p_calibrated"] < 0.1
assert steps.loc[11, ["action", "variable"]].tolist() == ["drop", "hdl"]
assert test.select("forward_stop", alpha=0.05) == ["bmi", "ltg", "map", "hdl", "sex"]

# %% [markdown]
# ## The score test
#
# This tests every variable at one lambda, by default the cross-validated one. It asks whether a
# variable is associated with what the lasso of the others leaves unexplained. That null hypothesis
# [depends on lambda](../docs/which-test.md#the-score-tests-null-depends-on-lambda), and so do the
# estimates: each is the variable's coefficient when it alone is not penalized.

# %%
scores = ct.score_test("y ~ .", data=frame)
scores.summary()

# %% [markdown]
# `scores.confint()` gives those intervals as a frame. The plot scales each to one standard deviation
# of its variable, so that they can be compared.

# %% alt="Score intervals of the ten variables, for one standard deviation of each. Those of sex, bmi, map, tc and ltg are red, and those of the blood lipids are much the widest."
ax = scores.plot()

# %% tags=["hidden"]
assert set(scores.table.query("p_calibrated <= 0.05")["variable"]) == {
    *("sex", "bmi", "map", "tc", "ltg")
}

# %% [markdown]
# `score_path` repeats the test over a grid, from nearly multiple regression, on the left, to simple
# regression, on the right. A line is solid where the lasso selects its variable. Use it to see how
# much a finding owes to lambda, and not to pick the lambda that gives the smallest p-value.

# %% alt="Score test p-values of the ten variables against lambda. bmi, ltg and map are significant throughout, hdl only once lambda is large enough, and sex mainly at small lambda."
path = ct.score_path("y ~ .", data=frame)
ax = path.plot()

# %% [markdown]
# With the conservative variance, the lasso selects a variable exactly when its line is above a
# common boundary. These two plots correspond to figures 3 and 4 of Voorman, Shojaie and Witten,
# who [proposed the test](../docs/citing.md).

# %% alt="The same p-values with the conservative variance. Each line turns from solid to dotted where it falls below the lasso's decision boundary, which rises with lambda."
ax = path.plot(variance="conservative")

# %% [markdown]
# ## Five tests side by side
#
# `compare` gives the published p-values of five tests, as table 1 of that paper does. Its lambda of
# 0.045 is 3.469 on [our scale](../docs/methods.md#the-scale-of-lambda), after multiplying by the
# standard deviation of y. The last two columns are the calibrated p-values,
# which are the ones to report.

# %%
comparison = ct.compare("y ~ .", data=frame, lambda_=3.469)
comparison

# %% [markdown]
# The tests disagree because they [ask different questions](../docs/which-test.md). For instance,
# hdl matters alone, and adds nothing to a model that has all the other variables. The plot, after
# the paper's figure 2, sets the score test against the two regressions that it lies between.

# %% alt="Three panels of p-values, one point for each variable: multiple regression against the score test, simple regression against the score test, and the two regressions against each other."
ax = comparison.plot()

# %% [markdown]
# ### How this compares with the paper's table
#
# The score and simple regression columns agree with the paper's, to within one unit of the last
# digit that it prints. So do the covariance test and multiple regression, but for the three values below. (Our copy of the table
# was extracted by machine. It lacks bmi's score test, and we put the cells of sex and glu back in
# their columns.)
#
# | Test | Variable | Paper | Here |
# |---|---|---|---|
# | Covariance | bmi | 3.7e-9 | 8.1e-9 |
# | Covariance | ltg | 1.9e-22 | 1.7e-20 |
# | Multiple regression | sex | 1.5e-4 | 1.0e-4 |
#
# - **Covariance.** The paper used R's covTest, whose version 1.02 gives our statistics to within
#   0.3% and, as we do, refers them to an F distribution. Against Exp(1), which takes sigma as
#   known, bmi and ltg have 3.5e-9 and 9.7e-23. That closes most of the gap, but with neither
#   distribution does any sigma give both of the paper's values, and we could not reproduce them.
#   The paper's 0.005 for map is also a little above our 0.0041.
# - **Debiased.** The paper used nodewise lassos, whose penalties it does not give. With this many
#   rows our test is that of the multiple regression. `nodewise_lambda` asks for the paper's kind.
# - **Multiple regression.** R's `lm` gives our value. We cannot account for the paper's.

# %% tags=["hidden"]
from decimal import Decimal

import numpy as np

# Table 1 of Voorman, Shojaie and Witten, in order of entry. A dash is a value that our copy lacks.
PAPER = {
    "covariance": "3.7e-9 1.9e-22 0.005 0.003 0.008 0.86 0.04 0.54 0.87 0.98",
    "score": "- 1.7e-18 4.2e-8 3.8e-12 0.0012 0.079 0.12 0.30 0.18 0.93",
    "multiple": "4.3e-14 1.6e-5 1e-6 0.63 1.5e-4 0.31 0.058 0.27 0.16 0.87",
    "simple": "3.4e-42 8.8e-39 1.6e-22 6.1e-18 0.36 7.6e-17 6.9e-6 2.3e-21 2.3e-4 7.1e-5",
}
ours = comparison.table.set_index("variable")
differing = {
    (column, name): f"{ours.loc[name, column]:.1e}"
    for column, cells in PAPER.items()
    for name, cell in zip(ours.index, cells.split(), strict=True)
    if cell != "-"
    and abs(ours.loc[name, column] - float(cell)) > 10.0 ** int(Decimal(cell).as_tuple().exponent)
}
assert differing == {
    ("covariance", "bmi"): "8.1e-09",
    ("covariance", "ltg"): "1.7e-20",
    ("multiple", "sex"): "1.0e-04",
}, differing
assert round(0.045 * frame["y"].std(), 3) == 3.469
assert ours.loc["hdl", "simple"] < 1e-10 and ours.loc["hdl", "multiple"] > 0.5

x, y = ct.datasets.load_diabetes()
statistics = test.table["statistic"].to_numpy()[:3]
assert np.allclose(ct.covTest(ct.lars(x, y), x, y).table["statistic"][:3], statistics, rtol=3e-3)
assert [f"{p:.1e}" for p in np.exp(-statistics[:2])] == ["3.5e-09", "9.7e-23"]
# Sigma scales all statistics alike, so it would have to give the paper's ratio of the first two.
logs = -np.log([3.7e-9, 1.9e-22])
for needed in (logs, np.expm1(2 * logs / 431)):
    assert abs(needed[1] / needed[0] / (statistics[1] / statistics[0]) - 1) > 0.005

assert np.allclose(ours["debiased"], ours["multiple"], rtol=1e-6, atol=0)
