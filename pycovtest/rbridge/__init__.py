"""R in both directions. Importing this starts no R: only `to_r` and `validate` do."""

from pycovtest.cran.from_r import from_r
from pycovtest.rbridge.doctor import doctor
from pycovtest.rbridge.export import to_r
from pycovtest.rbridge.rds import read_rds
from pycovtest.rbridge.validation import validate

__all__ = ["doctor", "from_r", "read_rds", "to_r", "validate"]
