# %% [markdown]
# # Logistic and Cox models
#
# The calls are those of least squares, with a `Surv()` outcome or a `family`. For these models the
# covariance test rests on [simulation](../docs/calibration.md), and not on a proof. Counts have
# [their own vignette](09-counts.md).
#
# ## Survival
#
# The Veterans' Administration lung cancer trial (Kalbfleisch and Prentice, 1980) followed 137
# patients. Which of their characteristics predict survival? `adjust` keeps the treatment in every
# model, unpenalized and untested.

# %%
import pycovtest as ct

veteran = ct.datasets.load_veteran()
test = ct.covariance_test("Surv(time, status) ~ .", data=veteran, adjust="trt")
test

# %% alt="Cox lasso coefficient paths with each entry's p-value. karno enters first, with a negative coefficient. The adeno and small cell types follow, close together, with positive ones."
ax = test.plot()

# %% [markdown]
# The Karnofsky performance score, karno, enters first and is clearly needed. The second step has a
# large p-value, and yet the third has a small one. That happens when two signals of like size enter
# close together: the test measures how far a variable gets before the next one enters.
#
# Those two columns are levels of one factor, the cell type, compared with squamous. The score test
# can take its three columns together. `variance="sandwich"` is the robust variance.

# %%
groups = {"celltype": ["celltypesmallcell", "celltypeadeno", "celltypelarge"], "karno": "karno"}
scores = ct.score_test(
    "Surv(time, status) ~ .", data=veteran, adjust="trt", groups=groups, variance="sandwich"
)
scores

# %% [markdown]
# So the cell type does matter, and stopping at the first large covariance p-value would have missed
# it. These tests assume proportional hazards, and do not check that.

# %% tags=["hidden"]
steps = test.table.set_index("variable")["p_calibrated"]
assert list(steps.index[:3]) == ["karno", "celltypeadeno", "celltypesmallcell"]
assert steps.iloc[0] < 1e-6 and steps.iloc[1] > 0.2 and steps.iloc[2] < 0.05
assert (scores.table["p_calibrated"] < 0.01).all()

# %% [markdown]
# ## Two classes
#
# The Wisconsin diagnostic breast cancer data (Wolberg, Street and Mangasarian), as scikit-learn
# ships them, have 30 measurements of the cell nuclei of 569 tumours. In place of a formula, a test
# takes the predictors and the outcome. `event` names the class whose probability is modelled.

# %%
from sklearn.datasets import load_breast_cancer

cancer = load_breast_cancer(as_frame=True)
diagnosis = cancer.target_names[cancer.target]
first = ct.covariance_test(cancer.data, diagnosis, family="binomial", event="malignant", steps=6)
first

# %% [markdown]
# Many of these columns are near copies. The worst radius and the worst perimeter have a correlation
# of 0.99, and the lasso swaps one for the other. Such steps have large p-values although signal
# remains, as the worst texture shows. To ask at each step whether any signal remains,
# [prefer the max-t test](../docs/which-test.md#when-to-prefer-the-max-t-test).

# %%
stepwise = ct.max_t_test(cancer.data, diagnosis, family="binomial", event="malignant", steps=6)
stepwise.table[["step", "variable", "p_value"]]

# %% [markdown]
# With enough columns the two classes can be separated, and the logistic fit stops existing. A path
# that runs that far ends there, and says why.

# %%
whole = ct.covariance_test(cancer.data, diagnosis, family="binomial", event="malignant")

# %% tags=["hidden"]
assert cancer.data.shape == (569, 30)
assert round(cancer.data["worst radius"].corr(cancer.data["worst perimeter"]), 2) == 0.99
rows = first.table.set_index("step")
assert rows.loc[3:4, "variable"].tolist() == ["worst radius", "worst perimeter"]
assert rows.loc[4, "action"] == "drop" and rows.loc[3, "p_calibrated"] > 0.2
assert rows.loc[6, "variable"] == "worst texture" and rows.loc[6, "p_calibrated"] < 1e-3
assert (stepwise.table["p_value"][:3] < 0.01).all()
assert any(note.is_warning and "separate" in note for note in whole.notes)
