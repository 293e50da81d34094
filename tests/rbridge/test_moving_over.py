"""The pairs of calls in docs/moving-over.md, against what the other packages give."""

import json
from pathlib import Path

import pytest
from rsupport import need_r

HERE = Path(__file__).parent
# What the page's calls of selectiveInference, hdi and slcma gave, in the versions that it names.
RECORDED = json.loads((HERE / "moving_over.json").read_text())
# The last pair is the max-t test, whose null distribution is sampled.
TOLERANCES = [{"abs": 1e-6}] * (len(RECORDED) - 1) + [{"rel": 0.01}]


@pytest.mark.parametrize("side", ["pycovtest", "others"])
def test_the_page_gives_the_recorded_values(rscript, tmp_path, side):
    need_r("jsonlite", *(("selectiveInference", "hdi", "slcma") if side == "others" else ()))
    page, found = HERE.parents[1] / "docs/moving-over.md", tmp_path / "values.json"
    rscript(HERE / "scripts/moving_over.R", page, side, found)
    blocks = zip(json.loads(found.read_text()), RECORDED, TOLERANCES, strict=True)
    for values, recorded, tolerance in blocks:
        assert values == pytest.approx(recorded, **tolerance)
