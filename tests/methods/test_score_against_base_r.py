"""At lambda = 0 the corrected score test is the classical one: in live R, and as recorded."""

import pytest
from cases import REFERENCE, table
from numpy.testing import assert_allclose
from rsupport import embedded_r

import pycovtest as ct

RAO = """function(file, family)
  drop1(glm(y ~ ., family, read.csv(file), epsilon = 1e-14), test = "Rao")[-1, "Rao score"]"""
# For each column, the score test, and then the robust one from the rows' score residuals.
COX = """function(file, ties) {
  d <- read.csv(file); x <- as.matrix(d[1:8]); y <- survival::Surv(d$time, d$status)
  c(t(sapply(1:8, function(j) {
    null <- survival::coxph(y ~ x[, -j], ties = ties, eps = 1e-11)
    at <- survival::coxph(y ~ x[, -j] + x[, j], ties = ties, init = c(coef(null), 0), iter.max = 0)
    shares <- residuals(at, "score") %*% at$var[, 8]
    c(at$score, sum(shares)^2 / (sum((shares - mean(shares))^2) * 137 / 130)) }))) }"""
TABLES = {"binomial": "binary", "poisson": "counts", "efron": "veteran", "breslow": "veteran"}
# From the functions above, in R 4.2.2.
RECORDED = {
    "binomial": """
        15.115564 1.2781439 0.023842485 0.34003317 0.39276585 35.245581 4.7853534 0.69817926
        1.4090633 23.805321 0.71897696 2.0387363""",
    "poisson": """
        47.68857 0.61793039 0.051448923 0.0017660179 0.051339191 31.087696 0.10585276 0.0051124784
        1.8757934 8.3044545 0.53953206 0.062761736""",
    "efron": """
        2.0224539 10.136697 17.173611 2.0378231 37.161486 7.9228708e-05 0.87755877 0.095007793
        2.3477294 7.2493815 19.42963 2.7004414 32.706421 9.9692767e-05 0.6844366 0.099190488""",
    "breslow": """
        1.9651192 10.020949 16.95321 2.0211519 36.744109 0.0001016522 0.84544307 0.097108121
        2.3215879 7.2824898 19.561735 2.697892 32.784715 0.00012665803 0.6683096 0.10269837""",
}


def in_r(model):
    is_cox = TABLES[model] == "veteran"
    ro = embedded_r("survival") if is_cox else embedded_r()
    return list(ro.r(COX if is_cox else RAO)(str(REFERENCE / f"data/{TABLES[model]}.csv"), model))


def ours(model):
    frame = table(TABLES[model])
    if "status" not in frame:
        return ct.score_test("y ~ .", data=frame, lambda_=0, family=model).table["statistic"]
    test = ct.score_test("Surv(time, status) ~ .", data=frame, lambda_=0, ties=model)
    return [*test.scores**2 / test.scorevar_model, *test.scores**2 / test.scorevar_sand]


@pytest.mark.parametrize("model", TABLES)
def test_lambda_0_is_the_score_test_of_glm_or_coxph(model):
    assert_allclose(ours(model), in_r(model), rtol=1e-5)


@pytest.mark.parametrize("model", TABLES)
def test_lambda_0_gives_rs_recorded_statistics(model):
    assert_allclose(ours(model), [*map(float, RECORDED[model].split())], rtol=1e-5)
