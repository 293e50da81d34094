"""The command line. Nothing numerical is imported until the arguments have been read."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from pycovtest.cli.arguments import parse
from pycovtest.errors import PycovtestError
from pycovtest.notes import collected_warnings

BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 2, 130, 141


def _fail(message: object, status: int = BAD_INPUT) -> int:
    print(f"pycovtest: error: {message}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = sys.argv[1:] if argv is None else argv
    arguments = parse(words)
    if argv is None and arguments.function == "demo":
        # Ten columns take less time uncompiled than numba takes to load, let alone to compile.
        os.environ["NUMBA_DISABLE_JIT"] = "1"
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, ValueError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        from pycovtest.cli.commands import run

        with collected_warnings():
            # Each of these warnings is also a note of the result, and is printed as one.
            status = run(arguments, words)
        sys.stdout.flush()
    except PycovtestError as error:
        return _fail(error)
    except MemoryError:
        return _fail("Out of memory. Use fewer rows, columns or steps.")
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except BrokenPipeError:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return CLOSED_PIPE
    except OSError as error:
        return _fail(error)
    return status
