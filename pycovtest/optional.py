"""Optional libraries: importing them, and telling their objects apart without doing so."""

from importlib import import_module
from types import ModuleType
from typing import Any

from pycovtest.errors import DependencyError


def library_of(value: Any) -> str:
    """The top-level package that defines the type of ``value``."""
    return type(value).__module__.partition(".")[0]


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import ``module``, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise DependencyError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f'Install it with: pip install "pycovtest[{extra}]"'
        ) from error
