# %% [markdown]
# # Getting started
#
# The diabetes data of Efron and others (2004) have ten measurements of 442 patients, and the
# progress of their disease a year later.
#
# ## The covariance test
#
# As lambda falls, variables enter the lasso one by one. Each step tests whether any signal is
# left outside the model so far.

# %%
import pycovtest as ct

x, y = ct.datasets.load_diabetes()
test = ct.covariance_test(x, y)
test

# %%
ax = test.plot()

# %% [markdown]
# Read it from the top. "P-value" is the published test's, which is too small, the more so the
# smaller it is. Report the [calibrated one](../docs/which-test.md#which-p-value-to-report), which
# has the stars. A p-value belongs to a step and not to a coefficient, so the small one for tc,
# after a large one, is weak evidence. The NA row is hdl leaving the model. A stopping rule turns
# the sequence into a model.

# %%
assert test.table["variable"].tolist()[6] == "tc"
assert test.table["p_value"].iloc[6] < 0.05 < test.table["p_value"].iloc[5]
assert test.table.query("action == 'drop'")["variable"].tolist() == ["hdl"]
{rule: test.select(rule, alpha=0.05) for rule in ("first_above", "forward_stop", "strong_stop")}

# %% [markdown]
# ## The score test
#
# This tests every variable at one lambda, by default the cross-validated one. Note the null
# hypothesis under the table: it [depends on lambda](../docs/which-test.md).

# %%
ct.score_test(x, y).summary()

# %% [markdown]
# ## Five tests side by side
#
# This is table 1 of Voorman, Shojaie and Witten. The tests disagree because they ask different
# questions: hdl matters alone, and adds nothing to a model that has the other blood measurements.

# %%
ct.compare(x, y, lambda_=3.469)

# %% [markdown]
# Their figures 3 and 4 follow the score test from multiple regression, on the left, to simple
# regression, on the right. A line is solid where the lasso selects its variable. The model
# variance jumps when the selected set changes.

# %%
path = ct.score_path(x, y)
ax = path.plot()

# %% [markdown]
# With the conservative variance, a variable is selected exactly when its line is above the
# boundary.

# %%
ax = path.plot(variance="conservative")
