"""The families as CRAN's functions know them, which is by name."""

from typing import Final, Literal

from pycovtest.families import FAMILIES
from pycovtest.families.base import Family

LOGISTIC: Final = "binomial"
COX: Final = "cox"

GLM_FAMILIES = tuple(sorted(name for name, family in FAMILIES.items() if not family.is_survival))
LARS_GLM_FAMILIES = (LOGISTIC, COX)
GlmName = Literal["binomial", "logistic", "gaussian", "poisson"]
LarsGlmName = Literal["binomial", "logistic", "cox"]


def has_grid_statistic(family: Family) -> bool:
    """Whether CRAN's covTest reads this family's statistic off glmnet's grid."""
    return family.name == LOGISTIC


def has_lassoscore(family: Family) -> bool:
    """Whether CRAN's lassoscore takes this family."""
    return family.name in ("gaussian", "binomial", "poisson")
