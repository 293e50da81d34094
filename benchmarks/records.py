"""The latest result of each simulation, from which the manual's appendices are made."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent / "results"


@dataclass(frozen=True)
class Record:
    """A CSV file. Its ``keys`` name a study, which may have several rows."""

    path: Path
    keys: tuple[str, ...]

    def read(self) -> pd.DataFrame:
        """Every row. Only a blank is missing, as "null" is the name of a measure."""
        return pd.read_csv(self.path, keep_default_na=False, na_values=[""])

    def _names(self, table: pd.DataFrame) -> list[tuple[object, ...]]:
        return list(table[list(self.keys)].itertuples(index=False, name=None))

    def update(self, new: pd.DataFrame, order: Sequence[tuple[object, ...]]) -> None:
        """Replace the studies that ``new`` has. Any that ``order`` lacks go last."""
        if self.path.exists():
            old, replaced = self.read(), set(self._names(new))
            new = pd.concat([old[[name not in replaced for name in self._names(old)]], new])
        place = {name: k for k, name in enumerate(order)}
        places = [place.get(name, len(place)) for name in self._names(new)]
        ordered = new.iloc[pd.Series(places).argsort(kind="stable")]
        ordered.to_csv(self.path, index=False, float_format="%.5g", lineterminator="\n")


STRESS = Record(FOLDER / "stress.csv", ("test", "family", "errors", "design", "signals"))
REAL = Record(FOLDER / "real.csv", ("set",))
STUDIES = Record(FOLDER / "studies.csv", ("section", "study"))
COVERAGE = Record(FOLDER / "coverage.csv", ("section", "study"))
IMPUTED = Record(FOLDER / "imputed.csv", ("section", "study"))
