# %% [markdown]
# # Logistic and Cox models
#
# For these models the covariance test's Exp(1) rests on [simulation](../docs/calibration.md), and
# not on a proof.
#
# ## Survival
#
# The Veterans' Administration lung cancer trial (Kalbfleisch and Prentice, 1980).

# %%
from sklearn.datasets import load_breast_cancer

import pycovtest as ct

veteran = ct.datasets.load_veteran()
test = ct.covariance_test("Surv(time, status) ~ .", data=veteran, adjust="trt")
test

# %%
ax = test.plot()

# %% [markdown]
# The treatment was kept in every model above. The three cell type columns are one factor, so the
# score test can take them together, here with the robust variance.

# %%
cell = [name for name in veteran if name.startswith("celltype")]
groups = {"celltype": cell, "karno": "karno", "trt": "trt"}
ct.score_test("Surv(time, status) ~ .", data=veteran, groups=groups, variance="sandwich")

# %% [markdown]
# ## Two classes
#
# The Wisconsin diagnostic breast cancer data (Wolberg, Street and Mangasarian), as scikit-learn
# ships them.

# %%
cancer = load_breast_cancer(as_frame=True)
diagnosis = cancer.target_names[cancer.target]
ct.covariance_test(cancer.data, diagnosis, "binomial", event="malignant", steps=6)

# %% [markdown]
# With enough columns the classes separate, and the fit stops existing. The path then ends, and
# says why.

# %%
whole = ct.covariance_test(cancer.data, diagnosis, "binomial", event="malignant")
whole.table[["step", "action", "variable", "p_value"]].tail(3)
