"""Recorded cases: ours always, and those on public data where that folder is present."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

REFERENCE = Path(__file__).parent / "reference"
PUBLIC = Path(
    os.environ.get("PYCOVTEST_PUBLIC_DATA", Path(__file__).parents[2] / "shared/public-data")
)


class Case(dict):
    def __init__(self, path):
        super().__init__(json.loads(path.read_text()))
        self.root = path.parents[1]
        self.frame = pd.read_csv(self.root / "data" / self["data"])
        self.x = self.frame.drop(columns=["y", "time", "status"], errors="ignore")
        self.y = self.frame.get("y", self.frame.get("time"))
        self.status = self.frame.get("status")

    def expected(self, name):
        return np.array(self["expected"][name], dtype=float)


def cases(kind, keep=lambda case: True):
    """Parametrize a test over the cases of a kind."""
    paths = [
        path for root in (REFERENCE, PUBLIC) for path in sorted(root.glob(f"cases/{kind}-*.json"))
    ]
    found = [pytest.param(case, id=path.stem) for path in paths if keep(case := Case(path))]
    return pytest.mark.parametrize("case", found)


def table(name):
    return pd.read_csv(REFERENCE / "data" / f"{name}.csv")


def public_table(name):
    if not PUBLIC.is_dir():
        pytest.skip("the public data are absent: set PYCOVTEST_PUBLIC_DATA to their folder")
    return pd.read_csv(PUBLIC / "data" / name)
