"""The best model of a path."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pycovtest as ct


def test_lars_gives_the_model_with_the_least_cp(diabetes):
    x, y = diabetes
    fit = ct.lars(x, y)
    best = fit.best_coef()
    residual = y - best["Intercept"] - x @ best[x.columns]
    assert residual @ residual == pytest.approx(fit.RSS[np.argmin(fit.Cp)])
    assert_allclose(fit.predict(x, **best.attrs).fit, y - residual)
    assert "Cp is least at s = 8" in str(fit.summary())
    assert ct.lars(x, y, intercept=False).best_coef().index.tolist() == x.columns.tolist()


def test_curved_paths_go_by_aic_or_bic(diabetes):
    logistic = ct.lars_glm(diabetes.x, diabetes.y > 140)
    cox = ct.coxpath(ct.datasets.load_veteran())
    for fit, path in (logistic, logistic.pathobj), (cox, cox):
        for by in "aic", "bic":
            best = fit.best_coef(by)
            assert_allclose(best, path.b_corrector[np.argmin(path[by])])
            assert tuple(best.index) == path.xnames


def test_a_cross_validation_chooses_too(diabetes):
    x, y = diabetes.x.iloc[:, :4], diabetes.y
    fit, cv = ct.lars(x, y, "lar"), ct.cv_lars(x, y, 3, type="lar")
    assert_allclose(fit.best_coef(cv)[1:], fit.beta[np.argmin(cv.cv)])
    path, folds = ct.glmpath(x, y > 140), ct.cv_glmpath(x, y > 140, nfold=2, mode="lambda")
    assert_allclose(path.best_coef(folds), path.coef(folds.best, "lambda.fraction"))
    with pytest.raises(ct.InputError, match="the result of cv_lars"):
        fit.best_coef(folds)


def test_a_fit_without_cp_names_the_remedy():
    x = np.random.default_rng(0).standard_normal((6, 9))
    with pytest.raises(ct.InputError, match="result of cv_lars"):
        ct.lars(x[:, 1:], x[:, 0]).best_coef()
