"""``python -m pycovtest``."""

import sys

from pycovtest.cli import main

if __name__ == "__main__":
    sys.exit(main())
