"""The Call line of a result, as Python or as a shell would take it."""

import math
import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

# A longer list is shown by the name of its argument.
MOST_ITEMS = 4


def _literal(value: Any) -> str | None:
    """The source of a scalar, to its last digit. None for anything else."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        text = str.__repr__(value)
        return text if '"' in value or "'" in value else f'"{text[1:-1]}"'
    # Not subclasses: a `Sigma` is more than its number.
    if type(value) is float and not math.isfinite(value):
        return f'float("{value}")'
    return repr(value) if value is None or type(value) in (bool, int, float) else None


def _source(value: Any) -> str | None:
    if isinstance(value, list | tuple) and len(value) <= MOST_ITEMS:
        items = [text for text in map(_literal, value) if text is not None]
        return f"[{', '.join(items)}]" if len(items) == len(value) else None
    return _literal(value)


def python_call(function: str, by_position: Mapping[str, Any], by_name: Mapping[str, Any]) -> str:
    """A call in Python's syntax. Data are shown by the name of their argument.

    Data that were given by position stay so, as far as the first option.
    """
    parts, is_leading = [], True
    for name, value in by_position.items():
        source = _source(value)
        is_leading = is_leading and (source is None or name == "x")
        if name == "y" and isinstance(by_position.get("x"), str):
            source = source or "data"
        parts.append(source or name if is_leading else f"{name}={source or name}")
    parts += [f"{name}={_source(value) or name}" for name, value in by_name.items()]
    return f"{function}({', '.join(parts)})"


def _shell_word(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    # Only this form of quoting can write a tab or a newline within one line.
    plain = (
        chr(b) if 32 <= b < 127 and b not in b"'\\" else f"\\{b:03o}" for b in os.fsencode(word)
    )
    return f"$'{''.join(plain)}'"


def shell_call(words: Sequence[str]) -> str:
    """The command with these arguments, quoted for this system's shell."""
    words = ["pycovtest", *words]
    return subprocess.list2cmdline(words) if os.name == "nt" else " ".join(map(_shell_word, words))
