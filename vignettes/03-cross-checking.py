# %% [markdown]
# # Cross-checking against R
#
# `validate(result)` runs the same analysis in the CRAN package, and compares field by field.
# Where R or the packages are absent, this page shows recorded R results in its place, and the
# report says so.

# %%
from dataclasses import replace

import pycovtest as ct
from pycovtest.rbridge import read_rds, validate

x, y = ct.datasets.load_diabetes()
test = ct.covTest(ct.lars(x, y), x, y)
try:
    report = validate(test)
except ct.DependencyError:
    report = validate(recorded=True)
assert report.ok
report

# %% [markdown]
# A result that is off by one part in a thousand fails.

# %%
if report.recorded:
    print("This check needs R's covTest, which is absent.")
else:
    wrong = replace(test, table=test.table.assign(statistic=1.001 * test.table["statistic"]))
    print(validate(wrong))

# %% [markdown]
# CRAN cannot test a Cox model. That is reported, and is never a pass.

# %%
validate(ct.covariance_test("Surv(time, status) ~ .", data=ct.datasets.load_veteran()))

# %% [markdown]
# ## A fit saved in R
#
# After `saveRDS(lars(x, y), file)` in R, the fit opens here without R. It predicts, prints and
# plots, and `covTest` checks that the data are its own.

# %%
fit = read_rds("../tests/reference/fits/lars-diabetes.rds")
ct.covTest(fit, x, y, maxp=4)

# %%
try:
    ct.covTest(fit, x, y.to_numpy()[::-1])
except ct.InputError as error:
    print(error)
