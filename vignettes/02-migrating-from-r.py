# %% [markdown]
# # Migrating from R
#
# A dot becomes an underscore, and `lambda` becomes `lambda_`. Arguments keep their order and
# defaults. [What differs from CRAN](../docs/differences-from-cran.md) has its own page.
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
# Every field, as R spells it and as an attribute. Some, such as `corrected`, are not on CRAN.

# %%
import json
from pathlib import Path

import numpy as np
from sklearn.linear_model import LassoLars

import pycovtest as ct

x, y = ct.datasets.load_diabetes()
fit = ct.lars(x, y)
results = {
    "lars.en": ct.lars_en(x, y, 1),
    "lars.glm": ct.lars_glm(x, y > 140),
    "covTest": ct.covTest(fit, x, y),
    "lassoscore": ct.lassoscore(y, x, 3.469),
    "glassoscore": ct.glassoscore(x, 0.1, corrected=True),
    "mbscore": ct.mbscore(x, 0.1),
}
for function, result in results.items():
    print(function)
    for key in result.FIELDS:
        attribute = "lambda_" if key == "lambda" else key.replace(".", "_")
        assert hasattr(result, attribute)
        print(f"  m${key:22} m.{attribute}")

# %% [markdown]
# R's own spelling works too, as a key or an unpacked keyword.

# %%
as_in_r: dict = {"sigma.est": 54}
ct.covTest(fit, x, y, **as_in_r)["null.dist"]

# %% [markdown]
# ## Counting
#
# Fields with R's names count from 1, as in R. Positions that you pass count from 0, so R's
# `subset = 3` is `subset=[2]`. Names avoid the question.

# %%
print(fit.actions[0], x.columns[fit.actions[0][0] - 1])
by_position, by_name = (ct.lassoscore(y, x, 1, subset=s).p_model for s in ([2], ["bmi"]))
assert by_position[2] == by_name[2]

# %% [markdown]
# ## The scale of lambda
#
# For one least-squares fit, with n rows:
#
# | Function | Its lambda, if `lassoscore`'s is L |
# |---|---|
# | `lassoscore`, `score_test`, glmnet | L |
# | scikit-learn, on columns of variance 1 | L |
# | `lars` | L sqrt(n) |
# | `glmpath` | L sqrt(n (n - 1)) |

# %%
n, level = len(x), 3.469
ours = ct.lassoscore(y, x, level).table["coefficient"]
spread = x.std(ddof=0)
others = {
    "scikit-learn": LassoLars(level).fit(x / spread, y).coef_ / spread,
    "lars": fit.coef(level * np.sqrt(n), mode="lambda"),
    "glmpath": ct.glmpath(x, y, family="gaussian", lambda2=0).coef(
        level * np.sqrt(n * (n - 1)), mode="lambda"
    )[1:],
}
for name, coef in others.items():
    assert np.allclose(coef, ours)
    print(name, "agrees")

# %% [markdown]
# CRAN's `lassoscore` passes its lambda to glmnet as it is, so its scores, recorded in R, check
# that row. A `cv.glmnet` or scikit-learn fit can be given as `lambda_`, and is converted for you.

# %%
case = json.loads(
    Path("../tests/reference/cases/lassoscore-diabetes-3.469-table1.json").read_text()
)
scores = ct.lassoscore(y, x, case["args"]["lambda"]).scores
assert np.allclose(scores, case["expected"]["scores"], rtol=1e-3)
print("glmnet agrees")
