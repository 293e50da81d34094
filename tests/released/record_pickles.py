"""Store a pickle of each kind of result, as the pycovtest on the path makes it.

    python record_pickles.py RELEASE.zip

Beside each pickle stands the JSON that its result exported.
"""

import json
import pickle
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd

import pycovtest as ct

FIRST_CALLS = """
ct.lars(x, y)
ct.lars(x, y).summary()
ct.lars(x, y).predict(x, s=2)
ct.lars(x, y, "stepwise")
ct.lars_en(x, y, 1)
ct.lars_glm(x, case)
ct.glmpath(x, case)
ct.glmpath(x, count, family="poisson", weight=weights, offset=np.log(weights))
ct.coxpath({"x": x, "time": time, "status": seen})
ct.cv_lars(x, y, K=3, seed=1)
ct.cv_glmpath(x, case, nfold=3, seed=1)
ct.cv_coxpath({"x": x, "time": time, "status": seen}, nfold=3, seed=1)
ct.bootstrap_path(x, case, B=3, seed=1)
ct.covTest(ct.lars(x, y), x, y)
ct.covTest(ct.lars_glm(x, case), x, case)
ct.lassoscore(y, x, 0.1)
ct.glassoscore(x, 0.1)
ct.mbscore(x, 0.1)
ct.estimate_sigma(x, y)
ct.covariance_test(x, y)
ct.covariance_test("y ~ .", data=frame, adjust="a")
ct.covariance_test(x, case, "binomial")
ct.covariance_test(x, count, "poisson")
ct.covariance_test(x, time, "cox", seen, ties="breslow")
ct.covariance_test(x, many, steps=2)
ct.score_test(x, y)
ct.score_test(x, y, 0.1).summary()
ct.score_test(x, y, 0.5, penalty="ridge")
ct.score_test(x, y, 0.1, penalty="scad")
ct.score_test(x, y, 0.1, groups={"ab": ["a", "b"]})
ct.score_test(x, case, 0.02, family="binomial", variance="sandwich")
ct.score_test(x, time, 0.02, family="cox", status=seen)
ct.score_test(x, many, 0.1)
ct.score_path(x, y, [0.5, 0.1])
ct.debiased_test(x, y, 0.1, 1.0)
ct.compare(x, y, 0.1)
ct.selective_test(x, y)
ct.selective_test(x, y, "lasso", 1.0, lambda_=2)
ct.graph_test(x)
ct.tau_lars(x, y, 2)
ct.kest(x, y, "tau", 1, 19, 1)
ct.rbridge.validate(recorded=True)
ct.rbridge.doctor()
""".strip().splitlines()
LATER_CALLS = """
ct.covariance_test(x, y, weights=weights, cluster=np.arange(40) // 2)
ct.score_test(x, time, 0.02, family="cox", status=seen, strata=weights, start=time / 3)
ct.debiased_test(x, case, 0.05, family="binomial")
ct.selective_test(x, case, "lasso", lambda_=2, family="binomial")
ct.selective_test(x, many, steps=2)
ct.max_t_test(x, y, 2)
ct.max_t_test(x, many)
ct.max_t_test(x, y, 2).counts
""".strip().splitlines()
CALLS_OF_0_3 = """
ct.lasso_inference(x, y, 0.1)
ct.lasso_inference(x, case, folds=3, family="binomial")
ct.debiased_test(x, time, family="cox", status=seen)
ct.max_t_test(x, y)
ct.max_t_test(x, y, groups=[["a", "b"]])
ct.score_test([x, x.assign(c=-x["c"])], y, 0.1)
ct.lasso_inference([x, x.assign(c=-x["c"])], y, 0.1)
""".strip().splitlines()


def example_data():
    """The names that the calls use."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(40, 3)), columns=["a", "b", "c"])
    y = x["a"].to_numpy() + rng.normal(size=40)
    frame = x.assign(y=y, site=np.resize(["north", "south", "west"], 40))
    frame.loc[0, "b"] = np.nan
    many = np.column_stack([y, y[::-1], np.where(np.arange(40) < 3, np.nan, y), np.ones(40)])
    return {
        "x": x,
        "y": y,
        "frame": frame,
        "many": many,
        "case": y > 0,
        "count": np.round(np.exp(y / 2)),
        "time": np.exp(-y),
        "seen": np.arange(40) % 5 > 0,
        "weights": 1.0 + np.arange(40) % 2,
    }


def exported(value):
    """What a value holds, as JSON."""
    if hasattr(value, "to_json"):
        return value.to_json()
    if hasattr(value, "table"):
        return value.table.to_json(orient="split", double_precision=15)
    return json.dumps(value.to_dict() if hasattr(value, "to_dict") else str(value))


def record(target):
    earlier = {"0.1.0": FIRST_CALLS, "0.2.0": FIRST_CALLS + LATER_CALLS}
    calls = earlier.get(ct.__version__, FIRST_CALLS + LATER_CALLS + CALLS_OF_0_3)
    names = {"ct": ct, "np": np, **example_data()}
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
        index = {"pandas": pd.__version__, "calls": calls}
        archive.writestr("index.json", json.dumps(index))
        for number, call in enumerate(calls):
            value = eval(call, names)
            archive.writestr(f"{number}.pickle", pickle.dumps(value))
            archive.writestr(f"{number}.json", exported(value))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(sys.argv[1])
