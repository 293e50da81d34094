"""Imports of optional libraries."""

from importlib import import_module
from types import ModuleType

from pycovtest.errors import DependencyError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import ``module``, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise DependencyError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f'Install it with: pip install "pycovtest[{extra}]"'
        ) from error
