"""Other libraries' fits as the lambda of the score test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rsupport import embedded_r
from sklearn import linear_model, preprocessing
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import pycovtest as ct

RNG = np.random.default_rng(1)
X = RNG.standard_normal((200, 12)) * np.arange(1, 13)
Y = X[:, [0, 4, 8]] @ [1, 0.14, 0.05] + RNG.standard_normal(200)


def glmnet(settings, function="cv.glmnet", y=Y):
    ro = embedded_r("glmnet")
    fit = ro.r(
        f"function(x, y) {{ set.seed(2); glmnet::{function}(matrix(x, 200), y, {settings}) }}"
    )
    return fit(ro.FloatVector(X.ravel("F")), ro.FloatVector(y))


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("alpha = 0.5", "elastic net, with alpha near 0.50"),
        ("alpha = 0.98, standardize = FALSE", "elastic net, with alpha near 0.98"),
        ("alpha = 0", "elastic net, with alpha near 0.00"),
        ("penalty.factor = c(0, 0, rep(1, 10))", "penalty.factor of 0 for 'V1', 'V2'"),
        ("penalty.factor = c(1.1, rep(1, 11))", "unequally, by penalty.factor"),
        ("exclude = 5", "unequally, by penalty.factor or exclude"),
        ("weights = rep(1:2, 100)", "weights"),
    ],
)
def test_a_glmnet_fit_that_is_not_the_tests_lasso_is_refused_by_name(settings, words, family):
    y = Y if family == "gaussian" else 1.0 * (Y > 0)
    with pytest.raises(ct.InputError, match=words):
        ct.score_test(X, y, glmnet(f'{settings}, family = "{family}"', y=y), family=family)


def test_unpenalized_columns_are_converted_when_they_are_adjusted_for():
    fit = glmnet("penalty.factor = c(0, 0, 0, rep(2, 9)), thresh = 1e-14")
    test = ct.score_test(X, Y, fit, adjust=[0, 1, 2])
    coef = embedded_r().r('function(fit) as.numeric(coef(fit, s = "lambda.min"))')(fit)
    assert_allclose(test.table["coefficient"], np.array(coef)[4:], atol=1e-6)
    with pytest.raises(ct.InputError, match="exactly those columns"):
        ct.score_test(X, Y, fit, adjust=[0, 1])


def test_a_relaxed_fit_gives_its_own_choice():
    fit = glmnet("relax = TRUE")
    with pytest.warns(ct.PycovtestWarning, match="relaxed"):
        test = ct.score_test(X, Y, fit)
    assert test.lambda_ == fit.rx2("relaxed").rx2("lambda.min")[0] != fit.rx2("lambda.min")[0]


def test_an_empty_glmnet_fit_says_what_is_assumed():
    with pytest.warns(ct.PycovtestWarning, match="cannot show"):
        assert ct.score_test(X, Y, glmnet("lambda = 50", "glmnet")).lambda_ == 50


@pytest.mark.parametrize("alpha", [0.05, 50])
@pytest.mark.parametrize("unit", [0.01, 1, 100])
def test_a_pipeline_shows_its_scale_even_if_its_fit_is_empty(alpha, unit):
    steps = make_pipeline(preprocessing.StandardScaler(), linear_model.Lasso(alpha))
    assert ct.score_test(X * unit, Y, steps.fit(X * unit, Y)).lambda_ == alpha
    halved = preprocessing.FunctionTransformer(lambda z: z / 2)
    steps = make_pipeline(preprocessing.StandardScaler(), halved, linear_model.Lasso(alpha))
    assert ct.score_test(X * unit, Y, steps.fit(X * unit, Y)).lambda_ == pytest.approx(2 * alpha)


def test_other_scikit_learn_models_are_converted_or_refused_by_name():
    z = preprocessing.scale(X)
    search = GridSearchCV(linear_model.ElasticNet(l1_ratio=1), {"alpha": [0.05, 5]}).fit(z, Y)
    assert ct.score_test(X, Y, search).lambda_ == 0.05
    with pytest.warns(ct.PycovtestWarning, match="cannot show"):
        assert ct.score_test(
            2 * z, Y, linear_model.Lasso(50).fit(2 * z, Y)
        ).lambda_ == pytest.approx(25)
    with pytest.raises(ct.InputError, match=r"l1_ratio = 0\.5"):
        ct.score_test(z, Y, linear_model.ElasticNet(0.1).fit(z, Y))
    with pytest.raises(ct.InputError, match="PCA"):
        ct.score_test(X, Y, make_pipeline(PCA(), linear_model.Lasso(50)).fit(X, Y))
