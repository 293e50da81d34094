import oracles
import statsmodels.api as sm
from numpy.testing import assert_allclose

import pycovtest as ct


def test_compare_puts_each_test_in_its_column(diabetes):
    x, y = diabetes
    table = ct.compare(x, y, 3.469).by_variable()
    assert table.index[:4].tolist() == ["bmi", "ltg", "map", "hdl"]
    table = table.loc[x.columns]
    assert_allclose(table["multiple"], sm.OLS(y, sm.add_constant(x)).fit().pvalues[1:])
    assert_allclose(
        table["simple"], [sm.OLS(y, sm.add_constant(x[name])).fit().pvalues[name] for name in x]
    )
    assert_allclose(table["covariance"], ct.covariance_test(x, y).by_variable()["p_value"])
    assert_allclose(table["debiased"], ct.debiased_test(x, y).table["p_value"])
    assert [f"{p:.1e}" for p in table["score"][["map", "hdl"]]] == ["4.2e-08", "3.8e-12"]


def test_compare_says_why_a_column_is_empty():
    wide = ct.compare(*oracles.gaussian(0, n=30, p=40), 0.4)
    assert wide.table["multiple"].isna().all() and wide.table["simple"].notna().all()
    assert "too few rows" in str(wide.notes)
    cox = ct.compare("Surv(time, status) ~ .", data=ct.datasets.load_veteran(), lambda_=0.05)
    assert cox.table["debiased"].isna().all() and cox.table["multiple"][0] < 1e-6
