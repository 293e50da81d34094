"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
# Positions. Their element type is left open, so that one can index a list or a dict.
Ints = NDArray[Any]
Mask = NDArray[np.bool_]
