"""One object for each family. Those listed here can be asked for by name."""

from typing import Final, Literal

from pycovtest.families.binomial import BINOMIAL
from pycovtest.families.conditional import CONDITIONAL
from pycovtest.families.cox import COX
from pycovtest.families.gaussian import GAUSSIAN
from pycovtest.families.poisson import POISSON

FAMILIES = {family.name: family for family in (GAUSSIAN, BINOMIAL, POISSON, COX)}
FamilyName = Literal["gaussian", "binomial", "logistic", "poisson", "cox"]

# The family of a test that names none, and the one that Surv() stands for.
DEFAULT_FAMILY: Final = "gaussian"
SURVIVAL_FAMILY: Final = "cox"
# The family that a logistic model with strata stands for.
MATCHED_FAMILY: Final = CONDITIONAL
