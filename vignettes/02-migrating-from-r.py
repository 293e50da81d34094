# %% [markdown]
# # Migrating from R
#
# The functions of covTest, lassoscore, lars and glmpath have their R names here, and give CRAN's
# numbers. A dot becomes an underscore, and `lambda` becomes `lambda_`. Arguments keep their order
# and defaults. [What differs from CRAN](../docs/differences-from-cran.md) has its own page. To keep
# your script in R, see [Calling from R](04-calling-from-r.md).
#
# | R | Python |
# |---|---|
# | `lars(x, y, type, max.steps = 5)` | `ct.lars(x, y, type, max_steps=5)` |
# | `lars.en(x, y, lambda2, normalize)` | `ct.lars_en(x, y, lambda2, normalize)` |
# | `lars.glm(x, y, status, family, standardize, frac.arclength)` | `ct.lars_glm(x, y, status, family, standardize, frac_arclength)` |
# | `predict.lars.en(fit, x, lambda)` | `fit.predict(x, lambda_)` |
# | `predict.lars.glm(fit, x, lambda, time, status)` | `fit.predict(x, lambda_, time, status)` |
# | `covTest(fitobj, x, y, sigma.est, status, maxp)` | `ct.covTest(fitobj, x, y, sigma_est, status, maxp)` |
# | `lassoscore(y, X, lambda, family, tol, maxit, resvar, verbose, subset)` | `ct.lassoscore(y, X, lambda_, ...)`, the rest alike |
# | `glassoscore(x, lambda, subset, penalize.diagonal, tol)` | `ct.glassoscore(x, lambda_, subset, penalize_diagonal, tol)` |
# | `mbscore(x, lambda, subset, tol)` | `ct.mbscore(x, lambda_, subset, tol)` |
# | `qqpval(p, cone, log, add, col, pch)` | `ct.qqpval(p, cone, log, add, col, pch)` |
# | `summary(m)`, `plot(m)` | `m.summary()`, `m.plot()` |
#
# ## A script, line by line
#
# In R, on the diabetes data of Efron and others (2004):
#
# ```r
# fit <- lars(x, y)
# test <- covTest(fit, x, y, maxp = 5)
# test$results
# ```
#
# In Python:

# %%
import pycovtest as ct

x, y = ct.datasets.load_diabetes()
fit = ct.lars(x, y)
test = ct.covTest(fit, x, y, maxp=5)
test.results.round(4)

# %% [markdown]
# R rounds these to four decimals, and here nothing is rounded unless you ask. They are the
# published p-values, for reproducing an analysis. For a new one, use `covariance_test` and
# [report the calibrated p-value](../docs/which-test.md#which-p-value-to-report).
#
# ## Fields
#
# R's `test$null.dist` is an attribute, and also a key in R's own spelling.

# %%
test.null_dist, test["null.dist"]

# %% [markdown]
# `keys()` lists the fields of any result. Some, such as `corrected`, are not on CRAN.

# %%
print(*test.keys())

# %% tags=["hidden"]
for result in (
    ct.lars_en(x, y, 1),
    ct.lars_glm(x, y > 140),
    test,
    ct.lassoscore(y, x, 3.469),
    ct.glassoscore(x, 0.1, corrected=True),
    ct.mbscore(x, 0.1),
):
    for key in result.FIELDS:
        assert hasattr(result, "lambda_" if key == "lambda" else key.replace(".", "_"))
assert test.null_dist == test["null.dist"] and "corrected" in set(test.keys())

# %% [markdown]
# ## Counting
#
# Fields with R's names count from 1, as in R. Above, bmi is the third column and has
# `Predictor_Number` 3. Positions that you pass count from 0, so R's `subset = 3` is `subset=[2]`.
# Names avoid the question.

# %%
ct.lassoscore(y, x, 3.469, subset=["bmi"])

# %% tags=["hidden"]
assert x.columns[2] == "bmi" and test.results.loc["bmi", "Predictor_Number"] == 3
assert ct.lassoscore(y, x, 3.469, subset=[2]).p_model[2] == ct.lassoscore(y, x, 3.469).p_model[2]

# %% [markdown]
# Steps count from 1 as well, so NumPy's `argmin` is not a step. R's
# `coef(fit, s = which.min(fit$Cp))` is:

# %%
fit.best_coef("Cp").round(2)

# %% tags=["hidden"]
assert (fit.best_coef("Cp").to_numpy()[1:] == fit.coef(s=fit.Cp.argmin() + 1)).all()

# %% [markdown]
# ## The scale of lambda
#
# As in R, each function has [its own scale](../docs/methods.md#the-scale-of-lambda). For one
# least-squares fit, with n rows:
#
# | Function | Its lambda, if `lassoscore`'s is L |
# |---|---|
# | `lassoscore`, `score_test`, glmnet | L |
# | scikit-learn, on columns of variance 1 | L |
# | `lars` | L sqrt(n) |
# | `glmpath` | L sqrt(n (n - 1)) |
#
# So these are the same coefficients, four ways. `glmpath` lists its intercept first.

# %%
import numpy as np
import pandas as pd
from sklearn.linear_model import LassoLars

n, L = len(x), 3.469
scores = ct.lassoscore(y, x, L)
spread = x.std(ddof=0).to_numpy()
glm_fit = ct.glmpath(x, y, family="gaussian", lambda2=0)
coefficients = {
    "lassoscore": scores.by_variable()["coefficient"],
    "scikit-learn": LassoLars(L).fit(x / spread, y).coef_ / spread,
    "lars": fit.coef(L * np.sqrt(n), mode="lambda"),
    "glmpath": glm_fit.coef(L * np.sqrt(n * (n - 1)), mode="lambda")[1:],
}
pd.DataFrame(coefficients).round(4)

# %% [markdown]
# You need not convert by hand for `score_test`. It takes a `cv.glmnet` or scikit-learn fit
# [as its `lambda_`](../docs/cross-checking.md).

# %% tags=["hidden"]
import json
from pathlib import Path

assert all(np.allclose(coef, coefficients["lassoscore"]) for coef in coefficients.values())
# CRAN's lassoscore passes its lambda to glmnet as it is, so its scores check glmnet's scale.
cases = Path(__file__).parents[1] / "tests/reference/cases"
case = json.loads((cases / "lassoscore-diabetes-3.469-table1.json").read_text())
assert np.allclose(scores.scores, case["expected"]["scores"], rtol=1e-3)
standardized = x / spread
assert np.isclose(ct.score_test(standardized, y, LassoLars(L).fit(standardized, y)).lambda_, L)
