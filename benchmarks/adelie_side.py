"""adelie's side of a comparison. It runs in adelie's environment, and answers as `sides` does."""

import logging
import resource
import sys
import time

import adelie
import numpy as np


def fit(task: str, x: np.ndarray, y: np.ndarray, family: str, status: np.ndarray | None) -> None:
    """The lasso on its default grid, or its 10-fold cross-validation, on scaled columns."""
    z = np.asfortranarray((x - x.mean(axis=0)) / x.std(axis=0))
    if family == "cox":
        glm = adelie.glm.cox(np.zeros(len(y)), y, status)
    else:
        glm = getattr(adelie.glm, family)(y)
    options = {"intercept": family != "cox", "progress_bar": False}
    if task == "cv":
        adelie.cv_grpnet(z, glm, n_folds=10, seed=0, **options)
    else:
        adelie.grpnet(z, glm, **options)


def serve(task: str, file: str) -> None:
    """Time the task once for each line of the standard input."""
    logging.disable(logging.WARNING)
    data = dict(np.load(file))
    arguments = task, data["x"], data["y"], str(data["family"]), data.get("status")
    fit(*arguments)
    print("ready", flush=True)
    for _ in sys.stdin:
        start = time.perf_counter()
        fit(*arguments)
        seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF)
        print(seconds, peak.ru_maxrss / (2**20 if sys.platform == "darwin" else 1024), flush=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
